# Running this compiles each built-in solver at its defaults, for each way in which it may hold distances.
replications: 1
budget:
  seconds: 0.5
  clock: cpu
sweep:
  - algorithm:
      [annealing, annealing_near, ant_colony, cheapest_insertion, christofides, eax, evolutionary, frog_leaping,
       greedy_edge, greedy_representation, insertion, leapfrog, lin_kernighan, local_search, max_min_ants,
       max_min_ants_3opt, nearest_neighbour, two_opt]
    instance: [uniform-16-1, random_matrix-16-1, uniform-300-1, clustered-700-1, uniform-3001-1]
  - algorithm: exact
    instance: [uniform-16-1, uniform-300-1, clustered-700-1]
  - algorithm: held_karp
    instance: uniform-16-1
