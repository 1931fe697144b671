from dataclasses import dataclass

import numpy as np

import tspdist


@dataclass
class Model:
    weights: tspdist.File = "weights.txt"
    batch_size: int = 3

    def setup(self):
        self.shift = int(self.weights.read_text())

    def solve_batch(self, instances, rngs):
        tspdist.log_metric("shift", self.shift)
        return [np.roll(rng.permutation(each.n), self.shift) for each, rng in zip(instances, rngs)]
