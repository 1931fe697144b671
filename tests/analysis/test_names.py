"""A filter takes what it names and no more, and files of one name are told apart by their folders."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.analysis.test_tables import as_release_0_2
from tests.harness import INLINE, cli, rows
from tests.studies import Report

QUICK = ("replications=2", "output=s", *INLINE)


def save_points(path, seed):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, np.random.default_rng(seed).random((6, 2)), delimiter=",", header="x,y", comments="")


def forgotten(*filters):
    """The names of the cells that would go."""
    return [line.split(None, 1)[1] for line in cli("forget", "s", *filters, "--dry-run").out.splitlines()[:-1]]


@pytest.mark.parametrize(
    ("text", "members"),
    [
        ("cases.txt#3", [3]),
        ("cases#3", [3]),
        ("./cases.txt#1", [1]),
        ("cases.txt#9..11", [9, 10, 11]),
        ("cases.txt", range(12)),
    ],
)
def test_a_member_of_a_file_is_chosen_alone(here, text, members):
    np.savetxt("cases.txt", np.random.default_rng(0).random((12, 40)), fmt="%.6f")
    cli("run", "algorithm=nearest_neighbour", "instance=cases.txt", *QUICK)
    cli("forget", "s", f"instance={text}")
    assert {row["instance"] for row in rows("s")} == {f"cases#{k}" for k in range(12) if k not in members}


def test_members_of_two_files_of_one_name_are_told_apart(here):
    for seed, folder in enumerate("ab"):
        Path(folder).mkdir()
        np.savetxt(f"{folder}/cases.txt", np.random.default_rng(seed).random((4, 40)), fmt="%.6f")
    cli("run", "algorithm=nearest_neighbour", "instance=a/cases.txt,b/cases.txt#1..2", *QUICK)
    assert [len(forgotten(f"instance={text}")) for text in ("a/cases.txt#2", "b/cases.txt", "cases#2")] == [1, 2, 2]
    assert "unknown instance" in cli("forget", "s", "instance=b/cases.txt#3", expect=2).err


@pytest.fixture
def depots(here):
    """Of two sweeps. Gives the label of a/depot.csv's cell."""
    for seed, path in enumerate(("a/depot.csv", "b/depot.csv", "c/depot.csv")):
        save_points(path, seed)
    cli("run", "algorithm=nearest_neighbour", "instance=a/depot.csv", *QUICK)
    label = f"nearest_neighbour on depot ({rows('s')[0]['instance_id'][:8]})"
    cli("run", "algorithm=nearest_neighbour", "instance=b/depot.csv", *QUICK)
    return label


def test_a_path_chooses_its_own_file_also_when_the_project_has_moved(here, depots, monkeypatch):
    for text in ("a/depot.csv", here / "a/depot.csv", "'a/*.csv'", re.search(r"\((\w+)", depots)[1]):
        assert forgotten(f"instance={text}") == [depots]
    assert len(forgotten("instance=depot")) == 2
    assert "unknown instance" in cli("forget", "s", "instance=c/depot.csv", expect=2).err
    assert "Give more of its path" in cli("forget", "s", "instance=depot.csv", expect=2).err
    Path("moved").mkdir()
    for name in "abs":
        shutil.move(name, "moved")
    monkeypatch.chdir("moved")
    assert forgotten("instance=a/depot.csv") == [depots]


def test_where_an_older_release_has_not_recorded_a_file_a_path_is_refused_rather_than_guessed(depots):
    cli("run", "algorithm=nearest_neighbour", "instance=c/depot.csv", *QUICK)
    as_release_0_2("s")
    assert len(forgotten("instance=c/depot.csv")) == 1
    assert "has not recorded which of depot" in cli("forget", "s", "instance=a/depot.csv", expect=2).err


def test_a_path_chooses_its_instance_under_both_distances(here):
    cli("instances", "generate", "uniform-9-1", "uniform-9-2", "--output", "data")
    cli("run", "algorithm=nearest_neighbour", "instance=data/*", "distance=auto,euclidean", *QUICK)
    assert [name.split(" on ")[1] for name in forgotten("instance=data/uniform-9-1.tsp")] == [
        "uniform-9-1",
        "uniform-9-1 (euclidean)",
    ]


@pytest.fixture
def generations(here):
    for folder, tour in (("gen1", "range(instance.n)"), ("gen2", "rng.permutation(instance.n)")):
        Path(folder).mkdir()
        Path(folder, "best.py").write_text(f"def search(instance, rng):\n    return {tour}\n")
    return ["gen1/best.py:search", "gen2/best.py:search"]


@pytest.mark.parametrize(
    "sweeps", [["gen*/best.py:search"], ["glob(gen*/best.py:search)"], ["gen1/best.py:search", "gen2/best.py:search"]]
)
def test_files_of_one_name_are_told_apart_by_their_folders(here, generations, sweeps):
    for algorithm in sweeps:
        said = cli("run", f"algorithm={algorithm}", "instance=berlin52", *QUICK)
    assert "gen2/best.py:search  berlin52" in said.out
    assert [(row["algorithm"], row.get("not ranked")) for row in Report(here / "s").table("standings")] == [
        (name, None) for name in generations
    ]
    assert forgotten("algorithm=./gen1/best.py:search") == ["gen1/best.py:search on berlin52"]
    assert len(forgotten("algorithm=gen*/best.py:search")) == len(forgotten("algorithm=best.py:search")) == 2


def test_the_plan_and_the_failures_name_the_folders_too(generations):
    Path("gen2/best.py").write_text("def search(instance, rng):\n    raise ValueError")
    sweep = ("run", "algorithm=gen*/best.py:search", "instance=berlin52", *QUICK)
    assert [line.split()[0] for line in cli(*sweep, "--dry-run").out.splitlines()[1:3]] == generations
    assert "failed: gen2/best.py:search on berlin52" in cli(*sweep, expect=1).err
    assert "failed: gen2/best.py:search on berlin52" in cli("status", "s").out
    assert "== gen2/best.py:search on berlin52" in cli("logs", "s").out


def test_an_edit_supersedes_only_its_own_file_also_when_the_project_has_moved(here, generations, monkeypatch):
    cli("run", "algorithm=gen*/best.py:search", "instance=berlin52", *QUICK)
    Path("moved").mkdir()
    for name in ("gen1", "gen2", "s"):
        shutil.move(name, "moved")
    monkeypatch.chdir("moved")
    Path("gen2/best.py").write_text("def search(instance, rng):\n    return range(instance.n)[::-1]\n")
    cli("run", "algorithm=gen2/best.py:search", "instance=berlin52", *QUICK)
    (superseded,) = (row["algorithm"] for row in Report(Path("s")).table("standings") if row["not ranked"])
    assert superseded.endswith("gen2/best.py:search (superseded)")


def test_a_pattern_names_presets_and_one_that_matches_nothing_is_refused(generations):
    plan = cli("run", "algorithm=max_min_*", "instance=berlin52", "--dry-run").out
    assert [line.split()[0] for line in plan.splitlines()[1:3]] == ["max_min_ants", "max_min_ants_3opt"]
    assert "matches nothing" in cli("run", "algorithm=zebra*", "--dry-run", expect=2).err
    assert "no file matches" in cli("run", "algorithm=old*/best.py:search", "--dry-run", expect=2).err


def test_a_resume_reads_a_pattern_s_files_again(generations):
    cli("run", "algorithm=gen*/best.py:search", "instance=berlin52", *QUICK)
    Path("gen2/best.py").write_text("def search(instance, rng):\n    return range(instance.n)[::-1]\n")
    assert "2 stored, 2 to run" in cli("resume", "s", "algorithm=gen*/best.py:search", "cluster=inline").err


def test_equal_files_are_said_to_be_one_algorithm(generations):
    shutil.copy("gen1/best.py", "gen2/best.py")
    assert "has the same code as" in cli("run", "algorithm=gen*/best.py:search", "instance=berlin52", *QUICK).err


def test_a_function_s_name_does_not_choose_a_solver_of_that_name(here):
    cli("run", "algorithm=nearest_neighbour", "instance=berlin52", *QUICK)
    assert "unknown algorithm" in cli("forget", "s", "algorithm=old/mine.py:nearest_neighbour", expect=2).err
