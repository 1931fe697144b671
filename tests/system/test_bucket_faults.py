"""A study in a bucket, when machines are lost, drivers meet and the store fails."""

import contextlib
import itertools
import os
import shutil
import signal
import threading
import time
from pathlib import Path

import pytest

from tests.harness import INLINE, cli, finish, rows, start, tours, wait_for
from tests.system.buckets import proxy_to
from tests.system.hosts import Network
from tspdist.store.bucket import lease, uploader
from tspdist.store.bucket.objects import Bucket

pytestmark = pytest.mark.system
QUICK = ("algorithm=two_opt", "instance=gr17,gr21", "replications=3", *INLINE)
SLOW = """import os, time
def f(instance, rng):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    return rng.permutation(instance.n)
"""
SWEEP = ("algorithm=slow.py:f", "instance=gr17", "replications=400", *INLINE)


def slow_driver(prefix, *words):
    Path("slow.py").write_text(SLOW)
    return start("run", *SWEEP, *words, f"output=s3://tests/{prefix}", env={"PAUSE": "0.1"})


def undisturbed():
    cli("run", *SWEEP, "output=whole")
    return tours("whole")


def working_copy():
    return next(Path("cache").glob("buckets/*/working/*"), Path("none"))


def elsewhere(here):
    return {"TSPDIST_CACHE": str(here / "elsewhere")}


def test_a_killed_study_whose_machine_is_gone_is_resumed_on_another_host_to_the_same_tours(here, s3, prefix):
    Path("first").mkdir()
    Path("first/slow.py").write_text(SLOW)
    address = f"s3://tests/{prefix}"
    with contextlib.closing(Network()) as network, contextlib.ExitStack() as stack:
        settings = {}
        for host in ("first", "second"):
            network.add(host)
            proxy = stack.enter_context(proxy_to(s3, latency=0.03, namespace=f"{network.prefix}-{host}"))
            settings[host] = proxy.environment | {"TSPDIST_CACHE": str(here / host / "cache")}
        words = ("run", *SWEEP, "cluster=ray", "cluster.cpus=1", f"output={address}")
        driver = network.run("first", *words, env=settings["first"] | {"PAUSE": "0.1"}, cwd="first")
        wait_for(lambda: len(rows(s3.fetched(prefix))) > 50, driver)
        time.sleep(3.5)  # nearly the worst moment
        os.killpg(driver.pid, signal.SIGKILL)
        killed = time.time()
        driver.wait()
        shutil.move("first/slow.py", "slow.py")
        shutil.rmtree("first")
        assert killed - max(row["finished_at"].timestamp() for row in rows(s3.fetched(prefix))) < 15
        said = finish(network.run("second", "resume", address, env=settings["second"], hidden=[here], cwd="/"))
    assert "is leased to process" in said.err and time.time() - killed < 90
    copy = s3.fetched(prefix)
    assert tours(copy) == undisturbed()
    assert {row["node"] for row in rows(copy)} == {"first", "second"}


def test_a_second_driver_is_refused_and_an_outage_only_delays_uploads(here, s3, proxy, prefix):
    address, driver = f"s3://tests/{prefix}", slow_driver(prefix, "replications=200")
    wait_for(lambda: s3.listing(f"{prefix}/trials"), driver)
    assert "running" in cli("status", address).out.splitlines()[0]
    assert f"{address} is in use" in cli("resume", address, expect=2).err
    assert (
        f"in use by another run (process {driver.pid}" in finish(start("resume", address, env=elsewhere(here)), 2).err
    )
    for outage in reversed(proxy.OUTAGES):
        proxy.outage = outage
        time.sleep(3)
    wait_for(lambda: len(rows(working_copy())) == 200, driver)
    time.sleep(2)
    assert driver.poll() is None
    proxy.outage = None
    said = finish(driver)
    assert said.err.count("we keep trying") == 1 and "answers again" in said.err
    assert len(tours(s3.fetched(prefix))) == 200


@pytest.mark.parametrize("moment", ["staging", "renewing", "copying"])
def test_a_driver_that_wakes_after_its_lease_has_gone_changes_nothing(here, s3, proxy, prefix, moment):
    """Its requests are held up on their way, which is past any check that it could make."""
    driver, held, go_on = slow_driver(prefix), threading.Event(), threading.Event()
    wait_for(lambda: s3.listing(f"{prefix}/trials"), driver)
    kind, path = {"staging": ("PUT", ".staging"), "renewing": ("PUT", ".lease"), "copying": ("COPY", "/trials/")}[
        moment
    ]

    def hold(request):
        if request.kind == kind and path in request.path and not go_on.is_set():
            driver.send_signal(signal.SIGSTOP)
            held.set()
            go_on.wait()

    proxy.before = hold
    assert held.wait(30)
    s3.run_out_the_lease(prefix)
    finish(start("resume", f"s3://tests/{prefix}", "cluster=inline", env=s3.environment | elsewhere(here)))

    def stored():
        return {name: etag for name, etag in s3.listing(prefix).items() if not name.startswith(".staging")}

    before = stored()
    go_on.set()
    driver.send_signal(signal.SIGCONT)
    assert "was taken over by process" in finish(driver, expect=1).err
    assert stored() == before
    said = cli("resume", f"s3://tests/{prefix}", "cluster=inline")
    assert "never reached the bucket" in said.err and "400 stored" in said.err
    assert tours(s3.fetched(prefix)) == undisturbed()


def test_what_a_stop_during_an_outage_leaves_behind_is_uploaded_by_the_next_launch(s3, proxy, prefix, monkeypatch):
    monkeypatch.setattr(uploader, "LONGEST_OUTAGE_SECONDS", 0)

    def fail_at_the_rows(request):
        if request.kind == "COPY" and "/trials/" in request.path:
            proxy.outage = "refusing"

    proxy.before = fail_at_the_rows
    address = f"s3://tests/{prefix}"
    assert "the bucket lacks the last changes" in cli("run", *QUICK, f"output={address}", expect=1).err
    proxy.before, proxy.outage = lambda request: None, None
    assert "0 done" in cli("status", address).out
    assert "6 stored, 0 to run" in cli("resume", address, "cluster=inline").err
    assert len(tours(s3.fetched(prefix))) == 6


def test_files_that_go_from_the_machine_stay_in_the_bucket_and_an_old_copy_of_it_overwrites_none(s3, proxy, prefix):
    driver = slow_driver(prefix)
    wait_for(lambda: s3.listing(f"{prefix}/trials"), driver)
    shutil.copytree("cache", "snapshot")
    earlier = len(rows(working_copy()))
    wait_for(lambda: len(rows(s3.fetched(prefix))) > earlier + 10, driver)
    shutil.rmtree(working_copy() / "code")
    assert "has gone from this machine" in finish(driver, expect=1).err
    stored = len(rows(s3.fetched(prefix)))
    shutil.rmtree("cache")
    shutil.move("snapshot", "cache")
    assert f"{stored} stored" in cli("resume", f"s3://tests/{prefix}", "cluster=inline").err
    assert tours(s3.fetched(prefix)) == undisturbed()


class MachineLost(Exception):
    pass


@pytest.mark.parametrize("command", ["run", "forget"])
def test_a_machine_that_is_lost_at_any_request_leaves_a_study_that_opens(s3, proxy, prefix, monkeypatch, command):
    monkeypatch.setattr(lease, "COPYING_SECONDS", 0)
    sweep = ("algorithm=insertion+two_opt", "instance=gr17", "replications=1", *INLINE)
    for survived in itertools.count():
        place = f"{prefix}-{survived}"
        address, changes = f"s3://tests/{place}", itertools.count()
        words = ("run", *sweep, f"output={address}")
        if command == "forget":
            cli(*words)
            cli(*words, "replications=2")
            words = ("forget", address, "algorithm=insertion")

        def dying(method, changes=changes, survived=survived):
            def call(bucket, *arguments):
                if arguments[0] and next(changes) >= survived:
                    raise MachineLost
                return method(bucket, *arguments)

            return call

        with monkeypatch.context() as patches:
            for name in ("copy", "delete"):
                patches.setattr(Bucket, name, dying(getattr(Bucket, name)))
            if cli(*words, expect=None).status == 0:
                break
        shutil.rmtree("cache")
        if "study.json" in s3.listing(place):
            cli("verify", address)
        said = cli("run", *sweep, "replications=2", f"output={address}")
        copy = s3.fetched(place)
        assert len(tours(copy)) == 4
        assert command == "run" or "4 stored" in said.err or "0 stored" in said.err, "it forgets all or none"
        cli("verify", copy)
    assert survived > 5
