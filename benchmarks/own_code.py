"""What a process of its own costs a user's function: near-empty trials a second, beside `nearest_neighbour`."""

import tempfile
from pathlib import Path
from statistics import median

from measuring import frame, run, span

TRIALS, TURNS = 60_000, 3
SWEEP = ("run", "instance=uniform-10-1,uniform-10-2", f"replications={TRIALS // 2}", "tracking=none", "cluster.cpus=2")


def rate(algorithm):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mine.py").write_text("def f(instance, rng):\n    return rng.permutation(instance.n)\n")
        run(*SWEEP, f"algorithm={algorithm}", "output=s", cwd=folder)
        return TRIALS / span(frame(f"{folder}/s"))


if __name__ == "__main__":
    run("solve", "uniform-10-1", "algorithm=nearest_neighbour")
    pairs = [(rate("nearest_neighbour"), rate("mine.py:f")) for _ in range(TURNS)]
    ours, theirs = (median(side) for side in zip(*pairs, strict=True))
    print(f"nearest_neighbour {ours:,.0f} a second, a function {theirs:,.0f}: {theirs / ours:.0%}")
    print("turn by turn:", *(f"{theirs / ours:.0%}" for ours, theirs in pairs))
