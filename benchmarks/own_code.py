"""Near-empty trials a second, of `nearest_neighbour` and of a user's function, which has a process of its own.

python benchmarks/own_code.py [release=PYTHON]
"""

from statistics import median

from measuring import VERSIONS, rows_of, run, span

TRIALS, TURNS = 200_000, 3
SWEEP = ("instance=uniform-10-1,uniform-10-2", f"replications={TRIALS // 2}", "tracking=none", "cluster.cpus=2")
FILES = {"mine.py": "def f(instance, rng):\n    return rng.permutation(instance.n)\n"}
ALGORITHMS = ("nearest_neighbour", "mine.py:f")


def rate(algorithm, command):
    return TRIALS / span(rows_of(*SWEEP, f"algorithm={algorithm}", files=FILES, command=command))


for command in VERSIONS.values():
    run("solve", "uniform-10-1", "algorithm=nearest_neighbour", command=command)
pairs = [(algorithm, name) for algorithm in ALGORITHMS for name in VERSIONS]
turns = [{(algorithm, name): rate(algorithm, VERSIONS[name]) for algorithm, name in pairs} for _ in range(TURNS)]
rates = {pair: median(turn[pair] for turn in turns) for pair in pairs}
for name in VERSIONS:
    ours, theirs = (rates[algorithm, name] for algorithm in ALGORITHMS)
    print(f"{name}: nearest_neighbour {ours:,.0f} a second, a function {theirs:,.0f}: {theirs / ours:.0%}")
if "release" in VERSIONS:
    print("against the release:", *(f"{rates[each, 'now'] / rates[each, 'release']:.2f}x" for each in ALGORITHMS))
