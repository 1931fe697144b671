"""A user's project with every kind of algorithm, and ways to tamper with its study."""

import re
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

import tspdist
from tests.harness import INLINE, cli
from tests.learned.models import write_models
from tests.programs import presets as programs

FUNCTIONS = """
import os
import numpy as np

def search(instance, rng, tries=3):
    return min((rng.permutation(instance.n) for _ in range(tries)), key=instance.length)

def unseeded(instance, rng):
    return np.random.default_rng(int.from_bytes(os.urandom(8), "big")).permutation(instance.n)

def moody(instance, rng):
    x, y = (instance.coordinates - instance.coordinates.mean(axis=0)).T
    return np.argsort(np.arctan2(x, y)) if os.path.exists(MOOD) else rng.permutation(instance.n)
"""
ROTATING = 'n=$1; for i in $(seq 0 $((n - 1))); do echo $(((i * $2 + $(cat data.txt)) % n + 1)); done > "$3"'


def write_project(folder):
    write_models(folder)
    (folder / "own.py").write_text(f"MOOD = {str(folder / 'mood')!r}\n{FUNCTIONS}")
    (folder / "ckpt").mkdir()
    for name, first in (("a", 1), ("b", 2)):
        (folder / f"ckpt/{name}.pt").write_bytes(bytes([first]))
    programs.script(folder / "rotating", ROTATING)
    (folder / "data.txt").write_text("2")
    programs.preset(["./rotating", "{n}", "{step}", "{tour}"], "rotating", params={"step": 1}, files=["data.txt"])


def run(*words, expect=0):
    usual = ("instance=uniform-20-0..5", "replications=2", "output=../s", *INLINE)
    return cli("run", "--config-dir", "conf", *usual, *words, expect=expect)


def reproduce(*words, expect=0, study="../s"):
    said = cli("reproduce", study, "cluster=inline", *words, expect=None)
    assert said.status == expect, said.out + said.err
    return said.out


def lines_of(out):
    """By label: stored, chosen, ran, same tour, and the result."""
    lines = out.partition("  result\n")[2].partition("\n\n")[0].splitlines()
    table = [re.split(r"  +", line) for line in lines]
    return {label: (*map(int, figures[:4]), figures[-1]) for label, *figures in table}


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def alter_a_row(study, algorithm, change):
    for path in Path(study, "trials").iterdir():
        table = pq.read_table(path)
        stored = table.to_pylist()
        if row := next((each for each in stored if each["algorithm"] == algorithm), None):
            change(row)
            pq.write_table(pa.Table.from_pylist(stored, table.schema), path)
            return row
    raise LookupError(algorithm)


def with_a_better_tour(row):
    """So that the row is sound in itself."""
    better = tspdist.solve(row["instance"], "two_opt")
    row.update(tour=better.tour.tolist(), length=better.length)
    row["trace"][-1]["length"] = better.length
