"""`lin_kernighan` against fast-tsp, and `eax` against LKH (elkai). Needs `make peers`.

All runs on one core. fast-tsp takes no seed, and its matrix is built outside its time.
"""

import os
import sys
import time
from statistics import mean

import numpy as np

import tspdist

SEEDS = range(5)
NAMED = ("kroA200", "pcb442", "rat783", "pr1002", "fl1577", "pr2392", "fnl4461")
OTHERS = ("gil262", "d657", "u1060", "rl1323", "vm1748", "pcb3038")


def gap(instance, tour):
    return 100 * (instance.length(tour) / instance.optimum - 1)


def chained(names, seconds):
    import fast_tsp

    gaps = {}
    for name in names:
        instance = tspdist.load(name)
        matrix = instance.matrix.astype(np.int64)
        ours = mean(tspdist.solve(instance, "lin_kernighan", seconds, seed).gap for seed in SEEDS)
        theirs = mean(gap(instance, fast_tsp.find_tour(matrix, seconds, max_threads=1)) for _ in SEEDS)
        gaps[name] = ours, theirs
        print(f"{seconds} s {name:8} lin_kernighan {ours:.3f}%  fast-tsp {theirs:.3f}%", flush=True)
    ours, theirs = map(mean, zip(*gaps.values(), strict=True))
    print(f"{seconds} s mean     lin_kernighan {ours:.3f}%  fast-tsp {theirs:.3f}%", flush=True)


def eax():
    import elkai

    for name in ("pcb442", "rat783", "pr1002", "pr2392"):
        instance = tspdist.load(name)
        problem, lkh = elkai.Coordinates2D(dict(enumerate(instance.coordinates.tolist()))), []
        for _ in range(2):  # elkai takes no seed, and repeats itself
            began = time.perf_counter()
            tour = problem.solve_tsp(runs=1)[:-1]
            lkh.append(time.perf_counter() - began)
        runs = [tspdist.solve(instance, "eax", 2 * min(lkh), seed, target_gap=0) for seed in SEEDS]
        times = ", ".join(f"{each.seconds:.1f}" for each in runs)
        print(
            f"{name:8} LKH {gap(instance, tour):.3f}% in {min(lkh):.1f} s;  within twice that, eax is optimal in "
            f"{sum(each.gap == 0 for each in runs)} of {len(runs)}, taking {times} s",
            flush=True,
        )


if __name__ == "__main__":
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    parts = {"1s": lambda: chained(NAMED, 1), "5s": lambda: chained(NAMED, 5), "others": lambda: chained(OTHERS, 1)}
    parts |= {"eax": eax}
    for part in sys.argv[1:] or parts:
        parts[part]()
