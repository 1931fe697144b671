"""Whatever a study has been through, every view gives the figures that pandas gives from its rows."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from tests.analysis.by_hand import ByHand, Comparison, conditions, mean, members
from tests.analysis.histories import History
from tests.studies import Report
from tests.tracking.mirrored import catch_up, of_kind
from tspdist.tracking.uri import resolved
from tspdist.watch.live_state import LiveState

TEST = "the tuning's test, "


def printed(value):
    """A figure that a view has rounded to two decimals."""
    return approx(value, abs=0.0051)


class Views:
    def __init__(self, history):
        self.history, self.by_hand, self.report = history, ByHand(history), Report(Path("s"))
        self.unchecked = {path.stem for path in (self.report.folder / "tables").glob("*.csv")}
        self.keys = self._keys_by_label()
        self.labels = {key: label for (label, _), key in self.keys.items()}
        self.comparisons = self._comparisons()

    def table(self, name):
        if name not in self.unchecked:
            return []
        self.unchecked.remove(name)
        return self.report.table(name)

    def _keys_by_label(self):
        keys, found = set(self.by_hand.compared["key"]), {}
        for row in self.table("configurations"):
            version = str(row["version"]).removesuffix(".0")
            (key,) = (
                key
                for key in keys
                if (key[0], conditions(key)) == (row["algorithm"].split()[0], row["budget"])
                and version == key[1]
                and ", ".join(f"{k}={v}" for k, v in json.loads(key[2]).items()) == (row["parameters"] or "")
            )
            assert row["algorithm"].endswith("(superseded)") == (key[:2] in self.by_hand.superseded)
            found[row["algorithm"], row["budget"]] = key
        assert len(found) == len(keys)
        return found

    def key(self, label, budget):
        budget = budget or next(iter(self.keys))[1]
        return self.keys[label, budget.removeprefix(TEST)]

    def _comparisons(self):
        """By title, in the report's order."""
        rows, found = self.by_hand.compared, {}
        self.standings = self.table("standings")
        for title in dict.fromkeys(row.get("budget") for row in self.standings):
            budget = (title or next(iter(self.keys))[1]).removeprefix(TEST)
            is_test = (title or "").startswith(TEST) or not rows["swept"].any()
            held = rows[rows["tested" if is_test else "swept"] & (rows["key"].map(conditions) == budget)]
            own = [row for row in self.standings if row.get("budget") == title]
            ranked = [self.key(row["algorithm"], title) for row in own if not row.get("not ranked")]
            found[title or budget] = Comparison(self.by_hand, rows, held, ranked)
        assert {key for each in found.values() for key in each.runs} == set(rows["key"])
        return found

    def comparison(self, row):
        return self.comparisons[row.get("budget") or next(iter(self.comparisons))]

    def runs(self, row, place="instance"):
        """Those of a table's row."""
        rows = self.by_hand.of(self.key(row["algorithm"], row.get("budget")), members(row[place]))
        return rows[rows["study_seed"] == row["seed"]] if "seed" in row else rows


def check_standings(views):
    for row in views.standings:
        comparison, key = views.comparison(row), views.key(row["algorithm"], row.get("budget"))
        assert row.get("not ranked") == comparison.why[key]
        if comparison.instances is None:  # none may win
            continue
        rows = comparison.on(key, comparison.instances & comparison.held[key] or comparison.held[key])
        (gap,) = (value for title, value in row.items() if title.startswith("mean gap"))
        expected = [rows["instance"].nunique(), len(rows), mean(rows, "gap"), mean(rows, "seconds")]
        assert [row["instances"], row["runs"], gap, row["mean seconds"]] == approx(expected)
        if key in comparison.ranked:
            assert row["mean rank"] == approx(comparison.gaps().rank(axis=1).mean()[comparison.ranked.index(key)])
    for comparison in (each for each in views.comparisons.values() if each.ranked):
        assert comparison.gaps().mean().round(6).is_monotonic_increasing


def check_main_tables(views):
    for number, (title, comparison) in enumerate(views.comparisons.items(), 1):
        for row in views.table(f"results-{number}") if comparison.ranked else views.table(f"results-{number}")[:0]:
            label = row.pop("instance")
            instances = (
                comparison.instances if label.startswith("average") else comparison.instances & {*members(label)}
            )
            keys = [views.key(column.removesuffix(" (not ranked)"), title) for column in row]
            assert keys[: len(comparison.ranked)] == comparison.ranked
            instances = instances or next(filter(None, (comparison.held[key] & {*members(label)} for key in keys)))
            for key, value in zip(keys, row.values(), strict=True):
                is_complete = comparison.held[key] >= instances
                assert value == (approx(mean(comparison.on(key, instances), "gap")) if is_complete else None)


def check_cells_and_sets(views):
    cells = views.table("cells")
    assert sum(row["runs"] for row in cells) == len(views.by_hand.compared)
    for row in cells:
        rows = views.runs(row)
        gaps, (basis,) = rows["gap"], set(rows["basis"])
        expected = [gaps.min(), gaps.mean(), gaps.median(), gaps.max(), rows["seconds"].mean(), rows["over"].sum()]
        found = [row[title] for title in ("best", "mean", "median", "worst", "mean seconds")]
        assert [*found, row.get("over budget") or 0] == approx(expected)
        assert (row["gap to"], row["SD"]) == (basis, approx(gaps.std(), abs=1e-9) if len(gaps) > 1 else None)
    for row in views.table("lengths"):
        rows = views.runs(row)
        expected = [*rows["length"].agg(["min", "mean", "max"]), rows["base"].iloc[0]]
        assert [row["best"], row["mean"], row["worst"], row[rows["basis"].iloc[0]]] == approx(expected)
    for row in views.table("sets"):
        rows = views.runs(row, "set")
        expected = [
            rows["instance"].nunique(),
            len(rows),
            mean(rows, "length"),
            mean(rows, "gap"),
            rows["seconds"].sum(),
        ]
        assert [row[title] for title in ("instances", "runs", "mean length", "mean gap", "total seconds")] == approx(
            expected
        )
    for row in views.table("metrics"):
        values = views.runs(row)["metrics"].map(lambda pairs: dict(pairs)["luck"]).astype(float)
        assert (row["runs"], row.get("NaN") or 0) == (len(values), values.isna().sum())
        if values.count():
            assert [row["mean"], row["least"], row["most"]] == approx(list(values.agg(["mean", "min", "max"])))


def check_the_methods(views):
    """A method has figures on a set if it has run all that any has run of it. It may be named with its budget."""
    for row in views.table("methods"):
        method = row.pop("method")
        label, budget = re.fullmatch(
            r"(.*?)(?: \((evaluations=\d+|no budget)?(?:, )?(?:not ranked)?\))?", method
        ).groups()
        (key,) = (key for named, key in views.keys.items() if named[0] == label and budget in (None, named[1]))
        titles, values = list(row), list(row.values())
        for first in range(0, len(row), 3):
            instances = {*members(titles[first].removesuffix(": length"))} & {*views.by_hand.compared["instance"]}
            rows = views.by_hand.of(key, instances)
            one_pass = rows.groupby("instance")["seconds"].mean().sum()
            is_whole = set(rows["instance"]) == instances
            expected = approx([mean(rows, "length"), mean(rows, "gap"), one_pass]) if is_whole else [None] * 3
            assert values[first : first + 3] == expected


def check_expected_times(views):
    for clock in ("seconds", "evaluations"):
        for row in views.table(f"ert-{clock}"):
            rows = views.runs(row)
            for target in (10, 5, 1, 0):
                hits = [
                    next((point[clock] for point in trace if 100 * (point["length"] / base - 1) <= target + 1e-9), None)
                    for trace, base in zip(rows["trace"], rows["base"], strict=True)
                ]
                hits = pd.Series(hits, index=rows.index, dtype=float)
                expected = approx(hits.fillna(rows[clock]).sum() / hits.count()) if hits.count() else None
                assert (row[f"reached {target}%"], row[f"ERT to {target}%"]) == (hits.count(), expected)


def check_tests(views):
    for name, unit in (("all-runs", "runs"), ("across-instances", "instances"), ("by-instance", "runs")):
        for row in views.table(f"tests-{name}"):
            comparison = views.comparison(row)
            if not (instances := {row["instance"]} if "instance" in row else comparison.instances):
                continue
            pairing = ["instance"] if unit == "instances" else ["instance", "study_seed", "replication"]
            a, b = (comparison.on(views.key(row[side], row.get("budget")), instances) for side in "AB")
            differences = (a.groupby(pairing)["gap"].mean() - b.groupby(pairing)["gap"].mean()).dropna().round(9)
            expected = [len(differences), (differences < 0).sum(), (differences > 0).sum()]
            assert [row[unit], row["A shorter"], row["B shorter"]] == expected
            assert row.get("mean gap A-B") == (approx(differences.mean(), abs=1e-8) if len(differences) else None)
            unequal = differences[differences != 0]
            if row.get("p") and name != "all-runs" and len(unequal) and unequal.abs().is_unique:
                assert row["p"] == approx(stats.wilcoxon(unequal, method="exact").pvalue)
    for row in views.table("friedman"):
        if (comparison := views.comparison(row)).ranked:
            assert row["chi-squared"] == approx(stats.friedmanchisquare(*comparison.gaps().T.to_numpy()).statistic)


def check_parameters(views):
    """Only `search` has a parameter."""
    sweeps = re.findall(
        r'<h3>mine.py:search[^<,]*(?:, ([^<]*))?</h3>\s*<p class="soft">\d+ settings', views.report.html
    )
    for number, title in enumerate(sweeps, 1):
        comparison = views.comparison({"budget": title})
        effects = views.table(f"effects-{number}")
        current = [key for key in comparison.runs if key[0] == "mine.py:search" and not comparison.why[key]]
        keys = [next(key for key in current if json.loads(key[2])["tries"] == row["value"]) for row in effects]
        shared = set.intersection(*(comparison.held[key] for key in keys))
        runs = [comparison.on(key, shared) for key in keys]
        points = {
            views.labels[key]: (mean(own, "gap"), mean(own, "seconds")) for key, own in zip(keys, runs, strict=True)
        }
        assert [list(row.values())[-2:] for row in effects] == [approx(point) for point in points.values()]
        front = {
            label: approx(point)
            for label, point in points.items()
            if not any(
                other != point and other[0] <= point[0] + 1e-9 and other[1] <= point[1] for other in points.values()
            )
        }
        assert {row["setting"]: list(row.values())[-2:] for row in views.table(f"pareto-{number}")} == front
        for row in views.table(f"regression-{number}"):
            rows = pd.concat(runs)
            design = pd.get_dummies(rows["instance"], dtype=float)
            design.insert(0, "tries", rows["params"].map(lambda text: json.loads(text)["tries"]))
            assert row["gap (points)"] == approx(np.linalg.lstsq(design, rows["gap"])[0][0], abs=1e-8)


def check_the_record(views):
    assert sum(row["trials"] for row in views.table("hardware")) == len(views.by_hand.compared)
    assert {row["launch"] for row in views.table("launches")} >= set(views.by_hand.rows["launch"])
    if not views.history.tuning:
        return
    winner, *others = views.table("candidates")
    assert views.table("importance")[0]["best"] == winner["tries"]
    for row, lengths in zip(others, views.history.race_lengths[1:], strict=True):
        ratios = (lengths / views.history.race_lengths[0]).dropna()
        assert (row["shared trials"], row["% behind the winner"]) == approx(
            (len(ratios), 100 * (stats.gmean(ratios) - 1))
        )


def check_the_live_view(views):
    tables = LiveState(Path("s")).state()["standings"]
    by_title = {table["title"].partition(", on ")[0]: table["rows"] for table in tables}
    for title, comparison in views.comparisons.items():
        check_plain_standings(views, comparison, by_title[title][:15] if comparison.ranked else [], most=15)


def check_plain_standings(views, comparison, rows, most):
    expected = []
    for key in comparison.ranked[:most]:
        runs = comparison.on(key, comparison.instances)
        expected.append([views.labels[key], len(runs), printed(mean(runs, "gap"))])
    assert [[label, int(runs), float(gap)] for label, runs, gap, _ in rows] == expected


def check_mlflow(views, uri):
    by_hand, keys = views.by_hand, {}
    for run in of_kind("configuration", uri):
        params, metrics = run.data.params, run.data.metrics
        own = {"tries": int(params["tries"])} if "tries" in params else {}
        budget = f"evaluations={params['budget.evaluations']}" if "budget.evaluations" in params else "no budget"
        about = (params["algorithm"], params["algorithm_version"], own, budget)
        key = next((k for k in set(by_hand.rows["key"]) if (*k[:2], json.loads(k[2]), conditions(k)) == about), None)
        keys[run.data.tags["configuration_id"]] = key
        assert metrics["trials_done"] == (len(by_hand.of(key, rows=by_hand.rows)) if key else 0)
        places = [each for title, each in views.comparisons.items() if key in each.runs and not title.startswith(TEST)]
        if not places or not by_hand.of(key)["swept"].any():
            continue
        (comparison,) = places
        assert run.info.run_name.startswith(views.labels[key])
        if key in comparison.ranked:
            expected = [comparison.ranked.index(key) + 1, mean(comparison.on(key, comparison.instances), "gap")]
            assert [metrics["rank"], metrics["mean_gap"], run.data.tags.get("not_ranked", "")] == [
                *map(approx, expected),
                "",
            ]
        else:
            assert np.isnan(metrics.get("rank", np.nan))
            reason, _, lacks_instances = run.data.tags["not_ranked"].partition("; it lacks some of the")
            assert reason == (comparison.why[key] or "it lacks some instances")
            assert not lacks_instances or np.isnan(metrics.get("mean_gap", np.nan))
    assert set(keys.values()) >= set(by_hand.rows["key"])
    for run in of_kind("cell", uri):
        params, key = run.data.params, keys[run.data.tags["configuration_id"]]
        rows = by_hand.of(key, members(params["instance"]), by_hand.rows)
        rows = rows[rows["study_seed"] == int(params["study_seed"])]
        expected = [mean(rows, "gap", "min"), mean(rows, "gap"), mean(rows, "length"), mean(rows, "seconds")]
        assert [run.data.metrics[name] for name in ("best_gap", "mean_gap", "mean_length", "mean_seconds")] == approx(
            expected
        )
        assert run.data.tags["gap_to"] == " or ".join(sorted(set(rows["basis"])))
        assert run.info.run_name.startswith(views.labels.get(key, key[0]))


def check_the_closing_table(views, text):
    """It is of the last sweep's trials, with the labels and gaps that they have in the whole study."""
    by_hand, keys = views.by_hand, views.history.last_sweep
    swept = by_hand.rows[[views.history.is_in(keys, row) for _, row in by_hand.rows.iterrows()]]
    assert ("of this sweep alone" in text) == (len(swept) < len(by_hand.rows))
    (budget,), lines = set(swept["key"].map(conditions)), [re.split(r"  +", line) for line in text.splitlines()]
    cells = [line for line in lines if len(line) >= 9 and line[2].isdigit()]
    assert cells
    for name, instance, count, best, average, worst, *_ in cells:
        seed = re.search(r" seed=(\d)", name)
        rows = by_hand.of(views.key(re.sub(r" (budget\.\S+|seed=\d)", "", name), budget), members(instance), swept)
        rows = rows[rows["study_seed"] == int(seed[1])] if seed else rows
        expected = [len(rows), *(printed(mean(rows, "gap", of)) for of in ("min", "mean", "max"))]
        assert [int(count), float(best), float(average), float(worst)] == expected
    ranked = [line[1:] for line in lines if re.fullmatch(r" ?\d+\.", line[0])]
    if swept["key"].nunique() > 1:
        comparison = Comparison(by_hand, swept, swept, [views.key(line[0], budget) for line in ranked])
        check_plain_standings(views, comparison, ranked, most=10)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3, 4, 5, 41))])
def test_every_view_agrees_with_pandas(here, seed):
    history, uri = History(seed), resolved(f"sqlite:///{here}/mlflow.db")
    for number, (step, text) in enumerate(history.steps()):
        if number == 4:  # so that MLflow has figures to take back
            catch_up(uri, runs="cells")
        if step == "sweep":
            check_the_closing_table(Views(history), text)
    views = Views(history)
    for check in (
        check_standings,
        check_main_tables,
        check_cells_and_sets,
        check_the_methods,
        check_expected_times,
        check_tests,
        check_parameters,
        check_the_record,
        check_the_live_view,
    ):
        check(views)
    assert views.unchecked == set()
    catch_up(uri, runs="cells")
    check_mlflow(views, uri)
