# Helsgaun's LKH, if you have it on the PATH as `LKH`: one run.
solver: external
command: [LKH, "{parameters}"]
parameter_file:
  - PROBLEM_FILE = {instance}
  - OUTPUT_TOUR_FILE = {tour}
  - SEED = {seed}
  - RUNS = 1
fit_lkh: true # which adds the time limit
whole_numbers: true
grace: 15 # it cannot be stopped while it prepares
