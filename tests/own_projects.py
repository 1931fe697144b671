"""A user's project as research code is really written, and what its trials must give on any worker."""

import json
import sys
import textwrap

from tests.harness import rows

MINE = """
import enum, importlib, os, random, sys, time
from pathlib import Path

import numpy as np
import tspdist

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))
sys.path.append({library!r})
os.chdir(HERE)
np.random.seed(42)
random.seed(42)
from sibling.parts import SIBLING
import faraway

TSPDIST_FILES = ["weights.txt", "../data/*"]


class Mode(enum.Enum):
    FAST = "fast"


def f(instance, rng, odds={{3: 0.7}}, mode=Mode.FAST, trouble="none"):
    print("hello from", instance.n)
    if trouble == "hang":
        time.sleep(600)
    if trouble == "hog":
        held = np.ones(10**8)
        time.sleep(600)
    assert odds[3] == 0.7 and mode is Mode.FAST
    tspdist.log_metric("sibling", SIBLING)
    tspdist.log_metric("faraway", faraway.VALUE)
    tspdist.log_metric("chosen", importlib.import_module(f"moves.{{mode.value}}").VALUE)
    tspdist.log_metric("weight", float((HERE / "weights.txt").read_text()))
    tspdist.log_metric("table", float(open("../data/table.txt").read()))
    tspdist.log_metric("draw", random.random())
    yield np.random.permutation(instance.n)
    time.sleep(600)
"""
PROGRAM = """
import sys
from sibling.parts import SIBLING
print("the program speaks")
open(sys.argv[1], "w").write(" ".join(str((city + SIBLING) % 17) for city in range(17)))
"""
VALUES = {
    "project/sibling/parts.py": ("sibling", "SIBLING = {}"),
    "library/faraway.py": ("faraway", "VALUE = {}"),
    "project/algorithms/moves/fast.py": ("chosen", "VALUE = {}"),
    "project/algorithms/weights.txt": ("weight", "{}"),
    "project/data/table.txt": ("table", "{}"),
}
SWEEP = ("algorithm=project/algorithms/mine.py:f", "instance=gr17", "budget.seconds=0.05", "output=s")
PROGRAM_SWEEP = ("algorithm=external", f"algorithm.command={json.dumps([sys.executable, '-m', 'program', '{tour}'])}")
PROGRAM_SWEEP += ("instance=gr17", "output=p")


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text))


def write_project(here):
    write(here / "project/algorithms/mine.py", MINE.format(library=str(here / "library")))
    write(here / "project/program/__main__.py", PROGRAM)
    for package in ("sibling", "program"):
        write(here / "project" / package / "__init__.py", "")
    for name, (_, text) in VALUES.items():
        write(here / name, text.format(1))


def logged(study="s"):
    return [{name: value for name, value in row["metrics"] if name != "draw"} for row in rows(study)]


ONES = {metric: 1 for metric, _ in VALUES.values()}
