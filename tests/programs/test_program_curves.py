import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import tspdist
from tests.harness import cli, finish, rows, start, wait_for
from tests.programs.presets import preset, run, script
from tests.studies import Report
from tspdist.execution.trace import claimed_points
from tspdist.solvers.interface import Claims
from tspdist.store.folder import StudyFolder

PROGRESS = "best (?P<length>[0-9.]+)"
IN_ORDER = 4722  # the length of gr17's cities in their order


@pytest.fixture
def claiming(here, binary):
    shutil.copy(binary, "claiming")

    def claims(*lengths_and_pauses, name="mine", **settings):
        command = ["./claiming", "{tour}", "{n}", *map(str, lengths_and_pauses)]
        preset(command, name, **{"progress": PROGRESS} | settings)

    return claims


def curve(row):
    return [point["length"] for point in row["trace"]]


@pytest.mark.parametrize("limit", [[], ["limit.seconds=60"]], ids=["in the worker", "in a process"])
def test_lines_are_timed_as_they_are_printed_although_nothing_is_flushed(claiming, limit):
    claiming(9000, 0.3, 9500, 0, 5000, 0.3, IN_ORDER, 0.3, IN_ORDER, 0)
    assert "warning" not in run(*limit).err
    (row,) = rows("s")
    times = [point["seconds"] for point in row["trace"]]
    assert curve(row) == [9000, 5000, IN_ORDER]
    assert np.diff([*times, row["seconds"]]).min() > 0.1
    assert "best 9500" in cli("logs", "s").out


def test_under_the_cpu_clock_a_sleep_moves_no_point(claiming):
    claiming(9000, 0.5, IN_ORDER, 0)
    run("budget.clock=cpu")
    (row,) = rows("s")
    assert row["trace"][-1]["seconds"] <= row["cpu_seconds"] < 0.25 < row["seconds"]


def test_the_time_to_a_target_is_the_line_s_and_without_one_every_table_says_so(claiming, here):
    for name, progress in (("mine", PROGRESS), ("blind", None)):
        claiming(9000, 0, 5000, 0.5, IN_ORDER, 0, name=name, progress=progress)
    said = run("algorithm=mine,blind", "budget.target_gap=150", "budget.seconds=9")
    by_name = {row["algorithm"]: row for row in rows("s")}
    reached = by_name["mine"]["target_seconds"]
    assert reached == by_name["mine"]["trace"][1]["seconds"] < by_name["mine"]["seconds"] - 0.3
    assert by_name["blind"]["target_seconds"] is None
    assert "1 trial of blind may have reached the target sooner" in said.out

    frame = tspdist.open_study("s").standings()
    assert list(frame["par10"]) == [reached, by_name["blind"]["seconds"]]
    assert list(frame["note"].notna()) == [False, True]
    report = Report(here / "s")
    standings = [(row["algorithm"], row["ERT (s)"], bool(row["note"])) for row in report.table("standings")]
    assert standings == [("mine", reached, False), ("blind", by_name["blind"]["seconds"], True)]
    assert "Upper bounds, as runs were timed only at their end: blind." in report.html


def test_the_table_of_expected_times_says_so_with_no_target_in_the_budget(claiming, here):
    length = int(tspdist.load("uniform-9-1").length(range(9)))
    claiming(length, 0.05)
    claiming(length, 0.05, name="blind", progress=None)
    run("algorithm=mine,blind", "instance=uniform-9-1")
    notes = {row["algorithm"]: bool(row["note"]) for row in Report(here / "s").table("ert-seconds")}
    assert notes == {"mine": False, "blind": True}


@pytest.mark.parametrize(
    ("claims", "words"),
    [
        ((9000, 0, 2085, 0), "claimed a length of 2085, but its tour has 4722"),
        ((9000, 0, IN_ORDER, 0, IN_ORDER - 1, 0), "claimed a length of 4721"),
        ((), "no line of its output matches"),
    ],
)
def test_a_false_claim_reaches_no_table(claiming, claims, words):
    claiming(*claims)
    said = run("budget.target_gap=0", "replications=2")
    assert said.err.count(words) == 1 and cli("logs", "s").out.count(words) == 2
    assert [(curve(row), row["target_seconds"]) for row in rows("s")] == [([IN_ORDER], None)] * 2
    assert tspdist.open_study("s").standings()["reached_target"][0] == 0


def test_the_check_finds_a_false_claim(claiming):
    claiming(0.5, 0)
    assert "FAILED  its tour bears out" in cli("algorithms", "--config-dir", "conf", "check", "mine", expect=1).out


def test_a_tour_that_is_better_than_the_last_line_is_timed_at_the_end(claiming):
    claiming(9000, 0.1)
    assert "may have reached the target sooner" in run("budget.target_length=5000").out
    (row,) = rows("s")
    assert (curve(row), row["trace"][-1]["seconds"], row["target_seconds"]) == ([9000, IN_ORDER], row["seconds"], None)


def test_a_program_that_is_cut_short_keeps_the_curve_of_the_tour_that_it_wrote(here):
    script("mine", f'echo best 9000; echo best {IN_ORDER}; seq 17 > "$1"; echo best 3000; sleep 60')
    preset(["./mine", "{tour}"], progress=PROGRESS, grace=0)
    assert "no curve" not in run("budget.seconds=1").err
    assert curve(rows("s")[0]) == [9000, IN_ORDER]


def test_lines_that_waited_in_a_buffer_give_no_curve(here):
    script("mine", f'seq 17 > "$1"; sleep 3; printf "best %s\\n" 9000 8000 {IN_ORDER}')
    preset(["./mine", "{tour}"], progress=PROGRESS)
    assert "Let it flush each line" in run().err


def unrounded():
    return tspdist.Instance.from_coordinates(np.random.default_rng(3).random((12, 2)))


def asymmetric(scale):
    return tspdist.Instance.from_matrix(np.floor(np.random.default_rng(3).uniform(0.6, 1, (7, 7)) * scale))


@pytest.mark.parametrize(
    ("make", "settings"),
    [
        (unrounded, {"whole_numbers": True}),
        (lambda: asymmetric(10**9), {"whole_numbers": True, "largest_distance": 10**6}),
        (lambda: asymmetric(100), {"symmetric": True, "transform": True}),
        (
            lambda: asymmetric(10**6),
            {"whole_numbers": True, "largest_distance": 10**7, "symmetric": True, "transform": True},
        ),
    ],
    ids=["unrounded", "too large", "transformed", "transformed and too large"],
)
def test_lengths_and_the_target_are_scaled(here, make, settings):
    # Both tours are in order, but for two cities. In a transformed instance, each city is followed by its twin.
    Path("mine.py").write_text(
        "import sys, tspdist\n"
        f"instance, n = tspdist.load(sys.argv[1]), {make().n}\n"
        "tours = [[1, 0, *range(2, n)], list(range(n))]\n"
        "if instance.n > n: tours = [[city + twin for city in tour for twin in (0, n)] for tour in tours]\n"
        "tours.sort(key=instance.length, reverse=True)\n"
        "for tour in tours: print('best', round(instance.length(tour)), flush=True)\n"
        "print('target', float(sys.argv[3]) / instance.length(tours[0]))\n"
        "open(sys.argv[2], 'w').write(' '.join(map(str, tours[1])))\n"
    )
    instance = make()
    longer = max(instance.length([1, 0, *range(2, instance.n)]), instance.length(range(instance.n)))
    preset([sys.executable, "mine.py", "{instance}", "{tour}", "{target}"], progress=PROGRESS, **settings)
    options = {"config_dir": "conf", "cluster": "inline", "tracking": None, "replications": 1, "output": "s"}
    tspdist.run(algorithm="mine", instance=instance, budget={"target_length": longer}, **options)
    (row,) = rows("s")
    assert curve(row) == [pytest.approx(longer, rel=1e-5), row["length"]]
    assert 1 - 1e-4 < float(cli("logs", "s").out.split("target ")[1].split()[0]) <= 1


def test_a_long_curve_is_thinned_but_keeps_its_ends_and_its_arrival_at_the_target():
    times, lengths = np.linspace(0.001, 10, 10**5), np.arange(10**5, 0, -1.0)
    points = claimed_points(Claims(times, lengths, found_at=10.0), 0.5, 11.0, target=777)
    assert len(points) < 250
    assert {(0.001, 1, 10**5), (times[-777], 1, 777), (10.0, 1, 0.5)} <= set(points)


@pytest.mark.slow
@pytest.mark.parametrize("last", [IN_ORDER, 2085], ids=["true", "false"])
def test_a_running_program_s_curve_is_in_the_live_view_and_in_mlflow(here, last):
    from mlflow import MlflowClient

    script(
        "mine", f'echo best 9000; sleep 1; echo best {last}; until test -e {here}/go; do sleep 0.1; done; seq 17 > "$1"'
    )
    preset(["./mine", "{tour}"], progress=PROGRESS)
    uri = f"sqlite:///{here}/m.db"
    sweep = ("algorithm=mine", "instance=gr17", "replications=1", "cluster=inline", f"tracking.uri={uri}")
    driver = start("run", "--config-dir", "conf", *sweep, "output=s")
    wait_for(lambda: Path("s/study.json").exists() and (now := StudyFolder("s").live()) and now.running, driver)
    live = wait_for(lambda: [each for each in StudyFolder("s").live().running if each.length == last], driver)
    assert [(each.length, each.tour, len(each.trace)) for each in live] == [(last, None, 2)]

    def logged():
        client = MlflowClient(uri)
        experiments = [each.experiment_id for each in client.search_experiments()]
        runs = client.search_runs(experiments, "tags.kind = 'trial'")
        return [
            sorted({point.value for point in client.get_metric_history(each.info.run_id, "best_length")})
            for each in runs
        ]

    wait_for(StudyFolder("s").long_trials, driver)
    wait_for(lambda: any(last in lengths for lengths in logged()), driver)
    Path("go").touch()
    finish(driver)
    assert logged() == [[IN_ORDER, 9000] if last == IN_ORDER else [IN_ORDER]]
    assert json.loads(rows("s")[0]["params"])["progress"] == PROGRESS
