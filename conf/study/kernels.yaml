# Running this compiles each built-in solver at its defaults, for each way in which it may hold distances.
algorithm:
  [annealing, annealing_near, ant_colony, cheapest_insertion, christofides, eax, evolutionary, exact, frog_leaping,
   greedy_edge, greedy_representation, held_karp, insertion, leapfrog, lin_kernighan, local_search, max_min_ants,
   max_min_ants_3opt, nearest_neighbour, two_opt]
instance: [uniform-16-1, random_matrix-16-1, uniform-300-1, clustered-700-1, uniform-3001-1]
replications: 1
budget:
  seconds: 0.5
  clock: cpu
