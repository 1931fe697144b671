"""Against real MLflow: SQLite files, and a server over HTTP."""

import json
import os
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import mlflow
import pytest

from tests.harness import cli, command, finish, own, rows, start, wait_for
from tests.tracking.mirrored import assert_mirrored, catch_up, free_port, runs, server
from tspdist.runner.mirrors.mirroring import where_logged
from tspdist.tracking import process, server_runs, sync
from tspdist.tracking.mirror import Mirror
from tspdist.tracking.uri import resolved, without_password

SWEEP = ("algorithm=leapfrog", "algorithm.rounds=2,3", "instance=berlin52", "cluster=inline", "output=s")


def test_a_run_is_mirrored_with_its_parameters_curves_and_tours(here, database):
    cli("run", *SWEEP, "replications=2", f"tracking.uri={database}", 'name=it\'s "mine" %')
    assert_mirrored(database)
    client, (cells, trials) = mlflow.MlflowClient(database), runs(database)
    assert sorted(run.info.run_name for run in cells) == [f"leapfrog rounds={r} on berlin52" for r in (2, 3)]
    cell, trial = cells[0], trials[0]
    assert {"algorithm": "leapfrog", "instance": "berlin52", "games": "10"}.items() <= cell.data.params.items()
    assert {each.path for each in client.list_artifacts(cell.info.run_id)} == {
        "best.png",
        "best.tour",
        "replications.csv",
    }
    shown = cli(
        "instances", "show", "berlin52", "--tour", client.download_artifacts(cell.info.run_id, "best.tour", here)
    )
    assert float(shown.out.split()[-1]) == cell.data.metrics["best_length"]
    (row,) = (row for row in rows("s") if row["trial_id"] == trial.data.tags["trial_id"])
    curve = sorted((point.step, point.value) for point in client.get_metric_history(trial.info.run_id, "best_length"))
    assert curve == [(point["evaluations"], point["length"]) for point in row["trace"]]
    assert trial.data.metrics["gap"] == row["gap"]
    assert (
        "tspdist run algorithm=leapfrog" in client.get_experiment(cell.info.experiment_id).tags["mlflow.note.content"]
    )

    code = "import sys, tspdist.cli.main as m, subprocess; subprocess.Popen = None; m.main(['resume', 's']); "
    subprocess.run([sys.executable, "-c", code + "assert not {'ray', 'mlflow'} & set(sys.modules)"], check=True)


def test_a_sync_cut_off_at_any_call_is_finished_by_the_next(here, database, monkeypatch):
    cli("run", *SWEEP, "algorithm.rounds=2", "replications=1", "tracking=none", "name=cut")
    catch_up(database)
    for turn, call in enumerate(("create_run", "log_batch", "set_terminated") * 2):
        cli("resume", "s", f"replications={3 + 2 * turn}", "cluster=inline")
        real, allowed = getattr(mlflow.MlflowClient, call), iter(range(turn // 3))

        def until_killed(*arguments, real=real, allowed=allowed):
            return real(*arguments) if next(allowed, None) is not None else sys.exit()

        with monkeypatch.context() as patch, pytest.raises(SystemExit):
            patch.setattr(mlflow.MlflowClient, call, until_killed)
            catch_up(database)
        catch_up(database)
        assert_mirrored(database)


@pytest.mark.parametrize(("period", "complete"), [(3, True), (1, False)])
def test_the_last_pass_goes_on_past_errors_for_as_long_as_it_gains(here, database, monkeypatch, period, complete):
    cli("run", *SWEEP, "replications=2", "tracking=none", f"name=errors{period}")
    real, calls, news, finish = mlflow.MlflowClient.log_batch, [], [], threading.Event()

    def log_batch(*arguments):
        calls.append(arguments)
        if len(calls) % period == 0:
            raise ConnectionError("503")
        return real(*arguments)

    monkeypatch.setattr(mlflow.MlflowClient, "log_batch", log_batch)
    finish.set()
    process.Passes(
        Path("s"), sync.Sync(Path("s"), database, "auto"), finish, lambda **said: news.append(said)
    ).keep_up()
    assert (news.count({"error": "503"}), news[-1] == {"complete": True}) == (3 if complete else 2, complete)
    if complete:
        assert_mirrored(database)


CHANGED_MLFLOW = """
import warnings
from tspdist.compat import mlflow_internals

def file_logger(*_):
    warnings.simplefilter("always")
    warnings.warn("not for the user")
    mlflow_internals.warn_of("mlflow", "files are slower")

mlflow_internals.file_logger = file_logger
"""


def test_the_driver_hears_once_of_a_library_that_has_changed_under_the_mirror(here, database, monkeypatch):
    cli("run", *SWEEP, "replications=1", "tracking=none", "name=changed")
    (here / "sitecustomize.py").write_text(CHANGED_MLFLOW)
    monkeypatch.setenv("PYTHONPATH", str(here), prepend=os.pathsep)
    with closing(Mirror(Path("s"), database, "auto")) as mirror:
        mirror.finish()
        assert mirror.wait(lambda *_: None, lambda: False) is None
    assert mirror.library_warnings == [f"mlflow {mlflow.__version__} has changed inside, so files are slower"]
    assert mirror.warning is None
    assert_mirrored(database)


def test_a_database_whose_driver_is_missing_costs_no_result_and_names_the_package(here):
    said = cli("run", *SWEEP, "replications=1", "tracking.uri=mssql+pymssql://127.0.0.1:1/runs")
    assert ("needs the Python package pymssql" in said.err, len(rows("s"))) == (True, 2)


def test_ui_follows_a_study_that_has_left_its_database_behind(here, database):
    cli("run", *SWEEP, "replications=1", "tracking=none", "tracking.uri=sqlite:///gone/mlflow.db", "name=moved")
    assert "`tspdist sync s tracking.uri=" in cli("ui", "s", expect=2).err
    catch_up(database)
    assert where_logged(Path("s")) == (database, runs(database)[0][0].info.experiment_id)


def test_syncing_again_changes_nothing_over_many_pages(here, database, monkeypatch):
    monkeypatch.setattr(server_runs, "PAGE", 3)
    cli("run", *SWEEP, "replications=4", "tracking=none", "name=pages")
    catch_up(database)
    catch_up(database, lambda done, total: total and pytest.fail("there was work to do"))
    assert_mirrored(database)


def test_deleted_runs_and_experiments_and_twins_are_mended(here, database):
    cli("run", *SWEEP, "replications=2", "tracking=none", "name=deleted")
    catch_up(database)
    client, (cells, trials) = mlflow.MlflowClient(database), runs(database)
    client.delete_run(cells[0].info.run_id)
    client.delete_run(trials[0].info.run_id)
    client.create_run(trials[1].info.experiment_id, tags=trials[1].data.tags)
    catch_up(database)
    assert_mirrored(database)
    client.delete_experiment(cells[0].info.experiment_id)
    catch_up(database)
    assert_mirrored(database)

    client.delete_experiment(cells[0].info.experiment_id)
    os.replace("s", "old")  # noqa: PTH105
    cli("run", *SWEEP, "replications=1", "tracking=none", "name=deleted")
    catch_up(database)
    assert_mirrored(database)
    assert runs(database, "old") == ([], [])


def test_trials_that_ran_again_replace_their_runs(here, database):
    cli("run", *SWEEP, "replications=2", "budget.seconds=0.001", "instance=kroA200", "tracking=none", "name=again")
    catch_up(database)
    next(here.glob("s/trials/*")).write_bytes(b"")
    cli("resume", "s", "cluster=inline")
    catch_up(database)
    assert_mirrored(database)


def test_a_large_study_gets_a_run_per_cell_with_a_table_of_its_replications(here, database):
    cli("run", "algorithm=nearest_neighbour", "instance=gr17", "replications=2001", *SWEEP[3:], "tracking=none")
    catch_up(database)
    (cell,), trials = runs(database)
    table = Path(mlflow.MlflowClient(database).download_artifacts(cell.info.run_id, "replications.csv", here))
    assert (trials, len(table.read_text().splitlines())) == ([], 2002)


@pytest.mark.slow
def test_a_server_that_stops_in_mid_study_costs_nothing_and_is_caught_up(here):
    port = free_port()
    uri = f"http://127.0.0.1:{port}"
    sweep = (f"algorithm={own('gated')}", f"algorithm.gate={here}/gate", "instance=gr17,uniform-7-1", "replications=2")
    with server(here / "server", port):
        driver = start("run", *sweep, *SWEEP[3:], f"tracking.uri=http://me:hunter2@127.0.0.1:{port}")
        wait_for(lambda: rows("s") and runs(uri)[1], driver)  # runs appear while the study runs
    (here / "gate").touch()
    said = finish(driver)
    assert "`tspdist sync s` will catch up" in said.err
    assert len(rows("s")) == 4
    written = [path.read_bytes() for path in (here / "s").rglob("*.json")]
    assert not any(b"hunter2" in text for text in (*written, said.err.encode()))
    with server(here / "server", port):
        command("sync", "s")
        assert_mirrored(uri)
        assert uri.removeprefix("http://") in cli("ui", "s").out


def test_passwords_are_dropped_and_come_back_from_the_environment(monkeypatch):
    assert without_password("x postgresql://me:p@ss@db:5432/a?password=s&ssl=1") == "x postgresql://me@db:5432/a?ssl=1"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "postgresql://me:secret@db/a")
    assert resolved("postgresql://me@db/a") == resolved(None) == "postgresql://me:secret@db/a"
    assert json.dumps(resolved("postgresql://me@other/a")).count("secret") == 0
