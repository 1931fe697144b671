"""10,000 instances through a batch solver, beside a plain loop over the same batches of 0.5 s."""

import importlib
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
from measuring import frame, run

import tspdist

BATCH_SIZE, TURNS = 500, 3
MODEL = f"""import time


class Model:
    batch_size = {BATCH_SIZE}

    def solve_batch(self, instances, rngs):
        until = time.thread_time() + 0.5
        tours = [rng.permutation(instance.n) for instance, rng in zip(instances, rngs)]
        while time.thread_time() < until:
            pass
        return tours
"""


def plain_loop(model, instances):
    """With the generators and the lengths, which any evaluation needs."""
    began = time.perf_counter()
    for first in range(0, len(instances), BATCH_SIZE):
        batch = instances[first : first + BATCH_SIZE]
        tours = model.solve_batch(batch, [np.random.default_rng(first + place) for place in range(len(batch))])
        assert all(instance.length(tour) > 0 for instance, tour in zip(batch, tours, strict=True))
    return time.perf_counter() - began


def study(folder, output, tracking):
    """On one worker, from the start of the first timed batch to the end of the last."""
    sweep = ("algorithm=model.py:Model", "instance=kool-100", "replications=1", "cluster.cpus=1")
    whole = run("run", *sweep, f"tracking={tracking}", f"output={output}", cwd=folder).seconds
    rows = frame(f"{folder}/{output}")
    assert len(rows) == 10_000
    ends = rows["finished_at"].astype("int64") / 1e6
    return ends.max() - (ends - rows["seconds"] * rows["batch_size"]).min(), whole


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.py").write_text(MODEL)
        sys.path.insert(0, folder)
        model, instances = importlib.import_module("model").Model(), list(tspdist.load_set("kool-100"))
        for tracking in ("none", "mlflow"):
            turns = [
                (plain_loop(model, instances), *study(folder, f"{tracking}{turn}", tracking)) for turn in range(TURNS)
            ]
            theirs, ours, whole = (median(side) for side in zip(*turns, strict=True))
            print(f"tracking={tracking}: the loop {theirs:.1f} s, the study {ours:.1f} s: {ours / theirs:.2f}×", end="")
            print(f". The whole command takes {whole:.1f} s", flush=True)
