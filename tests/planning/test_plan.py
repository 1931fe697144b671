import json
from pathlib import Path

import pytest
import yaml

from tests.harness import INLINE, cli
from tspdist.execution.trial import Trial
from tspdist.planning.configs import Configs
from tspdist.runner.request import Request

SMALL = ("algorithm=leapfrog", "instance=uniform-9-1")


def planned(*overrides, notes=None):
    say = (notes if notes is not None else []).append
    return Request.run(overrides, ["conf"] if Path("conf").exists() else [], say).plan


def values(plan, parameter):
    return [json.loads(cell.algorithm.params).get(parameter) for cell in plan.cells.values()]


def write(here, name, text):
    (here / name).parent.mkdir(parents=True, exist_ok=True)
    (here / name).write_text(text, encoding="utf-8")


@pytest.mark.parametrize(
    ("override", "parameter", "expected"),
    [
        ("algorithm.rounds=5,7", "rounds", [5, 7]),
        ("algorithm.rounds=[5,7]", "rounds", [5, 7]),
        ("+algorithm.rounds=range(1,4)", "rounds", [1, 2, 3]),
        ("algorithm.rounds=sort(range(20,75,20),reverse=true)", "rounds", [60, 40, 20]),
        ("algorithm.rounds=sort(sweep=range(75,20,-20))", "rounds", [35, 55, 75]),
        ("algorithm.rounds=sort(7,3,5)", "rounds", [3, 5, 7]),
        ("++algorithm.rounds=choice(2,1e1)", "rounds", [2, 10]),
        ("algorithm.players=range(0.1,0.35,0.1)", "players", [0.1, 0.2, 0.3]),
        ("algorithm.decay=1,1.0", "decay", [1.0]),
        ("algorithm.leave=glob(*)", "leave", ["random", "neighbours", "segment"]),
        ("algorithm.slack=null,1", "slack", [None, 1.0]),
        ("algorithm.rounds=${oc.env:ROUNDS}", "rounds", [3, 4]),
        ("~algorithm.rounds", "rounds", [100]),
    ],
)
def test_hydra_s_grammar_sweeps_a_parameter(here, monkeypatch, override, parameter, expected):
    monkeypatch.setenv("ROUNDS", "3,4")
    assert values(planned(*SMALL, override), parameter) == expected


def test_a_parameter_applies_to_the_algorithms_that_have_it(here):
    plan = planned("algorithm=leapfrog,annealing", "algorithm.rounds=50,100", "instance=berlin52,kroA100")
    assert values(plan, "rounds") == [50, 50, 100, 100, None, None]
    assert plan.trials == 60


def test_ids_never_change(here):
    (cell,) = planned(
        "algorithm=leapfrog", "algorithm.rounds=50", "instance=berlin52", "budget.seconds=1"
    ).cells.values()
    trial = Trial(cell, 3)
    assert (cell.instance.id, cell.id, trial.id, trial.seed) == (
        "db8f3feeab4fe9c3045a70dd",
        "3d23a4dd5542168215fc4b08",
        "902fab9366f5307966f11d52",
        8712260275691393936,
    )


def test_a_default_spelled_out_is_the_same_trial_and_anything_else_is_not(here):
    def cell(*overrides):
        return next(iter(planned(*SMALL, *overrides).cells))

    assert cell() == cell("algorithm.decay=10", "replications=3", "name=x", "checkpoint.seconds=1")
    others = ["algorithm.decay=9", "seed=1", "budget.iterations=5", "budget.evaluations=5", "distance=euclidean"]
    assert len({cell(), *map(cell, others)}) == 6


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("replicatons=3", "Did you mean 'replications'"),
        ("seconds=3", "Did you mean 'budget.seconds'"),
        ("algorithm=leapfrg", "Did you mean 'leapfrog'? Valid: annealing"),
        ("study=leap", "Valid: default"),
        ("algorithm.round=5", "leapfrog has no parameter 'round'. Did you mean 'rounds'?"),
        ("algorithm.players=2", "must be at most 1"),
        ("algorithm.rounds=1.5", "must be a whole number"),
        ("algorithm.rounds=true", "must be a whole number"),
        ("algorithm.rounds=null", "not null"),
        ("algorithm.decay=nan", "must be a number"),
        ("algorithm.leave=segmant", "Valid: random, neighbours, segment"),
        ("algorithm.rounds=range(1,10000000000)", "at most 1,000,000 values"),
        ("algorithm.rounds=interval(1,5)", "use range"),
        ("algorithm.rounds=(", "cannot read"),
        ("instance=berlin53", "Did you mean 'berlin52'"),
        ("instance=null", "has no instance"),
        ("replications=0", "at least 1"),
        ("replications=1000000000", "at most 10,000,000"),
        ("replications=9000000 seed=1,2", "a plan may hold"),
        ("replications=1,2", "takes one value"),
        ("budget.seconds=-1", "above 0"),
        ("budget.match=annealing", "one of the grid's algorithms"),
        ("budget.match=leapfrog algorithm.rounds=1,2", "one setting"),
        ("budget.target_gap=1", "needs a known optimum"),
        ("distance=manhattan", "Valid: auto, euclidean"),
        ("cluster=slurm", "Valid: auto, inline, ray"),
        ("cluster.address=nowhere", "HOST:PORT"),
        ("tracking.runs=all", "Valid: auto, trials, cells"),
        ("tracking.uri=mlflow.db", "sqlite:///"),
        ("hydra/launcher=ray", "cluster"),
        ("hydra.run.dir=x", "cluster"),
        ("berlin52", "KEY=VALUE"),
        ("seed=${oc.env:NOT_SET_ANYWHERE}", "NOT_SET_ANYWHERE"),
        ("algorithm=held_karp instance=kroA100", "nothing can run"),
        ("algorithm=annealing algorithm.start_temperature=1 algorithm.end_temperature=2", "must not be above"),
        ("algorithm=mine.py", "mine.py:NAME"),
        ("algorithm=mine.py:f", "cannot read"),
        ("--config-dir nowhere", "not a folder"),
    ],
)
def test_a_mistake_exits_2_with_its_cause_and_writes_nothing(here, overrides, words):
    said = cli("run", *SMALL, *overrides.split(), expect=2)
    assert words.lower() in said.err.lower()
    assert said.err.count("error:") == 1
    assert not list(here.iterdir())


STUDY = """
replications: 4
budget: {iterations: 9}
sweep:
  - algorithm: leapfrog
    instance: [uniform-9-1, uniform-9-2]
  - algorithm: leapfrog,annealing
    algorithm.rounds: 100,50
    instance: uniform-9-2,uniform-9-3
    replications: 6
"""


def test_a_trial_that_two_grids_share_is_planned_once(here):
    write(here, "conf/study/mine.yaml", STUDY)
    plan = planned("study=mine")
    assert [cell.replications for cell in plan.cells.values()] == [4, 6, 6, 6, 6, 6, 6]
    assert {cell.budget.iterations for cell in plan.cells.values()} == {9}


def test_the_command_line_replaces_a_key_in_every_grid(here):
    write(here, "conf/study/mine.yaml", STUDY)
    notes = []
    plan = planned("study=mine", "algorithm=annealing", "replications=2", "~budget.iterations", notes=notes)
    assert (plan.trials, {cell.budget.iterations for cell in plan.cells.values()}) == (6, {None})
    assert notes == ["note: dropping algorithm.rounds, which no remaining algorithm has"]


def test_users_files_build_on_ours(here):
    write(here, "conf/algorithm/hot.yaml", "defaults: [annealing_swap]\nstart_temperature: 1e3\n")
    write(here, "conf/study/base.yaml", "defaults: [default]\nalgorithm: hot\nreplications: 3\n")
    write(here, "conf/study/global.yaml", "# @package _global_\nalgorithm: hot\ninstance: gr17\nreplications: 2\n")
    plan = planned("study=base")
    assert (plan.trials, set(values(plan, "move")), set(values(plan, "start_temperature"))) == (9, {"swap"}, {1000.0})
    assert planned("study=global").trials == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("algorithm: leapfrog\ninstance: gr17\nreplicas: 3", "unknown key 'replicas'"),
        ("algorithm: leapfrog\ninstance: gr17\nalgorithm.round: 3", "no parameter 'round'"),
        ("algorithm: [leapfrog", "cannot read"),
        ("sweep: leapfrog", "list of grids"),
        ("sweep: [{algorithm: leapfrog, instance: gr17, output: x}]", "whole study"),
        ("algorithm: leapfrog", "has no instance"),
        ("defaults: [nowhere]", "nowhere"),
        ("algorithm: leapfrog\ninstance: gr17\npublished: [{algorithm: leapfrog, best: {}}]", "best_gap"),
    ],
)
def test_a_mistake_in_a_study_file_is_named(here, text, words):
    write(here, "conf/study/bad.yaml", text)
    assert words in cli("run", "--config-dir", "conf", "study=bad", expect=2).err


def test_pairs_that_cannot_run_are_named_and_left_out(here):
    said = cli("run", "algorithm=christofides,held_karp", "instance=br17,kroA100", "--dry-run")
    assert "christofides on br17: it needs a symmetric instance" in said.err
    assert "held_karp on kroA100" in said.err
    assert "20 trials in 2 cells" in said.out
    assert not list(here.iterdir())


def test_cfg_prints_the_composed_configuration(here):
    config = yaml.safe_load(cli("run", "--cfg", "-m", *SMALL, "algorithm.rounds=5,6", "name=x").out)
    assert (config["output"], config["sweep"][0]["algorithm.rounds"]) == ("results/x", [5, 6])
    assert config["algorithms"]["leapfrog"]["games"] == 10


def test_paths_and_names_stay_text(here):
    write(here, "données [1]/städte (a).csv", "x,y\n0,0\n1,0\n1,1\n0,2\n")
    write(here, "a,b.csv", "x,y\n0,0\n1,0\n1,1\n0,3\n")
    assert len(planned("algorithm=leapfrog", "instance=données [1]/städte (a).csv,gr17").cells) == 2
    assert len(planned("algorithm=leapfrog", "instance=a,b.csv").cells) == 1
    cli("run", *SMALL, *INLINE, "name=../é [x], y")
    assert [path.parent.parent for path in here.rglob("study.json")] == [here / "results"]


def test_a_matched_cell_is_known_by_its_reference_and_has_no_other_limit(here):
    def cells(*overrides):
        return list(
            planned("algorithm=annealing,leapfrog", SMALL[1], "budget.match=leapfrog", *overrides).cells.values()
        )

    reference, matched = cells("budget.iterations=5")
    assert (matched.reference, matched.budget.iterations, reference.budget.iterations) == (reference, None, 5)
    assert reference.id in planned(*SMALL, "budget.iterations=5").cells
    assert matched.id != cells()[1].id


def test_every_shipped_study_plans(here):
    for name in Configs().names("study"):
        request = Request.run([f"study={name}"], [], print)
        assert not request.plan.left_out, name
        assert request.plan.cells or request.plan.unfetched, name


def test_a_preset_that_changes_its_solver_is_another_trial(here):
    ids = set()
    for solver in ("leapfrog", "annealing"):
        write(here, "conf/algorithm/mine.yaml", f"solver: {solver}")
        ids |= planned("algorithm=mine", SMALL[1]).cells.keys()
    assert len(ids) == 2
