"""300 seeded faults of a study on three hosts, which needs root; and what a kill costs a 60 s trial."""

import contextlib
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import COMMAND, frame, run

from tspdist.store.contents.checkpoints import read_checkpoint

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.system.faults import KINDS, withstand

FAULTS = 300
WEIGHTS = {"worker": 4, "driver": 3, "mirror": 2, "merge": 2}  # the others have 1


def start(*words):
    return subprocess.Popen([*COMMAND, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def faults():
    def kinds(dealt):
        chance = random.Random(0)
        while dealt.total() < FAULTS:
            print(dealt.total(), end="\r", flush=True)
            yield chance.choices(KINDS, [WEIGHTS.get(kind, 1) for kind in KINDS])[0]

    trials, dealt = withstand(kinds, seed=0)
    print(f"after {dict(dealt)}: the same {trials:,} tours as an undisturbed run, each once; MLflow agrees")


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


with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    for part in sys.argv[1:] or ("faults", "repeated_work", "termination"):
        {"faults": faults, "repeated_work": repeated_work, "termination": termination}[part]()
