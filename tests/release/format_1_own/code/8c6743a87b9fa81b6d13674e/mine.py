import time
from dataclasses import dataclass

import numpy as np

import tspdist


def search(instance, rng, tries=int("20"), odds=(1, 2)):
    for _ in range(tries):
        yield rng.permutation(instance.n)


@dataclass
class Walk:
    steps: int = 100

    def start(self, instance, seed, context):
        tour = np.arange(instance.n)
        return tspdist.State(tour, instance.length(tour), {"rng": np.random.default_rng(seed)}, instance)

    def advance(self, state, limits):
        while state.within(limits):
            time.sleep(0.01)
            tour = state.arrays["rng"].permutation(state.tables.n)
            state.iterations += 1
            state.offer(tour, state.tables.length(tour))
            state.finished = state.iterations == self.steps
