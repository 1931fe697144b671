# The constructions of Kool, van Hoof and Welling's Table 1, and lin_kernighan beside its optimal lengths.
replications: 1
algorithm: [insertion, nearest_neighbour, lin_kernighan]
algorithm.rule: [nearest, random, farthest]
instance: [kool-20, kool-50, kool-100]
published:
  - {algorithm: insertion, params: {rule: nearest}, mean_length: {kool-20: 4.33, kool-50: 6.78, kool-100: 9.46}}
  - {algorithm: insertion, params: {rule: random}, mean_length: {kool-20: 4.00, kool-50: 6.13, kool-100: 8.52}}
  - {algorithm: insertion, params: {rule: farthest}, mean_length: {kool-20: 3.93, kool-50: 6.01, kool-100: 8.35}}
  - {algorithm: nearest_neighbour, mean_length: {kool-20: 4.50, kool-50: 7.00, kool-100: 9.68}}
  - {algorithm: lin_kernighan, mean_length: {kool-20: 3.84, kool-50: 5.70, kool-100: 7.76}}
