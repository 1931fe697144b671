"""The runs of configurations, sets, long trials and failures."""

import math
import os
import re
import signal
from pathlib import Path

import mlflow
import numpy as np
import pytest

from tests.harness import INLINE, cli, finish, own, rows, start, wait_for
from tests.studies import city, result, runs, study
from tests.tracking.mirrored import assert_mirrored, catch_up, experiment, free_port, of_kind
from tspdist.errors import FetchError
from tspdist.sources.downloads import download
from tspdist.tracking.runs.run_records import NOTE


def by_name(kind, uri):
    found = of_kind(kind, uri)
    assert len({run.info.run_name for run in found}) == len(found)
    return {run.info.run_name: run for run in found}


def curve(uri, run, metric):
    points = mlflow.MlflowClient(uri).get_metric_history(run.info.run_id, metric)
    return sorted((point.step, point.value) for point in points)


def test_a_configuration_s_run_has_its_standing_its_counts_and_its_curve(here, database):
    def falling(*lengths):
        return [result(each, trace=[(0.001, 1, 2000), (0.5, 4, each + 100), (1.0, 100, each)]) for each in lengths]

    cells = [runs("a", city(0), falling(1010, 1030, 1080), p=1), runs("a", city(1), falling(1000, 1000, 1060), p=1)]
    cells += [runs("b", city(number), falling(1010, 1010, 1010)) for number in (0, 1)]
    study(here / "s", *cells, name="standings")
    catch_up(database)
    a, b = (by_name("configuration", database)[name] for name in "ab")
    expected = {"rank": 2, "mean_gap": 3, "instances": 2, "trials_done": 6, "trials_planned": 6, "trials_failed": 0}
    assert {key: a.data.metrics[key] for key in expected} == pytest.approx(expected)
    assert (a.data.params["p"], a.data.tags["gap_to"], a.info.status, b.data.metrics["rank"]) == (
        "1",
        "optimum",
        "FINISHED",
        1,
    )
    steps, gaps = zip(*curve(database, a, "gap_by_evaluation"), strict=True)
    assert (steps, gaps) == ((1, 2, 5, 10, 20, 50, 100), pytest.approx([100, 100, 13, 13, 13, 13, 3]))
    cell = by_name("cell", database)["a on i0"]
    assert curve(database, cell, "median_length")[-2:] == [(50, 1130), (100, 1030)]
    assert cell.data.tags["configuration_id"] == a.data.tags["configuration_id"]

    study(here / "s", *(runs("c", city(number), [1000] * 3) for number in (0, 1)), name="standings")
    catch_up(database)
    after = by_name("configuration", database)
    assert [after[name].data.metrics["rank"] for name in "cba"] == [1, 2, 3]
    assert after["a"].info.run_id == a.info.run_id


def test_a_curve_weighs_instances_alike_and_covers_the_one_before_it(here, database):
    def latest(run):
        history = mlflow.MlflowClient(database).get_metric_history(run.info.run_id, "gap_by_evaluation")
        return {point.step: point.value for point in sorted(history, key=lambda point: point.timestamp)}

    early, late = [(0.1, 1, 2000), (1.0, 5, 1000)], [(0.1, 10, 1500), (1.0, 20, 1100)]
    study(here / "s", runs("a", city(0), [result(1000, trace=early)] * 9), name="curves")
    catch_up(database)
    assert latest(*of_kind("configuration", database)) == pytest.approx({1: 100, 2: 100, 5: 0})
    study(here / "s", runs("a", city(1), [result(1100, trace=late)]), name="curves")
    catch_up(database)
    (run,) = of_kind("configuration", database)
    expected = {1: math.nan, 2: math.nan, 5: math.nan, 10: 25, 20: run.data.metrics["mean_gap"]}
    assert latest(run) == pytest.approx(expected, nan_ok=True)


def test_an_incomplete_configuration_is_not_finished_and_is_ranked_on_the_shared_instance(here, database):
    study(here / "s", *(runs(name, city(i), [1000]) for name in "ab" for i in (0, 1)), held_back=1, name="incomplete")
    catch_up(database)
    a, b = (by_name("configuration", database)[name] for name in "ab")
    assert (a.info.status, b.info.status, b.data.metrics["trials_done"], b.data.metrics["trials_planned"]) == (
        "FINISHED",
        "KILLED",
        1,
        2,
    )
    assert [(run.data.metrics["instances"], run.data.metrics["rank"]) for run in (a, b)] == [(1, 1), (1, 2)]


def test_a_configuration_that_lacks_an_instance_of_the_standings_has_no_rank(here, database):
    cells = [runs(name, city(i), [1000]) for name in "abc" for i in (0, 1)]
    study(here / "s", *cells, held_back=1, name="unranked")
    catch_up(database)
    a, c = (by_name("configuration", database)[name] for name in "ac")
    assert (a.data.metrics["instances"], a.data.metrics["rank"]) == (2, 1)
    assert c.data.tags["not_ranked"] == "it lacks some instances"
    assert c.data.metrics.keys().isdisjoint({"rank", "mean_gap"})


@pytest.mark.slow
def test_configurations_alone_can_be_logged_and_the_report_is_attached(here, database):
    sweep = ("algorithm=nearest_neighbour,insertion", "instance=gr17", "replications=2", "cluster=inline")
    cli("run", *sweep, "tracking.runs=configurations", f"tracking.uri={database}", "name=alone", "output=s")
    assert [len(of_kind(kind, database)) for kind in ("configuration", "cell", "trial")] == [2, 0, 0]
    assert "Cells, trials not logged: `tspdist sync DIR tracking.runs=trials`" in experiment(database).tags[NOTE]
    cli("report", "s")
    assert 'href="figures/' in next(here.glob("s/report/*.html")).read_text()
    cli("report", "s", "algorithm=insertion")
    cli("sync", "s", "tracking.runs=auto")
    configurations = of_kind("configuration", database)
    assert len(configurations) == 2
    for run in configurations:
        attached = Path(mlflow.MlflowClient(database).download_artifacts(run.info.run_id, "report.html", here))
        assert "nearest_neighbour" in attached.read_text(), "a filtered report must not replace the whole one"
        assert re.findall("<a [^>]*>", attached.read_text()) == []
    assert_mirrored(database)
    assert "not logged" not in experiment(database).tags[NOTE]


def test_a_set_is_one_run(here, database):
    cli("run", "algorithm=insertion", "instance=kool-21-0..49", "replications=2", *INLINE, "name=set", "output=s")
    catch_up(database)
    (run,) = of_kind("cell", database)
    assert (run.info.run_name, run.data.tags["gap_to"], of_kind("trial", database)) == (
        "insertion on kool-21-0..49",
        "study's best",
        [],
    )
    assert run.data.metrics["mean_length"] == pytest.approx(np.mean([row["length"] for row in rows("s")]))
    assert (run.data.metrics["instances"], run.data.metrics["best_gap"]) == (50, 0)


def test_a_failure_is_a_failed_run_until_the_trial_succeeds(here, database):
    sweep = (f"algorithm={own('troubled')}", "algorithm.trouble=raise", f"algorithm.unless={here}/mended")
    sweep += ("instance=gr17,uniform-7-1", "replications=1", "cluster=inline", f"tracking.uri={database}")
    cli("run", *sweep, "name=failure", "output=s", expect=1)
    (failure,), (configuration,) = of_kind("failure", database), of_kind("configuration", database)
    assert (failure.info.status, "no luck" in failure.data.tags["error"]) == ("FAILED", True)
    assert (configuration.info.status, configuration.data.metrics["trials_failed"]) == ("FAILED", 1)
    (here / "mended").touch()
    cli("resume", "s", "cluster=inline")
    assert (of_kind("failure", database), of_kind("configuration", database)[0].info.status) == ([], "FINISHED")
    assert_mirrored(database)


@pytest.mark.slow
def test_a_long_trial_is_running_with_a_growing_curve_and_ends_as_the_same_run(here, database):
    def statuses():
        return [run.info.status for kind in ("configuration", "trial") for run in of_kind(kind, database)]

    def points():
        return [point for run in of_kind("trial", database) for point in curve(database, run, "best_length")]

    sweep = (f"algorithm={own('Improver')}", f"algorithm.until={here}/enough", "instance=kroA200", "replications=1")
    driver = start(
        "run", *sweep, "checkpoint.seconds=0.2", "cluster=inline", f"tracking.uri={database}", "name=long", "output=s"
    )
    first = wait_for(lambda: (here / "s/study.json").exists() and points(), driver)
    assert statuses() == ["RUNNING", "RUNNING"]
    (running,) = of_kind("trial", database)
    wait_for(lambda: len(points()) > len(first), driver)
    os.killpg(driver.pid, signal.SIGKILL)
    driver.communicate()
    cli("sync", "s")
    assert statuses() == ["KILLED", "KILLED"]

    driver = start("resume", "s", "cluster=inline")
    wait_for(lambda: statuses() == ["RUNNING", "RUNNING"], driver)
    (here / "enough").touch()
    finish(driver)
    assert_mirrored(database)
    assert (of_kind("trial", database)[0].info.run_id, statuses()) == (running.info.run_id, ["FINISHED"] * 2)
    assert points()[-1][1] == rows("s")[0]["length"]


@pytest.mark.slow
def test_mlflow_follows_forget_and_merge(here):
    uri = f"sqlite:///{here}/m.db"
    sweep = ("run", "algorithm=leapfrog,nearest_neighbour", "instance=berlin52", "cluster=inline")
    cli(*sweep, "replications=4", "output=s", f"tracking.uri={uri}")
    cli("forget", "s", "replications=3")
    assert_mirrored(uri, cells_are="KILLED")
    cli("forget", "s", "algorithm=leapfrog")
    assert_mirrored(uri, cells_are="KILLED")
    counts = {run.info.run_name: run.data.metrics for run in of_kind("configuration", uri)}
    assert (counts["leapfrog"]["trials_done"], "mean_gap" in counts["leapfrog"]) == (0, False)
    cli(*sweep, "replications=2", "output=other", "tracking=none")
    cli("merge", "s", "other")
    assert_mirrored(uri, cells_are="KILLED")


def test_a_dead_proxy_is_named(here, monkeypatch):
    cli("run", "algorithm=nearest_neighbour", "instance=gr17", "replications=1", "output=s", *INLINE)
    monkeypatch.setenv("http_proxy", f"http://me:secret@127.0.0.1:{(port := free_port())}")
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    said = cli("sync", "s", f"tracking.uri=http://127.0.0.1:{free_port()}", expect=1).err
    assert f"the proxy 127.0.0.1:{port}, which http_proxy names, does not answer" in said
    with pytest.raises(FetchError, match=f"the proxy 127.0.0.1:{port}"):
        download(f"http://127.0.0.1:{free_port()}/a.tsp", 10)
    assert "secret" not in said


def test_after_an_edit_an_old_failure_keeps_its_setting_and_does_not_look_current(here, database):
    source = "def mine(instance, rng, k: int = 1):\n    assert k != {}\n    return rng.permutation(instance.n)\n"
    sweep = ("algorithm=mine.py:mine", "algorithm.k=1,2", "instance=gr17", "replications=1", *INLINE, "name=edited")
    for failing in (2, 1):
        (here / "mine.py").write_text(source.format(failing))
        cli("run", *sweep, "output=s", expect=1)
        catch_up(database)
    names = sorted(
        re.sub("version=[0-9a-f]{8}", "version=V", run.info.run_name) for run in of_kind("failure", database)
    )
    assert names == ["mine.py:mine k=1 version=V on gr17 #0", "mine.py:mine k=2 version=V (superseded) on gr17 #0"]


def test_a_sync_brings_the_labels_and_gaps_of_report_yaml(database, here):
    cli("run", "algorithm=two_opt,greedy_edge", "instance=berlin52", "replications=1", *INLINE, "output=s")
    lengths = {row["algorithm"]: row["length"] for row in rows("s")}
    catch_up(database)
    Path("s/report.yaml").write_text("labels: [{label: Ours, algorithm: two_opt}]\ngap_to: Ours")
    cli("sync", "s", f"tracking.uri={database}")
    configurations, cells = by_name("configuration", database), by_name("cell", database)
    assert configurations.keys() == {"Ours", "greedy_edge"}
    assert cells.keys() == {"Ours on berlin52", "greedy_edge on berlin52"}
    gap = 100 * (lengths["greedy_edge"] / lengths["two_opt"] - 1)
    for run in (configurations["greedy_edge"], cells["greedy_edge on berlin52"]):
        assert (run.data.metrics["mean_gap"], run.data.tags["gap_to"]) == (pytest.approx(gap), "Ours")
