"""Users' models for the tests. They note in the folder `notes` what happens to them."""

from pathlib import Path

from tests.harness import INLINE, cli

MODELS = """
import os, time
from dataclasses import dataclass
import numpy as np
import tspdist

def note(kind, text):
    with open(f"{NOTES}/{kind}", "a") as file:
        print(text, file=file)

@dataclass
class Mixing:
    "Each tour depends on the whole batch."
    batch_size: int = 4
    pause: float = 0.0
    fault: str = ""

    def setup(self):
        note("setups", os.getpid())
        time.sleep(2 * self.pause)
        self.cold = True

    def solve_batch(self, instances, rngs):
        note("batches", " ".join(each.name for each in instances))
        time.sleep(self.pause * (3 if self.cold else 1))
        self.cold = False
        tspdist.log_metric("place", np.arange(len(instances)))
        tspdist.log_metric("left", min(1e9, tspdist.get_context().seconds_left()))
        shared = np.random.default_rng([rng.integers(2**32) for rng in rngs] + [np.random.randint(2**31)])
        tours = np.array([shared.permutation(each.n) for each in instances])
        if self.fault == "repeats":
            tours[1, 0] = tours[1, 1]
        if self.fault == "memory":
            raise RuntimeError("CUDA out of memory. Tried to allocate 2 GiB")
        if self.fault == "killed":
            os.kill(os.getpid(), 9)
        return tours[1:] if self.fault == "few" else tours

@dataclass
class Weighted:
    weights: tspdist.File = "ckpt/a.pt"

    def setup(self):
        with self.weights.open("rb") as file:
            self.first = file.read(1)[0]

    def solve_batch(self, instances, rngs):
        return [np.roll(np.arange(each.n), -self.first) for each in instances]

def slow(instance, rng, pause=0.3, fails=False):
    time.sleep(pause)
    assert not fails, "as asked"
    return rng.permutation(instance.n)

def worse(instance, rng):
    context = tspdist.get_context()
    tspdist.log_metric("given", instance.length(context.start_tour))
    tspdist.log_metric("budget", context.budget.seconds or 0)
    context.start_tour[:] = 0
    return rng.permutation(instance.n)
"""


def write_models(here, first_line=""):
    (here / "notes").mkdir(exist_ok=True)
    (here / "mine.py").write_text(f"{first_line}NOTES = {str(here / 'notes')!r}\n{MODELS}")


def notes(kind):
    path = Path("notes", kind)
    return path.read_text().splitlines() if path.exists() else []


def run(*words, expect=0):
    return cli("run", "instance=uniform-20-0..9", "replications=1", "output=s", *INLINE, *words, expect=expect)
