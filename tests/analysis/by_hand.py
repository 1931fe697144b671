"""A study's figures as a reader would work them out from its rows, with pandas and nothing of tspdist."""

import json

import numpy as np
import pandas as pd

from tests.analysis.histories import INSTANCES, edit_of, failures

KEY = ["algorithm", "algorithm_version", "params", "budget"]
SETS = INSTANCES | {"uniform-10-0..5": [f"uniform-10-{seed}" for seed in range(6)]}


class ByHand:
    def __init__(self, history):
        rows = pd.read_parquet("s/trials")
        self.rows, self.failures = rows, pd.DataFrame(failures("s"), columns=[*KEY, "trial_id", "cell_id"])
        for trials in (rows, self.failures):
            trials["key"] = list(trials[KEY].itertuples(index=False, name=None))
        self.superseded = self._superseded(history)
        self._add_gaps()
        budget = rows["budget"].map(lambda text: json.loads(text)["evaluations"] or np.inf)
        rows["share"] = rows["evaluations"] / budget
        rows["over"] = rows["share"] > 1.1
        rows["swept"], rows["tested"] = rows["trial_id"].isin(history.swept), False
        if history.tuning:
            keys, record = history.tuning
            rows["tested"] = rows["cell_id"].isin(record["test_cells"]) & (
                rows["replication"] < keys["replications"][0]
            )
        self.compared = rows[rows["swept"] | rows["tested"]]

    def _superseded(self, history):
        """Of the versions of a name that have run, all but the last that was asked for."""
        run = pd.concat([self.rows[KEY[:2]], self.failures[KEY[:2]]]).drop_duplicates()
        found = set()
        for name, versions in run[run["algorithm"].str.startswith("mine.py")].groupby("algorithm"):
            order = [history.asked[name].index(edit_of(version)) for _, version in versions.iterrows()]
            found |= {
                (name, v) for v, place in zip(versions["algorithm_version"], order, strict=True) if place < max(order)
            }
        return found

    def _add_gaps(self):
        rows = self.rows
        shortest = rows.groupby("instance")["length"].transform("min")
        version = pd.Series(list(zip(rows["algorithm"], rows["algorithm_version"], strict=True)))
        claims = rows["stop_reason"] == "optimal"
        liars = set(version[claims & (rows["length"] > rows["optimum"].fillna(shortest))])
        proved = (claims & ~version.isin(liars | self.superseded)).groupby(rows["instance"]).transform("any")
        rows["base"] = rows["optimum"].fillna(shortest)
        rows["basis"] = np.where(rows["optimum"].notna() | proved, "optimum", "study's best")
        rows["gap"] = 100 * (rows["length"] / rows["base"] - 1)

    def of(self, key, instances=None, rows=None):
        rows = self.compared if rows is None else rows
        rows = rows[rows["key"].map(key.__eq__)]
        return rows if instances is None else rows[rows["instance"].isin(instances)]

    def why_unranked(self, key, rows):
        """`rows` are its own."""
        reasons = ["superseded"] if key[:2] in self.superseded else []
        if rows["over"].mean() > 0.05:
            reasons.append(f"over budget in {rows['over'].sum()} of {len(rows)} runs")
        if failed := sum(each == key for each in self.failures["key"]):
            reasons.append(f"failed in {failed} of {failed + len(rows)} runs")
        return ", ".join(reasons) or None


def mean(rows, column, of="mean"):
    """Each instance weighs the same."""
    return rows.groupby("instance")[column].agg(of).mean()


def conditions(key):
    evaluations = json.loads(key[3])["evaluations"]
    return f"evaluations={evaluations}" if evaluations else "no budget"


def members(row_label):
    """Of a row of a table: an instance, or a set that may say "(2 of 4)"."""
    name = row_label.partition(" (")[0]
    return SETS.get(name, [name])


class Comparison:
    """Some configurations on some instances. Which of those that may win are ranked is taken from the view."""

    def __init__(self, by_hand, rows, held, ranked):
        self.runs = {key: by_hand.of(key, set(own["instance"]), rows) for key, own in held.groupby("key")}
        self.held = {key: set(own["instance"]) for key, own in self.runs.items()}
        self.why = {key: by_hand.why_unranked(key, own) for key, own in self.runs.items()}
        eligible = [key for key, why in self.why.items() if not why]
        self.instances = set.intersection(*(self.held[key] for key in ranked)) if ranked else None
        if eligible:
            assert set(ranked) == {key for key in eligible if self.held[key] >= self.instances}
            assert len(ranked) > 1 or not any(self.held[a] & self.held[b] for a in eligible for b in eligible if a != b)
        self.ranked = ranked

    def on(self, key, instances):
        return self.runs[key][self.runs[key]["instance"].isin(instances)]

    def gaps(self):
        """By instance and ranked configuration."""
        means = [self.on(key, self.instances).groupby("instance")["gap"].mean() for key in self.ranked]
        return pd.concat(means, axis=1, keys=range(len(means))).round(9)
