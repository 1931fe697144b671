"""However a forbidden trip is marked, the tours are the same and a proof is a proof."""

import itertools
import json
import warnings

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.optimize import linear_sum_assignment

import tspdist
from tests.harness import INLINE, as_format_1, cli, rows
from tests.release.record import presets
from tests.studies import Report
from tspdist import Instance
from tspdist.errors import InputWarning

ROADS = """,Depot,Mill,Harbour,School,Quarry
Depot,0,X,25,9,31
Mill,X,0,11,17,22
Harbour,25,11,0,21,14
School,9,17,21,0,27
Quarry,31,22,14,27,0
"""


def marked(n, mark, symmetric=False, whole=True, share=0.2, seed=0):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(1, 100, (n, n)) / (1 if whole else 100)
    forbidden = rng.random((n, n)) < share
    forbidden[np.arange(n), np.roll(np.arange(n), 1)] = forbidden[np.roll(np.arange(n), 1), np.arange(n)] = False
    forbidden[0, 2] = True
    matrix = np.where(forbidden, mark, matrix)
    return Instance.from_matrix(np.triu(matrix, 1) + np.triu(matrix, 1).T if symmetric else matrix)


def optimum(instance):
    return min(instance.length([0, *rest]) for rest in itertools.permutations(range(1, instance.n)))


@pytest.mark.parametrize("name", [preset.name for preset in presets()])
@pytest.mark.filterwarnings("ignore:the tour takes")
def test_the_size_of_a_mark_changes_no_tour(name):
    symmetric_only = name in ("christofides", "two_opt", "annealing_near", "max_min_ants_3opt")
    kinds = [(True, False)] if symmetric_only else [(False, True), (True, False)]
    for symmetric, whole in kinds:
        instances = [marked(12, mark, symmetric, whole) for mark in (99_999, 999_999_999, 1e13, 1e300, np.inf)]
        assert len({tuple(tspdist.solve(each, name, iterations=30).tour) for each in instances}) == 1


def test_one_mark_costs_a_large_asymmetric_instance_nothing():
    matrix = np.random.default_rng(0).integers(1, 100, (500, 500))
    matrix[0, 1] = 999_999_999
    least = matrix[linear_sum_assignment(matrix + 10**9 * np.eye(500))].sum()
    assert (
        tspdist.solve(Instance.from_matrix(matrix), target_length=1.1 * least, iterations=700).stop_reason == "target"
    )


@pytest.mark.parametrize("name", ["exact", "held_karp"])
@pytest.mark.parametrize("mark", [1e14, np.array([1e9, 1e14] * 4), np.arange(1, 9) * 1e13], ids=["one", "two", "many"])
def test_a_proof_beside_huge_marks_is_right(name, mark):
    for seed in range(5):
        instance = marked(8, mark, symmetric=seed % 2, whole=False, seed=seed)
        found = tspdist.solve(instance, name)
        assert (found.length, found.stop_reason) == (pytest.approx(optimum(instance), rel=1e-12), "optimal")


def test_no_proof_is_claimed_from_coarsened_distances():
    # They rise too evenly to be marks, and leave the short ones a few digits.
    matrix = np.random.default_rng(0).random((8, 8))
    matrix[np.triu_indices(8, 2)] = 4.0 ** np.arange(1, 22)
    assert tspdist.solve(Instance.from_matrix(matrix), "held_karp").stop_reason == "finished"


def test_far_clusters_are_not_taken_for_forbidden():
    points = np.random.default_rng(0).random((8, 2)) + np.repeat([[0, 0], [1e6, 0]], 4, axis=0)
    instance = Instance.from_matrix(Instance.from_coordinates(points).matrix)
    with warnings.catch_warnings(action="error"):
        assert tspdist.solve(instance, "held_karp").length == pytest.approx(optimum(instance), rel=1e-13)


@pytest.mark.parametrize("mark", ["inf", "Infinity", "∞", "", "1e30", "999999999"])
def test_infinity_or_a_blank_cell_forbids_a_trip(here, mark):
    (here / "roads.csv").write_text(ROADS.replace("X", mark))
    said = cli("solve", "roads.csv", "--json")
    assert (json.loads(said.out)["length"], json.loads(said.out)["forbidden_trips"]) == (82, 0)
    assert ("blank cells are read as forbidden" in said.err) == (not mark)
    assert "2 of the trips" in cli("instances", "show", "roads.csv").out


def test_most_cells_may_be_blank(here):
    lines = [[{0: "0", 1: "2", 6: "3"}.get((b - a) % 7, "") for b in range(7)] for a in range(7)]
    (here / "ring.csv").write_text("\n".join(map(",".join, lines)))
    assert json.loads(cli("solve", "ring.csv", "--json").out)["length"] == 14


def test_it_is_said_when_no_tour_avoids_them(here):
    # Two triangles that share a city: every city can be reached, but not in one round.
    allowed = np.zeros((5, 5), bool)
    allowed[:3, :3] = allowed[2:, 2:] = True
    np.save("bow.npy", np.where(allowed, 1, np.inf))
    assert "no tour avoids them" in cli("solve", "bow.npy", "algorithm=exact").err
    said = cli("run", "instance=bow.npy", "algorithm=leapfrog", "replications=2", "output=s", *INLINE)
    assert "2 of 2 trials, of leapfrog, found no tour that avoids" in said.out
    assert "found no tour that avoids" in Report(here / "s").html
    assert "2 trials checked" in cli("verify", "s").out
    allowed[0, 1] = allowed[1, 0] = False
    np.save("cut.npy", np.where(allowed, 1, np.inf))
    with pytest.warns(InputWarning, match="no tour avoids"):
        tspdist.load("cut.npy")


def test_a_trace_and_a_target_are_in_the_instance_s_own_lengths(here):
    np.save("m.npy", marked(12, 1e9, share=0.5).matrix)
    cli(
        "run",
        "instance=m.npy",
        "algorithm=annealing",
        "budget.target_length=5e8",
        "replications=1",
        "output=s",
        *INLINE,
    )
    (row,) = rows("s")
    lengths = [point["length"] for point in row["trace"]]
    assert (row["stop_reason"], lengths[0] > 1e9, lengths[-2] > 5e8 > lengths[-1]) == ("target", True, True)


def test_rows_that_the_fault_may_have_spoilt_are_named_and_run_again(here):
    np.save("m.npy", marked(8, 1e14).matrix)
    sweep = ("algorithm=held_karp,leapfrog", "instance=m.npy,gr17", "replications=1", "output=s", *INLINE)
    cli("run", *sweep)
    right = {row["trial_id"]: row["length"] for row in rows("s")}
    as_format_1("s")
    (path,) = (here / "s/trials").iterdir()
    table = pq.read_table(path)
    wrong = [row["length"] + (row["algorithm"] == "held_karp" and row["instance"] == "m") for row in table.to_pylist()]
    pq.write_table(table.set_column(table.column_names.index("length"), "length", pa.array(wrong)), path)

    report = Report(here / "s")
    assert "2 trials may be wrong, as release 0.1.0" in report.html
    assert {row["gap to"] for row in report.table("cells") if row["instance"] == "m"} == {"study's best"}
    said = cli("resume", "s", "cluster=inline")
    assert "may have spoilt 2 stored trials" in said.err and "2 stored, 2 to run" in said.err
    assert len(rows("s")) == 4 and {row["trial_id"]: row["length"] for row in rows("s")} == right
    assert [pq.read_table(path).num_rows for path in (here / "s/set_aside").iterdir()] == [2]
    assert "warning" not in cli("resume", "s", "cluster=inline").err
    # The folder now has files of both formats.
    assert len(pd.read_parquet("s/trials")) == 4
    assert duckdb.sql("select count(length) from 's/trials/*.parquet'").fetchall() == [(4,)]
    assert tspdist.open_study("s").table()["solver"].null_count == 2
