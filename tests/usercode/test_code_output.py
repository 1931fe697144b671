"""What users' code prints and logs is kept."""

import mlflow
import pytest

import tspdist
from tests.harness import cli, rows
from tests.own_projects import write
from tests.studies import Report
from tests.usercode.own_function import MINE


def test_logs_keep_the_end_of_what_each_trial_printed(here):
    write(
        here / "mine.py",
        """
        import os, sys
        def f(instance, rng):
            print("x" * 200_000)
            os.write(2, b"\\xff\\x1b[2J")
            print("cities:", instance.n, end="")
            assert instance.n == 17
            return range(17)
        """,
    )
    cli(*MINE, "instance=gr17,gr21", "replications=20", expect=1)
    assert len(list((here / "s/logs").iterdir())) == 1
    out = cli("logs", "s", "instance=gr17", "replications=1").out
    assert out.endswith("cities: 17\n") and 65_000 < len(out) < 66_000 and "\x1b" not in out
    failed = cli("logs", "s", "instance=gr21").out
    assert (failed.count("cities: 21"), failed.count("AssertionError"), failed.count("cities: 17")) == (20, 20, 0)


def test_metrics_reach_the_row_the_report_and_mlflow(here):
    write(
        here / "mine.py",
        """
        import tspdist
        def f(i, rng):
            for name in ('restarts', 'length', 'a%b'):
                tspdist.log_metric(name, 3)
            return range(17)
        """,
    )
    cli(*MINE, "replications=2")
    assert [(row["metric"], row["mean"]) for row in Report(here / "s").table("metrics")][-1] == ("restarts", 3)
    cli("sync", "s", f"tracking.uri=sqlite:///{here}/m.db")
    found = {
        run.data.tags["kind"]: run.data.metrics
        for run in mlflow.MlflowClient(f"sqlite:///{here}/m.db").search_runs(["1"])
    }
    assert (found["trial"]["restarts"], found["cell"]["mean_restarts"], found["trial"]["metrics.length"]) == (3, 3, 3)
    assert found["trial"]["length"] == rows("s")[0]["length"]
    with pytest.raises(tspdist.InputError, match="one number"):
        tspdist.log_metric("tour", [1, 2])


def test_a_function_that_calls_solve_keeps_its_metrics_apart_from_the_inner_trial_s():
    def inner(instance, rng):
        tspdist.log_metric("inner", 1)
        return range(instance.n)

    def outer(instance, rng):
        tspdist.log_metric("before", 2)
        found = tspdist.solve(instance, inner)
        tspdist.log_metric("after", 3)
        assert found.metrics == {"inner": 1}
        return found.tour

    assert tspdist.solve("gr17", outer).metrics == {"before": 2, "after": 3}


def test_metrics_outside_a_trial_reach_none():
    found = tspdist.solve("gr17", lambda instance, rng: range(instance.n))
    for number in range(300):
        tspdist.log_metric(f"late {number}", number)
    assert found.metrics == {}
