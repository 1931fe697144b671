"""What runs while faults are dealt: a sweep with batches and pipelines, or a Runner's loop."""

import sys
from pathlib import Path

import pyarrow.parquet as pq

from tests.harness import COMMAND

# Sleeps make the faults land in the middle of trials, and cost the undisturbed run nothing.
SOLVERS = """
import os, time, numpy, tspdist

def pause(times=1):
    time.sleep(times * float(os.environ.get("PAUSE", 0)))

class Slow:
    def start(self, instance, seed, context):
        rng = numpy.random.default_rng(seed)
        tour = rng.permutation(instance.n) if context.start_tour is None else context.start_tour
        return tspdist.State(tour, instance.length(tour), {"rng": rng}, instance)

    def advance(self, state, limits):
        while state.within(limits):
            pause()
            tour = state.arrays["rng"].permutation(state.tables.n)
            state.iterations = state.evaluations = state.iterations + 1
            state.offer(tour, state.tables.length(tour))

class Batch:
    batch_size = 2

    def solve_batch(self, instances, rngs):  # with one generator, so that a tour tells of its batch
        pause(10)
        return [rngs[0].permutation(each.n) for each in instances]
"""
LOOP = """
import sys, tspdist

SOURCE = '''
import os, time
def search(instance, rng):
    time.sleep(30 * float(os.environ.get("PAUSE", 0)))
    return min((rng.permutation(instance.n) for _ in range({})), key=instance.length)
'''
generations, *keys = sys.argv[1:]
with tspdist.Runner(*keys, instance=["gr17", "gr21"], replications=20) as runner:
    parent = 0
    for generation in range(int(generations)):
        sources = [SOURCE.format(1 + (parent + k) % 9) for k in range(2)]
        candidates = {f"g{generation}c{k}": tspdist.from_source(each, "search") for k, each in enumerate(sources)}
        study = runner.run(algorithm=candidates)
        parent = round(1000 * study.standings()["mean_length"].min())
"""


class Sweep:
    ENDLESS, RUNS = 20_000, "cells"
    ALGORITHMS = ("slow.py:Slow", "leapfrog", "slow.py:Batch", "slow.py:Batch+slow.py:Slow")

    def __init__(self):
        Path("slow.py").write_text(SOLVERS)

    def command(self, size, *keys):
        sweep = (
            f"algorithm={','.join(self.ALGORITHMS)}",
            "instance=uniform-50-1,uniform-50-2",
            "budget.iterations=10,100",
        )
        return [*COMMAND, "run", *sweep, f"replications={size}", *keys]

    def size_begun(self, study):
        files = [*study.glob("trials/*.parquet"), *study.glob("set_aside/forgotten-*.parquet")]
        return 1 + max(max(pq.read_table(path)["replication"].to_pylist()) for path in files)


class Loop:
    """Each generation follows from the scores of the last, so one wrong row changes all that come after it."""

    ENDLESS, RUNS = 20_000, "configurations"

    def __init__(self):
        Path("loop.py").write_text(LOOP)

    def command(self, size, *keys):
        return [sys.executable, "loop.py", str(size), *keys]

    def size_begun(self, study):
        return 1 + len(list(study.glob("submissions/*")))
