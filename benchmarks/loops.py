"""A loop that makes candidates: a generation beside a warm `multiprocessing.Pool`, and what a long loop costs.

python benchmarks/loops.py [pool] [generations] [many]
"""

import multiprocessing
import os
import sys
import tempfile
import time
from contextlib import chdir
from itertools import count
from statistics import mean, median

import numpy as np
import psutil

import tspdist
from tspdist.cluster.resources import usable_cpus

INSTANCES, CANDIDATES, TURNS = "uniform-100-0..31", 8, 25
CANDIDATE = """import time


def search(instance, rng):
    until = time.thread_time() + {seconds}
    tour = (instance.coordinates @ [1, {number}]).argsort()
    while time.thread_time() < until:
        pass
    return tour
"""
numbers = count()


def new_texts(seconds):
    return {
        f"c{number}": CANDIDATE.format(seconds=seconds, number=number)
        for number, _ in zip(numbers, range(CANDIDATES), strict=False)
    }


def by_the_runner(runner, texts):
    began = time.perf_counter()
    standings = runner.run(
        algorithm={name: tspdist.from_source(text, "search") for name, text in texts.items()}
    ).standings()
    seconds = time.perf_counter() - began
    assert standings["rank"].count() == len(texts)
    return seconds


def load_instances():
    global instances
    instances = tspdist.load_set(INSTANCES)


def score(text, place):
    made = {}
    exec(text, made)
    return instances[place].length(made["search"](instances[place], np.random.default_rng(place)))


def by_the_pool(pool, texts):
    began = time.perf_counter()
    lengths = pool.starmap(score, [(text, place) for text in texts.values() for place in range(32)])
    standings = sorted(mean(lengths[first : first + 32]) for first in range(0, len(lengths), 32))
    seconds = time.perf_counter() - began
    assert len(standings) == len(texts)
    return seconds


def pool():
    """The pool is timed before and after the runner is open, so that it has the cores to itself."""
    with multiprocessing.get_context("spawn").Pool(usable_cpus(), load_instances) as workers:
        by_the_pool(workers, new_texts(0.01))
        for tracking in ("none", "mlflow"):
            theirs = [by_the_pool(workers, new_texts(0.01)) for _ in range(3)]
            with tspdist.Runner(name=tracking, instance=INSTANCES, replications=1, tracking=tracking) as runner:
                first, *ours = (by_the_runner(runner, new_texts(0.01)) for _ in range(1 + TURNS))
                began = time.perf_counter()
            closing = time.perf_counter() - began
            theirs = median(theirs + [by_the_pool(workers, new_texts(0.01)) for _ in range(3)])
            print(
                f"tracking={tracking}: the pool takes {theirs:.2f} s, and the runner {median(ours) / theirs:.2f} "
                f"times that (mean {mean(ours) / theirs:.2f}, worst {max(ours) / theirs:.2f}). The first generation "
                f"took {first:.1f} s, and closing {closing:.1f} s",
                flush=True,
            )


def megabytes(processes):
    return sum(each.memory_full_info().pss for each in processes) / 1e6


def long_loop(generations, instances, seconds):
    """Each generation's time; and the processes and memory, early on and at the end."""
    driver, times, seen = psutil.Process(), [], []
    with tspdist.Runner(name=f"loop{generations}", instance=instances, replications=1, tracking="none") as runner:
        for generation in range(1, generations + 5):
            times.append(by_the_runner(runner, new_texts(seconds)))
            if generation in (generations // 4, generations):
                others = driver.children(recursive=True)
                seen.append(f"{megabytes([driver]):.0f} MB, and {len(others)} processes of {megabytes(others):.0f} MB")
    early, late = median(times[2:7]), median(times[generations - 3 : generations + 2])
    print(f"generation 5 takes {early:.3f} s, and generation {generations:,} {late / early:.2f} times that")
    print(f"  the driver at generation {generations // 4}: {seen[0]}. At {generations:,}: {seen[1]}")
    print(f"  {len(driver.children(recursive=True))} processes are left after closing", flush=True)


def generations():
    """With near-empty trials, which hide nothing."""
    long_loop(200, INSTANCES, seconds=0)


def many():
    long_loop(10_000 // CANDIDATES, "uniform-100-0..1", seconds=0)


if __name__ == "__main__":
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for part in sys.argv[1:] or ("generations", "many", "pool"):
            {"pool": pool, "generations": generations, "many": many}[part]()
