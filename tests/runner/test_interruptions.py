"""Signals and kills, to a driver in a process of its own."""

import os
import signal

import pytest

from tests.harness import INLINE, cli, command, finish, own, rows, start, tours, wait_for
from tspdist.store.contents.checkpoints import read_checkpoint


def plodding(here, *more):
    sweep = (f"algorithm={own('Plodder')}", "algorithm.pause=0.01", "algorithm.steps=150", "instance=gr17")
    return ("run", *sweep, f"algorithm.diary={here}/diary", "replications=1", *INLINE, *more)


def diary(here):
    path = here / "diary"
    return [int(line.split()[0]) for line in path.read_text().splitlines()] if path.exists() else []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_trial_so_that_no_iteration_is_repeated(here, number):
    driver = start(*plodding(here, "output=s"))
    wait_for(lambda: len(diary(here)) > 20, driver)
    os.killpg(driver.pid, number)
    assert "tspdist resume s" in finish(driver, expect=128 + number).err
    assert "1 pending" in cli("status", "s").out
    cli("resume", "s", "cluster=inline")
    assert diary(here) == list(range(1, 151))
    cli(*plodding(here, "output=whole"))
    assert tours("s") == tours("whole")
    assert not list((here / "s/checkpoints").iterdir())


@pytest.mark.slow
def test_after_a_kill_the_trial_goes_on_from_its_last_checkpoint_and_the_lock_is_free(here):
    driver = start(*plodding(here, "output=s", "checkpoint.seconds=0.2", "algorithm.steps=400"))
    wait_for(lambda: list(here.glob("s/checkpoints/*")), driver)
    assert "in use by another run (process" in cli("resume", "s", expect=2).err
    wait_for(lambda: "running\n" in cli("status", "s").out.replace("not running", ""), driver)
    driver.kill()
    driver.communicate()
    assert "not running" in cli("status", "s").out
    saved = int(read_checkpoint(next(here.glob("s/checkpoints/*")))[1]["state.best.tally"]["iterations"][0])
    (here / "diary").unlink()
    cli("resume", "s", "cluster=inline")
    assert saved > 0
    assert diary(here) == list(range(saved + 1, 401))


def test_a_damaged_checkpoint_is_named_and_its_trial_starts_again(here):
    driver = start(*plodding(here, "output=s"))
    wait_for(lambda: diary(here), driver)
    driver.terminate()
    finish(driver, expect=143)
    (path,) = here.glob("s/checkpoints/*")
    path.write_bytes(path.read_bytes()[:-40])
    assert path.name in cli("verify", "s", expect=1).out
    (here / "diary").unlink()
    assert path.name in cli("resume", "s", "cluster=inline").err
    assert diary(here) == list(range(1, 151))


def test_a_signal_ends_a_trial_that_never_comes_up_for_air(here):
    sweep = (f"algorithm={own('troubled')}", "algorithm.trouble=hang", "instance=uniform-7-1,uniform-8-1")
    driver = start("run", *sweep, "replications=1", "output=s", *INLINE)
    wait_for(lambda: rows("s"), driver)
    driver.terminate()
    finish(driver, expect=143, timeout=30)


@pytest.mark.slow
def test_a_disk_that_takes_no_more_ends_the_run_with_a_store_that_resumes(here):
    sweep = (f"algorithm={own('shuffles')}", "algorithm.tries=1", "algorithm.pause=0.001", "instance=kroA100")
    said = command(
        "run", *sweep, "replications=2500", "output=s", *INLINE, prefix=("prlimit", "--fsize=200000"), expect=1
    )
    assert "The disk is full" in said.err
    cli("verify", "s")
    cli("resume", "s", "cluster=inline")
    assert len(tours("s")) == 2500
