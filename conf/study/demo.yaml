# What `make run` runs: four baselines and one of the papers' methods, each with the same CPU time.
algorithm: [lin_kernighan, max_min_ants_3opt, annealing_near, two_opt, leapfrog]
instance: [kroA100, eil101, lin105, bier127, ch150, rat195, kroA200, gil262, a280, lin318]
budget:
  seconds: 0.1
  clock: cpu # so that it is fair on a busy machine too
replications: 10
tracking:
  runs: cells
