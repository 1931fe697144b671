"""Large instances: our solvers against LKH, linkern, GA-EAX and another release, on one core each.

python benchmarks/large.py [six] [others] [million] [release=PYTHON]. The peers are taken
from the PATH, as LKH, linkern and jikken (GA-EAX); one that is missing is left out.
"""

import json
import os
import queue
import re
import shutil
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import mean

from measuring import PARTS, VERSIONS, run

import tspdist
from tspdist.formats.tour_files import read_tour
from tspdist.formats.tsplib import instance_text
from tspdist.solvers.eax.fitting import first_population

SECONDS = 25
SIX = ("rl5915", "pla7397", "rl11849", "d18512", "E10k.0", "C10k.0")
OTHERS = ("E31k.0", "C31k.0", "pla33810")
LKH = """PROBLEM_FILE = in.tsp
OUTPUT_TOUR_FILE = out.tour
CANDIDATE_SET_TYPE = POPMUSIC
INITIAL_PERIOD = 100
MAX_CANDIDATES = 5
MAX_TRIALS = 100000000
RUNS = 1
SEED = {seed}
TOTAL_TIME_LIMIT = {seconds}
"""


def gap(instance, length):
    return 100 * (length / (instance.optimum or instance.best_known) - 1)


def ours(command, algorithm, instance, seed, folder):
    words = ("in.tsp", f"algorithm={algorithm}", f"budget.seconds={SECONDS}", f"seed={seed}", "--tour", "out.tour")
    run("solve", *words, cwd=folder, command=command)
    return instance.length(read_tour(folder / "out.tour", instance.n))


def lkh(instance, seed, folder):
    (folder / "in.par").write_text(LKH.format(seed=seed, seconds=SECONDS))
    run("in.par", cwd=folder, command=["LKH"])
    written = folder / "out.tour"  # unless it spent all its time preparing
    return instance.length(read_tour(written, instance.n)) if written.exists() else float("inf")


def linkern(instance, seed, folder):
    run("-Q", "-s", seed, "-t", SECONDS, "-R", 10**9, "-o", "out.tour", "in.tsp", cwd=folder, command=["linkern"])
    return instance.length([int(line.split()[0]) for line in (folder / "out.tour").read_text().splitlines()[1:]])


def ga_eax(instance, seed, folder):
    """It takes no seed and no time limit. It gets the population that ours begins with, and its last word counts."""
    population = first_population(instance.n, SECONDS, from_greedy=True)
    command = ["stdbuf", "-oL", "jikken", "1", "out", str(population), "30", "in.tsp"]
    with (folder / "said").open("w") as said, subprocess.Popen(command, cwd=folder, stdout=said) as process:
        try:
            process.wait(SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
    return min(map(float, re.findall(r"^\d+: (\d+) ", (folder / "said").read_text(), re.M)), default=float("inf"))


def solvers():
    names = ("lin_kernighan", "eax")
    found = {f"{name} {version}": partial(ours, VERSIONS[version], name) for name in names for version in VERSIONS}
    peers = {"LKH": lkh, "linkern": linkern, "jikken": ga_eax}
    return found | {name: solver for name, solver in peers.items() if shutil.which(name)}


def compare(names, seeds, chosen):
    cores = queue.Queue()
    for core in os.sched_getaffinity(0):
        cores.put(core)

    def one(instance, solver, seed):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "in.tsp").write_text(instance_text(instance).replace(": ", " : "))  # as GA-EAX needs it
            return gap(instance, solver(instance, seed, Path(folder)))

    print("instance", *chosen, sep=" | ")
    means = []
    # A child stays on the core of the thread that started it.
    with ThreadPoolExecutor(cores.qsize(), initializer=lambda: os.sched_setaffinity(0, {cores.get()})) as pool:
        for instance in map(tspdist.load, names):
            turns = [[pool.submit(one, instance, solver, seed) for solver in chosen.values()] for seed in seeds]
            gaps = [[turn.result() for turn in its] for its in zip(*turns, strict=True)]
            means.append([mean(its) for its in gaps])
            cells = (f"{mean(its):.3f} ({min(its):.3f} to {max(its):.3f})" for its in gaps)
            print(instance.name, *cells, sep=" | ", flush=True)
    print("mean", *(f"{mean(column):.3f}" for column in zip(*means, strict=True)), sep=" | ", flush=True)


def million():
    run("solve", "E10k.0", "budget.seconds=2")  # compiles the kernels, which happens once on a machine
    began = time.perf_counter()
    cost = run("solve", "E1M.0", "budget.seconds=280", "--json")
    seconds, length = time.perf_counter() - began, json.loads(cost.out)["length"]
    print(f"E1M.0: {gap(tspdist.load('E1M.0'), length):.2f}% in {seconds:.0f} s in all, and {cost.megabytes:.0f} MB")


if __name__ == "__main__":
    every = solvers()
    parts = {
        "million": million,  # first, as Linux counts this process's peak memory into a child's
        "six": lambda: compare(SIX, (1, 2, 3), every),
        "others": lambda: compare(OTHERS, (1,), {name: each for name, each in every.items() if name != "jikken"}),
    }
    for part in PARTS or parts:
        parts[part]()
