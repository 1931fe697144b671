import json
import math
import os
import re
import shlex
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import stats

import tspdist
from tests.harness import INLINE, cli, command, each_write_killed, finish, rows, start, tours, wait_for
from tests.studies import Report
from tests.tracking.mirrored import of_kind
from tspdist.planning.configs import Configs
from tspdist.store.folder import StudyFolder
from tspdist.tuning.preset import _yaml
from tspdist.tuning.tuning_plan import _spread_over_sizes
from tspdist.watch.live_state import LiveState

LEAPFROG = [  # without the defaults, so that there is always a test of two
    *("algorithm=leapfrog", "algorithm.players=interval(0,1)", "algorithm.leave=random,segment", "algorithm.games=1"),
    *("algorithm.rounds=tag(log,interval(2,90))", "instance=uniform-40-0..9", "budget.evaluations=20000"),
]
TEST = ["tune.test=uniform-40-10..15", "replications=3"]
MINE = """
import time

def f(instance, rng, mess: int = 12, pause: float = 0.0, breaks: int = -1):
    time.sleep(pause * rng.random())
    if mess == breaks:
        raise ValueError("not this one")
    x, y = (instance.coordinates - instance.coordinates.mean(axis=0)).T
    tour = __import__("numpy").arctan2(y, x).argsort()
    rng.shuffle(tour[:mess])
    return tour

def bare(instance, rng, mess: int):
    return f(instance, rng, mess)
"""
OWN = ["algorithm=mine.py:f", "instance=uniform-20-0..7", "tune.test=uniform-20-8..13", "output=s", *INLINE]


def record(study="s"):
    return StudyFolder(study).tuning()


def preset(study="s"):
    return yaml.safe_load(Path(study, "conf/algorithm/tuned.yaml").read_text())


@pytest.fixture
def mine(here):
    Path("mine.py").write_text(MINE)


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    study = tmp_path_factory.mktemp("tuned") / "a b"
    return study, cli("tune", *LEAPFROG, *TEST, "tune.trials=200", f"output={study}", *INLINE)


def test_it_ends_with_the_winner_against_the_defaults_and_a_command_that_runs(tuned, here):
    study, said = tuned
    winner, stored = record(study).winner, rows(study)
    assert preset(study) == {"solver": "leapfrog", "games": 1, **winner.setting}
    tested = [row for row in stored if int(row["instance"].split("-")[-1]) >= 10]
    assert (len(stored) - len(tested), len(tested)) == (200, 36)
    means = {
        params: np.array(
            [
                [r["length"] for r in tested if r["params"] == params and r["instance"] == name]
                for name in sorted({r["instance"] for r in tested})
            ]
        ).mean(axis=1)
        for params in (winner.params, record(study).defaults)
    }
    changes = 100 * (means[winner.params] / means[record(study).defaults] - 1)
    printed = re.search(r"by (\S+)% \(95% interval (\S+)% to (\S+)%\)", said.out).groups()
    expected = [changes.mean(), *stats.ttest_1samp(changes, 0).confidence_interval()]
    assert list(map(float, printed)) == pytest.approx(expected, abs=0.006)

    use = shlex.split(re.search(r"^  tspdist (run .*)", said.out, re.MULTILINE)[1])
    cli(*use, "replications=3", "output=used", *INLINE)
    again = {(row["instance"], row["replication"]): row["tour"] for row in rows("used")}
    assert again == {(r["instance"], r["replication"]): r["tour"] for r in tested if r["params"] == winner.params}
    assert "complete\n236 done, 0 failed, 0 pending, of 236" in cli("status", study).out
    cli("verify", study)


@pytest.mark.slow
def test_a_kill_and_more_cpus_give_the_same_trials_and_winner(tuned, here, ray_cluster):
    address, environment = ray_cluster
    words = ["tune", *LEAPFROG, *TEST, "tune.trials=100000", "output=s", "tracking=none", address]
    process = start(*words, env=environment)
    wait_for(lambda: Path("s/trials").is_dir() and rows("s"), process)
    assert cli("status", "s").out.startswith("tune-leapfrog: running")
    os.killpg(process.pid, signal.SIGKILL)
    finish(process, -signal.SIGKILL)
    said, before = cli("status", "s").out, tours("s")
    assert f"not running\n{len(before)} done, 0 failed, {100_036 - len(before)} pending" in said
    command("resume", "s", "tune.trials=200", address, env=environment)
    assert preset() == preset(tuned[0])
    assert tours("s") == before | tours(tuned[0])
    assert record().candidates == record(tuned[0]).candidates


def test_more_trials_carry_on_even_after_a_kill_at_any_write(tuned, here):
    cli("tune", *LEAPFROG, "tune.trials=150", "output=s", *INLINE)
    assert "Add tune.test" in cli("resume", "s", "cluster=inline").out
    Path("s").rename("moved")
    for _ in each_write_killed("resume", "moved", "tune.trials=150", "cluster=inline"):
        assert "150 done" in cli("status", "moved").out
    assert "150 stored" in cli("resume", "moved", "tune.trials=200", *TEST, "cluster=inline").err
    assert tours("moved") == tours(tuned[0])
    assert preset("moved") == preset(tuned[0])


def test_forgotten_trials_and_a_damaged_record_come_back_as_they_were(tuned, here):
    cli("merge", "s", tuned[0])
    assert "complete" in cli("status", "s").out
    cli("forget", "s", "instance=uniform-40-3,uniform-40-11")
    assert "not running" in cli("status", "s").out
    assert "The test is not over" in Report("s").html
    next(Path("s/tuning").glob("*.json")).write_text("{")
    assert "tspdist resume" in cli("status", "s", expect=2).err
    assert "drawn again" in cli("resume", "s", "cluster=inline").err
    assert tours("s") == tours(tuned[0])


def test_the_report_and_the_live_view_compare_only_shared_trials(tuned):
    study, _ = tuned
    report, race = Report(study, figures=True), record(study)
    assert sorted(report.column("standings", "algorithm")) == ["leapfrog (defaults)", "leapfrog (tuned)"]
    assert report.column("standings", "runs") == [18, 18]
    assert set(report.column("importance", "parameter")) == {"players", "rounds", "leave"}
    assert {"race.svg", "candidates.svg"} <= {path.name for path in (report.folder / "figures").iterdir()}
    table, stored = report.table("candidates"), rows(study)
    assert [row["race"] == "won" for row in table] == [True] + [False] * (len(race.candidates) - 1)
    training = [row for row in stored if int(row["instance"].split("-")[-1]) < 10]
    winners = {row["seed"]: row["length"] for row in training if row["params"] == race.winner.params}
    for line, candidate in zip(table, race.candidates, strict=True):
        ratios = [r["length"] / winners[r["seed"]] for r in training if r["params"] == candidate.params]
        assert line["% behind the winner"] == pytest.approx(100 * (stats.gmean(ratios) - 1), abs=1e-6)
    race_table, test_table = LiveState(study).state()["standings"]
    assert (race_table["rows"][0][-1], len(test_table["rows"])) == ("won", 2)


def test_mlflow_gets_a_run_for_each_candidate(mine):
    uri = f"sqlite:///{Path.cwd()}/mlflow.db"
    cli("tune", *OWN, "algorithm.mess=0,6,9,18", "tracking=mlflow", f"tracking.uri={uri}", "tune.trials=100")
    runs = {run.data.params["mess"]: run.data for run in of_kind("configuration", uri)}
    assert not of_kind("cell", uri) + of_kind("trial", uri)
    assert {mess: run.tags["race"] for mess, run in runs.items()} == {"0": "won", "12": "defaults"} | dict.fromkeys(
        ("6", "9", "18"), "left"
    )
    assert {mess for mess, run in runs.items() if "mean_gap" in run.metrics} == {"0", "12"}
    assert (runs["0"].metrics["rank"], runs["0"].metrics["mean_gap"]) == (1, 0)


def test_a_failure_counts_as_the_worst_and_stands(mine):
    said = cli("tune", *OWN, "algorithm.mess=0,5,18", "algorithm.breaks=0")
    assert "Tuning helped" in said.out
    assert f"{len(StudyFolder('s').failures())} trials of the race failed" in said.out
    assert preset() == {"solver": f"s/code/{rows('s')[0]['algorithm_version']}/mine.py:f", "mess": 5, "breaks": 0}
    assert "complete" in cli("status", "s").out
    Path("mine.py").unlink()
    assert "failed:" not in cli("resume", "s", "cluster=inline").err
    assert len(StudyFolder("s").info.launches) == 1
    shutil.move("s", "moved")
    cli("run", "--config-dir", "moved/conf", "algorithm=tuned", "instance=uniform-20-1", *INLINE)


def test_if_nothing_works_it_stops_and_tries_again_when_resumed(mine):
    Path("mine.py").write_text(MINE.replace("mess == breaks", "not __import__('os').environ.get('MENDED')"))
    assert "first 100 trials have all failed" in cli("tune", *OWN, "algorithm.pause=interval(0,1e-9)", expect=1).err
    assert not Path("s/conf").exists()
    command("resume", "s", "cluster=inline", "tune.trials=40", env={"MENDED": "1"})
    assert record().winner.failed == 0


@pytest.mark.parametrize(
    ("words", "headline"),
    [
        (["algorithm.mess=12,20"], "did not help: the defaults won"),
        (["algorithm.mess=19,20"], "did not help: the winner is worse"),
        (["algorithm.pause=1e-9,2e-9"], "did not help: the test does not show"),
        (["algorithm=mine.py:bare", "algorithm.mess=int(interval(0,20))"], "no defaults to compare with"),
        (["algorithm.mess=0,20", "tune.test=uniform-20-7..8"], "overlap (uniform-20-7)"),
    ],
)
def test_it_says_plainly_what_the_test_shows(mine, words, headline):
    assert headline in cli("tune", *OWN, "tune.trials=60", *words).out


def test_under_a_target_the_quickest_to_reach_it_wins(here):
    Path("mine.py").write_text(
        "import time\ndef f(instance, rng, way='slow'):\n"
        "    time.sleep(0.03 * (way == 'slow') + 0.002 * (way == 'quick'))\n"
        "    return [0, 2, 1, 3] if way == 'misses' else [0, 1, 2, 3]\n"
    )
    Path("square.csv").write_text("x,y\n0,0\n0,10\n10,10\n10,0\n")
    words = [
        "algorithm.way=slow,quick,misses",
        "instance=square.csv",
        "tune.test=square.csv",
        "budget.target_length=40",
    ]
    said = cli("tune", "algorithm=mine.py:f", *words, "tune.trials=40", "output=s", *INLINE)
    assert preset()["way"] == "quick"
    assert "time to the target" in said.out
    assert "reached the target in 100% of its trials" in said.out


def test_instances_of_unlike_size_weigh_the_same(here):
    """`a` loses 20% on two small instances and gains 2% on one that is a thousand times as long."""
    for name, width, height in (("s1", 10, 5), ("s2", 12, 6), ("large", 10_000, 60_000)):
        Path(f"{name}.csv").write_text(f"x,y\n0,0\n0,{height}\n{width},{height}\n{width},0\n")
    Path("mine.py").write_text(
        "def f(instance, rng, way='a'):\n"
        "    large = instance.coordinates.max() > 100\n"
        "    return [0, 1, 2, 3] if large == (way == 'a') else [0, 1, 3, 2] if large else [0, 2, 1, 3]\n"
    )
    cli("tune", "algorithm=mine.py:f", "algorithm.way=a,b", "instance=*.csv", "tune.trials=60", "output=s", *INLINE)
    totals = {
        way: sum({r["instance"]: r["length"] for r in rows("s") if way in r["params"][6:]}.values()) for way in "ab"
    }
    assert totals["a"] < totals["b"]
    assert preset()["way"] == "b"


def test_the_first_instances_of_a_race_span_the_sizes():
    instances = [tspdist.load(f"uniform-{n}-{seed}") for n in (10, 20) for seed in range(10)]
    for seed in range(10):
        order = _spread_over_sizes(instances, seed)
        assert order == _spread_over_sizes(instances[::-1], seed)
        assert {each.n for each in order[:3]} == {10, 20}
        assert sorted(each.id for each in order) == sorted(each.id for each in instances)


def test_a_study_file_holds_the_space_and_refused_settings_are_skipped(here):
    Path("conf/study").mkdir(parents=True)
    Path("conf/study/mine.yaml").write_text(
        "algorithm: leapfrog\nalgorithm.players: interval(0.5,2)\nalgorithm.leave: [random, segment]\n"
        "instance: uniform-20-0..3\nbudget: {evaluations: 2000}\ntune: {trials: 30, test: uniform-20-4}\n"
    )
    assert "up to 30 trials" in cli("tune", "-cd", "conf", "study=mine", "--dry-run").out
    assert "interval(0.5,2)" in cli("tune", "-cd", "conf", "study=mine", "--cfg").out
    assert not Path("results").exists()
    assert (
        "refused settings. Most often, leapfrog's players must be at most 1"
        in cli("tune", "-cd", "conf", "study=mine", *INLINE).out
    )
    assert max(json.loads(row["params"])["players"] for row in rows("results/mine")) <= 1
    assert "tspdist tune" in cli("run", "-cd", "conf", "study=mine", expect=2).err
    assert "80 trials" in cli("run", "-cd", "conf", "study=mine", "algorithm.players=1", "--dry-run").out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("algorithm.decay=3", "nothing to tune"),
        ("algorithm.decay=interval(3,1)", "the lower one first"),
        ("algorithm.decay=tag(log,interval(0,1))", "above 0"),
        ("algorithm.decay=tag(ln,interval(1,2))", "only tag"),
        ("algorithm.leave=interval(0,1)", "not a number"),
        ("algorithm.players=interval(2,3)", "at most 1"),
        ("algorithm.rounds=interval(1.2,1.8)", "holds none"),
        ("algorithm.decays=interval(0,1)", "Did you mean 'decay'"),
        ("algorithm.decay=1,2 algorithm=leapfrog,annealing", "one algorithm"),
        ("algorithm.decay=1,2 budget.seconds=1,2", "one value of budget.seconds"),
        ("algorithm.decay=1,2 budget.seconds=interval(1,2)", "list of values"),
        ("algorithm.decay=1,2 budget.target_gap=5", "known optimum"),
        ("algorithm.decay=1,2 shard=1/2", "no shard"),
        ("algorithm.decay=1,2 tune.trials=0", "at least 1"),
        ("algorithm.decay=1,2 tune.test=nowhere.tsp", "nowhere.tsp"),
        ("algorithm=ant_colony algorithm.beta=1,2 instance=uniform-30000-1", "distance matrix"),
    ],
)
def test_bad_input_is_named_before_anything_is_written(here, words, cause):
    assert cause in cli("tune", "algorithm=leapfrog", "instance=uniform-20-1", *words.split(), expect=2).err
    assert not list(here.iterdir())


def test_any_value_reads_back_from_the_preset(here):
    values = [
        "no",
        "1e5",
        "${oc.env:HOME}",
        "a\\${b}",
        "é: #x",
        "",
        "plain",
        1e-5,
        1e22,
        math.pi,
        None,
        True,
        [1, "on"],
        {"k": 2.0},
    ]
    Path("algorithm").mkdir()
    Path("algorithm/p.yaml").write_text("".join(f"k{i}: {_yaml(value)}\n" for i, value in enumerate(values)))
    assert list(Configs([here]).algorithm("p").values()) == values
