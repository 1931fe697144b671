"""Random histories of a study, made with the real commands, and what was asked for along the way."""

import json
import random
from pathlib import Path

import pandas as pd

from tests.harness import INLINE, cli, rows

CODE = """
import numpy as np, tspdist

EDIT = {edit}

def search(instance, rng, tries: int = 2):
    tspdist.log_metric("luck", float("nan") if rng.random() < 0.2 else rng.random())
    for _ in range(tries + EDIT):
        yield rng.permutation(instance.n)

def fragile(instance, rng):
    assert EDIT == 2 or instance.n != 9 or rng.random() < 0.5
    for _ in range(4):
        yield rng.permutation(instance.n)

class Hungry:
    '''Its one iteration takes 6 evaluations, and its first version calls what it finds optimal.'''

    def start(self, instance, seed, context):
        return tspdist.State(range(instance.n), instance.length(range(instance.n)), tables=(instance, seed))

    def advance(self, state, limits):
        instance, seed = state.tables
        rng = np.random.default_rng(seed)
        for tour in (rng.permutation(instance.n) for _ in range(6)):
            state.evaluations += 1
            state.offer(tour, instance.length(tour))
        state.iterations, state.finished, state.optimal = 1, True, EDIT == 0
"""
ALGORITHMS = ["mine.py:search", "mine.py:fragile", "mine.py:Hungry", "nearest_neighbour", "held_karp"]
INSTANCES = {
    "uniform-8-0..3": [f"uniform-8-{seed}" for seed in range(4)],
    "uniform-8-2..5": [f"uniform-8-{seed}" for seed in range(2, 6)],
    "uniform-9-0..2": [f"uniform-9-{seed}" for seed in range(3)],
    "uniform-8-1": ["uniform-8-1"],
    "burma14": ["burma14"],
}
STEPS = ["sweep", "sweep", "edit", "edit", "shards", "forget", "tune"]


class History:
    """Of the study `s` in the working folder."""

    def __init__(self, seed):
        self._chance = random.Random(seed)
        self.asked = {}  # by the algorithm's name: its edits, the last that was asked for last
        self.swept = set()  # the ids of the trials that a sweep has asked for
        self.last_sweep = None  # its keys
        self.tuning = None  # the keys of the last one, and its record
        self.race_lengths = []  # of its candidates, the winner first
        self._edit(0)

    def steps(self):
        """Takes each step, and gives its name and what it printed."""
        for step in ["sweep", *self._chance.sample(STEPS, len(STEPS)), "sweep"][: self._chance.choice([8, 9, 9])]:
            yield step, getattr(self, f"_{step}")()

    def _edit(self, edit=None):
        self.edit = self._chance.choice([e for e in range(3) if e != self.edit]) if edit is None else edit
        Path("mine.py").write_text(CODE.format(edit=self.edit))

    def _keys(self):
        chance = self._chance
        keys = {
            "algorithm": chance.sample(ALGORITHMS, chance.randint(2, 4)),
            "instance": chance.sample(sorted(INSTANCES), chance.randint(1, 3)),
            "replications": [chance.choice([1, 2, 3, 7])],
            "seed": chance.choice([[0], [0], [0, 1]]),
            "budget.evaluations": chance.choice([[5], ["null"], ["null"]]),
        }
        if "mine.py:search" in keys["algorithm"]:
            keys["algorithm.tries"] = chance.sample([1, 2, 4], chance.randint(1, 3))
        return keys

    def _launch(self, command, keys, *more):
        for name in keys["algorithm"]:
            self.asked[name] = [*(edit for edit in self.asked.get(name, ()) if edit != self.edit), self.edit]
        words = [f"{key}={','.join(map(str, values))}" for key, values in keys.items()]
        said = cli(command, *words, "name=s", *INLINE, *more, expect=None)
        assert said.status == 0 or "failed" in said.err, said.err
        return said.out

    def is_in(self, keys, row):
        """Whether a row or a failure is one of these keys' trials, under the present edit."""
        edit = edit_of(row)
        return (
            row["algorithm"] in keys["algorithm"]
            and edit in (None, self.edit)
            and any(row["instance"] in INSTANCES[name] for name in keys["instance"])
            and row["replication"] < keys["replications"][0]
            and row["study_seed"] in keys["seed"]
            and (json.loads(row["budget"])["evaluations"] or "null") in keys["budget.evaluations"]
            and json.loads(row["params"]).get("tries", "none") in [*keys.get("algorithm.tries", ()), "none"]
        )

    def _sweep(self):
        self.last_sweep = keys = self._keys()
        printed = self._launch("run", keys, "output=s")
        self.swept |= {trial["trial_id"] for trial in (*rows("s"), *failures("s")) if self.is_in(keys, trial)}
        return printed

    def _shards(self):
        keys = self._keys()
        for shard in (1, 2):
            self._launch("run", keys, f"shard={shard}/2", f"output=shard{shard}")
            self.swept |= {trial["trial_id"] for trial in (*rows(f"shard{shard}"), *failures(f"shard{shard}"))}
        cli("merge", "s", "shard1", "shard2")

    def _forget(self):
        row = self._chance.choice(rows("s"))
        filters = self._chance.choice([("instance",), ("algorithm", "instance"), ("launch",)])
        before = rows("s")
        cli("forget", "s", *(f"{key}={row[key]}" for key in filters))
        gone = {each["trial_id"] for each in before if all(each[key] == row[key] for key in filters)}
        assert {each["trial_id"] for each in rows("s")} == {each["trial_id"] for each in before} - gone
        self.swept -= gone

    def _tune(self):
        keys = {"algorithm": ["mine.py:search"], "algorithm.tries": [1, 2, 4, 9], "instance": ["uniform-8-0..3"]}
        keys |= {"tune.test": [self._chance.choice(["uniform-9-0..2", "uniform-10-0..5"])], "tune.trials": [30]}
        keys |= {"replications": [2], "budget.evaluations": self._chance.choice([[5], ["null"]])}
        self._launch("tune", keys, "output=s")
        (record,) = Path("s/tuning").iterdir()
        self.tuning = keys, json.loads(record.read_text())
        raced = pd.DataFrame(rows("s")).merge(pd.read_feather("s/plan.arrow")[["cell_id", "replications"]])
        raced = raced[
            raced["instance"].isin(INSTANCES["uniform-8-0..3"]) & (raced["replication"] < raced["replications"])
        ]
        lengths = raced.set_index(["params", "instance", "replication"])["length"]
        self.race_lengths = [lengths[candidate["params"]] for candidate in self.tuning[1]["candidates"]]


def edit_of(trial):
    """None for our own solvers."""
    for code in Path().glob(f"*/code/{trial['algorithm_version']}/mine.py"):
        return int(code.read_text().partition("EDIT = ")[2][0])
    return None


def failures(study):
    return [json.loads(path.read_text()) for path in Path(study, "failures").glob("*.json")]
