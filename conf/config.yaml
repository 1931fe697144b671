# Every key of a sweep, with its default. A study file, and then the command line, replace them.
defaults:
  - cluster: auto
  - tracking: mlflow
  - study: default
  - _self_

name: null # the study's
output: null # results/<name>
algorithm: null
instance: null
distance: auto
replications: 10
seed: 0
shard: null
budget:
  seconds: null
  seconds_per_city: null
  iterations: null
  evaluations: null
  target_gap: null
  target_length: null
  match: null
  clock: wall
tune:
  trials: 1000
  test: null
limit:
  seconds: null
  memory: null
  failures: null
checkpoint:
  seconds: 60
read:
  encoding: null
  layout: null
  columns: null
  decimal: null
  sheet: null
  key: null
  matrix: null
  zero: null
