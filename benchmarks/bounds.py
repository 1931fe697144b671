"""The Held-Karp bound against the optimum of every TSPLIB instance that is on this machine."""

import sys
import time
from statistics import mean

import tspdist
from tspdist.solvers.exact.lower_bound import lower_bound

if __name__ == "__main__":
    for small in ("gr17", "br17", "uniform-3795-0"):  # which compiles
        lower_bound(tspdist.load(small))
    for name in sys.argv[1:] or ("tsplib-1..100000", "atsp-1..1000", "E10k.0", "C10k.0"):
        below = []
        for instance in tspdist.load_set(name):
            began, bound, base = time.perf_counter(), lower_bound(instance), instance.optimum or instance.best_known
            below.append(100 * (1 - bound / base))
            print(f"{instance.name:10} {below[-1]:6.2f}% below, {time.perf_counter() - began:5.1f} s", flush=True)
            assert bound <= base, f"the bound of {instance.name} is above a tour"
        print(f"{name}: {len(below)} instances, {mean(below):.2f}% below on average, at most {max(below):.2f}%")
