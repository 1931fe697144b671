"""1,000 seeded faults of three studies, on three hosts each, which needs root; and what a kill costs a 60 s trial."""

import contextlib
import itertools
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from measuring import COMMAND, frame, run

from tspdist.store.contents.checkpoints import read_checkpoint

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.system.faults import InABucket, InAFolder, withstand
from tests.system.workloads import Loop, Sweep

STUDIES = {
    "a sweep in a folder": (InAFolder, Sweep, 400),
    "a sweep in a bucket": (InABucket, Sweep, 300),
    "a loop in a bucket": (InABucket, Loop, 300),
}
WEIGHTS = {"worker": 6, "pause": 8, "outage": 8, "mirror": 3, "driver": 2, "partition": 2}  # the others have 1
LONGEST_SECONDS = 35  # of a pause, a partition or an outage: past a lease, and past Ray's patience with a node


def start(*words):
    return subprocess.Popen([*COMMAND, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def faults():
    with ProcessPoolExecutor(len(STUDIES)) as side_by_side:
        dealt = sum(side_by_side.map(disturbed, STUDIES, itertools.count()), Counter())
    print(f"{dealt.total():,} faults in all: {dict(dealt.most_common())}")


def disturbed(name, seed):
    place, workload, count = STUDIES[name]

    def kinds(dealt):
        chance = random.Random(seed)
        while dealt.total() < count:
            kind = chance.choices(place.KINDS, [WEIGHTS.get(kind, 1) for kind in place.KINDS])[0]
            print(f"{name}: {dealt.total()}, {kind}", file=sys.stderr, flush=True)
            yield kind

    Path(str(seed)).mkdir()
    with contextlib.chdir(str(seed)):
        rows, dealt = withstand(place, workload, kinds, seed, LONGEST_SECONDS)
    print(f"{name}, after {count} faults: the {len(rows):,} tours of an undisturbed run, each once; MLflow agrees")
    return dealt


def repeated_work():
    sweep = ("algorithm=annealing", "instance=pr1002", "replications=1", "budget.seconds=60", "checkpoint.seconds=5")
    driver, saved = start("run", *sweep, "tracking=none", "output=long"), 0.0
    while saved < 34:
        time.sleep(0.05)
        for path in Path("long/checkpoints").glob("*.npz"):
            saved = read_checkpoint(path)[1]["run"][0]
    time.sleep(4.6)  # nearly the worst moment: just before the next checkpoint
    driver.kill()
    driver.wait()
    lost, saved = time.time() - path.stat().st_mtime, read_checkpoint(path)[1]["run"][0]
    cost = run("resume", "long")
    print(
        f"killed at {saved + lost:.1f} s with a checkpoint from {saved:.1f} s, so {lost:.1f} s were repeated; "
        f"the resume took {cost.seconds:.1f} s, and the trial counts {frame('long')['seconds'][0]:.2f} s"
    )


def termination():
    sweep = ("algorithm=annealing,exact", "instance=pr1002", "replications=1", "budget.seconds=600", "tracking=none")
    driver = start("run", *sweep, "checkpoint.seconds=5", "output=ended")
    while not list(Path("ended/checkpoints").glob("*.npz")):
        time.sleep(0.05)
    time.sleep(10)
    began = time.monotonic()
    driver.terminate()
    print(f"SIGTERM, with annealing and HiGHS at work: status {driver.wait()} after {time.monotonic() - began:.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for part in sys.argv[1:] or ("faults", "repeated_work", "termination"):
            {"faults": faults, "repeated_work": repeated_work, "termination": termination}[part]()
