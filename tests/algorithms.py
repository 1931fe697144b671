"""Users' algorithms, good and bad, for the tests to run."""

import ctypes
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import tspdist


def shuffles(instance, rng, tries: int = 20, pause: float = 0.0):
    for _ in range(tries):
        time.sleep(pause)
        yield rng.permutation(instance.n)


def troubled(instance, rng, trouble: str = "none", unless: str = ""):
    """In trouble on instances of seven cities, unless that file exists."""
    if instance.n == 7 and not (unless and Path(unless).exists()):
        if trouble == "raise":
            raise ValueError("no luck")
        if trouble == "nul":
            raise ValueError("no\0luck")
        if trouble == "exit":
            raise SystemExit(3)
        if trouble == "invalid":
            return [0] * 7
        if trouble == "segfault":
            ctypes.string_at(0)
        if trouble == "hang":
            time.sleep(3600)
        if trouble == "freeze":
            ctypes.PyDLL(None).sleep(3600)  # holding the interpreter's lock
    return rng.permutation(instance.n)


@dataclass
class Plodder:
    """Slow whatever the machine. With a `diary` it writes down each iteration, and who did it."""

    steps: int = 100
    pause: float = 0.02
    diary: str = ""
    brake: str = ""  # while this file exists, it is slower still

    def start(self, instance, seed, context):
        tour = np.arange(instance.n)
        return tspdist.State(tour, instance.length(tour), {"rng": np.random.default_rng(seed)}, instance)

    def advance(self, state, limits):
        instance = state.tables
        while state.within(limits):
            time.sleep(0.5 if self.brake and Path(self.brake).exists() else self.pause)
            tour = state.arrays["rng"].permutation(instance.n)
            state.iterations += 1
            state.offer(tour, instance.length(tour))
            state.finished = state.iterations == self.steps
            if self.diary:
                with Path(self.diary).open("a") as file:
                    file.write(f"{state.iterations} {os.getpid()}\n")


@dataclass
class Improver:
    """It gains a little ten times a second, until that file exists."""

    until: str = ""

    def start(self, instance, seed, context):
        tour = np.arange(instance.n)
        return tspdist.State(tour, instance.length(tour), {"rng": np.random.default_rng(seed)}, instance)

    def advance(self, state, limits):
        while state.within(limits):
            time.sleep(0.1)
            tour, (i, j) = state.tour.copy(), np.sort(state.arrays["rng"].integers(0, state.tables.n, 2))
            tour[i:j] = tour[i:j][::-1]
            state.iterations += 1
            state.evaluations += 1
            state.offer(tour, state.tables.length(tour))
            state.finished = Path(self.until).exists()


class Forgetful:
    """Its random numbers are not in its arrays."""

    def start(self, instance, seed, context):
        tour = np.arange(instance.n)
        return tspdist.State(tour, instance.length(tour), tables=(instance, np.random.default_rng(seed)))

    def advance(self, state, limits):
        instance, rng = state.tables
        while state.within(limits):
            tour = rng.permutation(instance.n)
            state.iterations += 1
            state.offer(tour, instance.length(tour))


class Boaster(Forgetful):
    def advance(self, state, limits):
        state.length, state.finished = 1.0, True


def capitals(instance, rng, N: int = 3, Kind: str = "a", kind: str = "b"):
    """To a database that ignores case, its names are ours, or each other's."""
    return rng.permutation(instance.n)


def gated(instance, rng, gate: str = ""):
    """On instances of seven cities, it waits for that file."""
    while instance.n == 7 and not Path(gate).exists():
        time.sleep(0.05)
    return rng.permutation(instance.n)


def delegates(instance, rng, seconds: float = 0.3):
    subprocess.run([sys.executable, "-c", f"import time\nwhile time.process_time() < {seconds}: pass"], check=True)
    return rng.permutation(instance.n)
