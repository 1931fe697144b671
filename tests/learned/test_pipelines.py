import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import tspdist
from tests.harness import cli, rows, tours
from tests.learned.models import notes, run
from tests.programs.presets import preset, script
from tests.studies import Report
from tests.tracking.mirrored import of_kind
from tspdist.execution.solver_setup import solver_class
from tspdist.formats.tour_files import tour_text
from tspdist.planning.pipelines import stages_in
from tspdist.solvers.interface import Context, SolverKind
from tspdist.solvers.registry import FOLDERS
from tspdist.store.folder import StudyFolder

IMPROVERS = [name for name in FOLDERS if solver_class(name).kind is SolverKind.SEARCH]


def by_name(study="s"):
    return {(row["algorithm"], row["instance"], row["replication"]): row for row in rows(study)}


@pytest.mark.slow
@pytest.mark.parametrize("name", IMPROVERS)
def test_a_solver_itself_holds_the_tour_that_it_starts_from(name):
    instance = tspdist.load("uniform-150-1")
    start = tspdist.solve(instance, "lin_kernighan", iterations=300)
    assert solver_class(name)().start(instance, 0, Context(start_tour=start.tour)).length == start.length
    assert tspdist.solve(instance, name, start=start.tour, iterations=3).length <= start.length


def test_the_first_stage_is_stored_once_and_the_row_has_the_time_and_the_curve_of_both(mine):
    stages = "algorithm=mine.py:slow+two_opt,mine.py:slow+mine.py:worse,mine.py:slow+two_opt+local_search"
    sweep = (stages, "instance=uniform-20-1", "budget.seconds=1,2", "budget.iterations=500")
    assert "8 trials" in run(*sweep).err
    (first,) = [row for row in rows("s") if row["algorithm"] == "mine.py:slow"]
    assert json.loads(first["budget"])["seconds"] is None
    for row in rows("s"):
        curve = [(point["seconds"], point["length"]) for point in row["trace"]]
        assert row["seconds"] >= first["seconds"] and curve[0] == (first["trace"][0]["seconds"], first["length"])
        assert (np.diff(curve, axis=0) * [1, -1] >= 0).all() and curve[-1][1] == row["length"] <= first["length"]
        if row["algorithm"].endswith("worse"):
            left = json.loads(row["budget"])["seconds"] - first["seconds"]
            assert dict(row["metrics"]) == {"given": first["length"], "budget": pytest.approx(left)}
        elif row is not first and row["start_cell_id"]:
            assert row["length"] < first["length"]
    cli("verify", "s")
    assert "mine.py:slow+two_opt+local_search" in Report(mine / "s", figures=True).html


def test_tours_are_the_same_from_stored_stages_shards_a_forget_and_solve(mine):
    sweep = ("algorithm=mine.py:Mixing+two_opt+local_search", "algorithm.neighbours=3,5", "replications=2")
    sweep += ("budget.iterations=50",)
    run(*sweep, "output=whole")
    run("algorithm=mine.py:Mixing", "replications=2")
    batches = len(notes("batches"))
    assert "20 stored, 80 to run" in run(*sweep).err and len(notes("batches")) == batches
    assert "10 of 100 trials" in cli("forget", "s", "algorithm=mine.py:Mixing", "instance=uniform-20-3").out
    cli("forget", "s", "algorithm.neighbours=5")
    Path("mine.py").rename("gone.py")
    cli("resume", "s", "cluster=inline")
    Path("gone.py").rename("mine.py")
    for shard in "12":
        run(*sweep, f"shard={shard}/2", f"output={shard}")
    cli("merge", "merged", *"12")
    assert len(rows("1")) + len(rows("2")) == 100
    assert tours("s") == tours("merged") == tours("whole")
    assert {row["batch_size"] for row in rows("s")} == {2, 4}

    run("algorithm=insertion+two_opt", "instance=gr17", "output=one")
    row = by_name("one")["insertion+two_opt", "gr17", 0]
    said = cli("solve", "gr17", "algorithm=insertion+two_opt", f"seed={row['seed']}", "--json")
    assert (
        json.loads(said.out)["tour"]
        == tspdist.solve("gr17", "insertion+two_opt", seed=row["seed"]).tour.tolist()
        == row["tour"]
    )


def test_if_a_stage_fails_so_does_the_pipeline_and_an_edit_supersedes_it(mine):
    sweep = ("algorithm=mine.py:slow+two_opt+two_opt", "algorithm.pause=0", "instance=gr17")
    run(*sweep, "algorithm.fails=true", expect=1)
    assert ["as asked" in failure.error for failure in StudyFolder("s").failures()] == [True] * 3
    assert list(tspdist.open_study("s").standings()["failed"]) == [1, 1, 1]
    run(*sweep, "output=t")
    Path("mine.py").write_text(Path("mine.py").read_text() + "# edited")
    assert "0 stored, 3 to run" in run(*sweep, "output=t").err
    assert sum("superseded" in label for label in tspdist.open_study("t").standings()["algorithm"]) == 3


def test_a_first_stage_that_takes_all_the_time_leaves_its_tour(mine):
    script("program", "exit 1")
    preset(["./program", "{start}"])
    run("--config-dir", "conf", "algorithm=mine.py:slow+mine", "instance=gr17", "budget.seconds=0.01")
    first, whole = rows("s")
    assert (whole["tour"], whole["stop_reason"]) == (first["tour"], "seconds")


def test_a_program_starts_from_the_tour_also_of_an_asymmetric_instance(here):
    script("program", f'cp "$1" "$2"; cp "$1" {here}/given')
    preset(["./program", "{start}", "{tour}"], symmetric=True, transform=True)
    np.save("one_way.npy", np.random.default_rng(0).integers(1, 99, (8, 8)) * (1 - np.eye(8)))
    run("--config-dir", "conf", "algorithm=nearest_neighbour+mine", "instance=one_way.npy")
    first, _ = rows("s")
    given = Path("given").read_text().split("TOUR_SECTION")[1].split()[:-2]
    assert given == [str(city + twin) for city in first["tour"] for twin in (1, 9)]


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (["algorithm=two_opt+nearest_neighbour"], "nearest_neighbour cannot start from a tour"),
        (["algorithm=two_opt+held_karp", "instance=uniform-9-1"], "held_karp cannot start from a tour"),
        (["algorithm=two_opt+mine.py:Mixing"], "Mixing cannot start from a tour"),
        (["algorithm=two_opt+external", "algorithm.command=[sh,x]"], "Its command needs {start}"),
        (["algorithm=insertion+tow_opt"], "Did you mean 'two_opt'?"),
        (["algorithm=leapfrog,insertion+two_opt", "budget.match=leapfrog"], "Make it the reference"),
    ],
)
def test_what_cannot_be_is_refused_in_the_plan(mine, words, error):
    assert error in run(*words, expect=2).err
    assert not Path("s").exists()


def test_a_function_that_never_reads_its_start_gets_a_warning(here):
    Path("deaf.py").write_text("def f(instance, rng): return range(instance.n)")
    assert "seems not to read" in run("algorithm=insertion+deaf.py:f").err


def test_a_plus_in_a_path_or_a_preset_s_name_divides_nothing(mine):
    for name in ("c++/a+b.py", "two_opt+x.py"):
        Path(name).parent.mkdir(exist_ok=True)
        shutil.copy("mine.py", name)
    presets = ["two_opt", "a+b"]
    for stages in (
        ["c++/a+b.py:slow"],
        ["two_opt+x.py:slow"],
        ["a+b", "c++/a+b.py:worse", "a+b"],
        ["two_opt", "mine.py:worse"],
    ):
        assert stages_in("+".join(stages), presets) == stages
    run("algorithm=c++/a+b.py:slow+two_opt", "algorithm.pause=0")
    shutil.rmtree("c++")
    assert "20 stored, 20 to run" in cli("resume", "s", "replications=2", "cluster=inline").err


def test_one_trial_starts_from_a_given_tour(here):
    best = tspdist.solve("gr17", "held_karp")
    Path("best.tour").write_text(tour_text("gr17", best.tour))
    words = ("solve", "gr17", "--start", "best.tour", "--json")
    assert json.loads(cli(*words, "algorithm=annealing", "budget.iterations=1").out)["length"] == best.length
    assert "cannot start from a tour" in cli(*words, "algorithm=insertion", expect=2).err
    assert tspdist.solve("gr17", "local_search", start=list(best.tour), iterations=1).length == best.length
    assert tspdist.solve("gr17", "local_search", start="random", iterations=1).length > best.length
    assert tspdist.solve("gr17", lambda instance, rng, start=0: np.roll(range(17), -start), start=3).tour[0] == 3
    with pytest.raises(tspdist.InputError, match="the tour has 3 cities"):
        tspdist.solve("gr17", start=[0, 1, 2])


@pytest.mark.slow
def test_mlflow_and_filters_know_a_pipeline_and_both_stages_parameters(mine):
    name, uri = "mine.py:Mixing+two_opt+local_search", f"sqlite:///{mine}/m.db"
    run(f"algorithm={name}", "instance=gr17", "budget.iterations=9")
    cli("sync", "s", f"tracking.uri={uri}")
    (trial,) = [each for each in of_kind("trial", uri, "s") if each.data.params["algorithm"] == name]
    assert {"nearest_neighbour", "random"} < set(trial.data.params.values())
    assert trial.data.tags["batch_size"] == "1"
    assert "1 of 3 trials" in cli("forget", "s", f"algorithm={name}", "--dry-run").out
