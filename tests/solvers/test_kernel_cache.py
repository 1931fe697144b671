"""Compiled kernels are kept in the user's cache folder, which machines and jobs may share."""

import fcntl
import os
import re
import shutil
import subprocess
import sys
import termios
import time
from contextlib import suppress

import numba
import numpy as np
import psutil
import pytest

from tests.harness import COMMAND, INLINE, cli, command, start, tours
from tspdist import folders
from tspdist.solvers import registry
from tspdist.solvers.toolkit import kernel_cache
from tspdist.solvers.toolkit.kernel import kernel
from tspdist.solvers.toolkit.kernel_cache import KernelCache

SWEEP = ("run", "algorithm=nearest_neighbour", "instance=gr17", "replications=2")
# It prints a length, and how many kernels it had to compile for that.
MEASURING = """
import numpy as np
from tspdist.solvers.toolkit.tours import tour_length
length = tour_length(np.arange(3, dtype=np.uint32), np.ones((3, 3)))
print(length, len(tour_length.func.stats.cache_misses))
"""
COMPILED, FOUND = "3.0 1", "3.0 0"


def own_cache(here, **more):
    return {"NUMBA_CACHE_DIR": "", "TSPDIST_CACHE": str(here / "cache")} | more


def measured(environment, cwd=None):
    found = subprocess.check_output([sys.executable, "-c", MEASURING], env=os.environ | environment, cwd=cwd, text=True)
    return found.strip()


def doubled(x):
    return 2 * x


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Of the kernels that this process compiles."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path / "tspdist" / f"kernels-{os.getuid()}"


def test_a_second_job_with_another_tmpdir_compiles_nothing_unless_its_cpu_or_settings_differ(here):
    (here / "other").mkdir()
    assert measured(own_cache(here)) == COMPILED
    assert measured(own_cache(here, TMPDIR=str(here / "other"))) == FOUND
    assert measured(own_cache(here, NUMBA_CPU_NAME="generic")) == COMPILED
    assert measured(own_cache(here, NUMBA_OPT="0")) == COMPILED
    assert measured(own_cache(here)) == FOUND


@pytest.mark.slow
def test_another_install_shares_compiled_kernels_until_a_source_of_theirs_differs(here):
    copy = shutil.copytree(folders.PACKAGE, here / "tspdist", copy_function=shutil.copyfile)
    assert measured(own_cache(here), cwd=folders.PACKAGE.parent) == COMPILED
    assert measured(own_cache(here), cwd=here) == FOUND
    for callee in ("solvers/toolkit/metric.py", "problem/distances.py", "compat/numba_internals.py"):
        with (copy / callee).open("a") as file:
            file.write("# edited\n")
        assert measured(own_cache(here), cwd=here) == COMPILED


@pytest.mark.slow
def test_of_fifty_jobs_that_start_at_once_one_compiles(here):
    environment = os.environ | own_cache(here)
    jobs = [
        subprocess.Popen([sys.executable, "-c", MEASURING], env=environment, stdout=subprocess.PIPE, text=True)
        for _ in range(50)
    ]
    assert sorted(job.communicate()[0].strip() for job in jobs) == [FOUND] * 49 + [COMPILED]


@pytest.mark.slow
def test_a_damaged_kernel_is_compiled_again(here):
    command(*SWEEP, *INLINE, "output=before", env=own_cache(here))
    files = sorted(here.glob("cache/kernels-*/*"))
    assert len(files) >= 3
    for place, path in enumerate(files):
        code = path.read_bytes()
        path.write_bytes([b"", code[:50], code[:-99] + bytes([code[-99] ^ 1]) + code[-98:]][place % 3])
    damaged = [path.read_bytes() for path in files]
    command(*SWEEP, *INLINE, "output=after", env=own_cache(here))
    assert tours("after") == tours("before")
    assert all(path.read_bytes() != code for path, code in zip(files, damaged, strict=True))


def test_without_a_cache_folder_the_temporary_one_is_used(here):
    (here / "cache").write_text("not a folder")
    environment = own_cache(here, TMPDIR=str(here))
    assert [measured(environment), measured(environment)] == [COMPILED, FOUND]


def test_code_in_another_user_s_folder_is_never_loaded(folder, monkeypatch):
    KernelCache(doubled).save("key", b"code")
    assert KernelCache(doubled).load("key") == b"code"
    other_user = os.getuid() + 1
    folder.rename(folder.with_name(f"kernels-{other_user}"))
    monkeypatch.setattr(os, "getuid", lambda: other_user)
    monkeypatch.setattr(folders.tempfile, "tempdir", str(folder.parent))
    assert KernelCache(doubled).load("key") is None


def test_each_signature_has_code_of_its_own(folder):
    for _ in range(2):
        compiled = kernel(doubled)
        assert (compiled(2), compiled(np.float32(0.25))) == (4, 0.5)
    assert (len(compiled.func.stats.cache_hits), len(list(folder.iterdir()))) == (2, 2)


def test_a_job_that_is_suspended_while_it_compiles_is_not_awaited_for_ever(folder, monkeypatch):
    monkeypatch.setattr(kernel_cache, "PATIENCE_SECONDS", 0.3)
    folder.mkdir(parents=True)
    with (folder / f"{KernelCache(doubled).file_name('key')}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        began = time.monotonic()
        with KernelCache(doubled).turn_to_compile("key"):
            assert time.monotonic() - began >= 0.3


def test_a_file_system_without_locks_still_keeps_kernels(folder, monkeypatch):
    def refuse(*_):
        raise OSError(38, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", refuse)
    first, second = kernel(doubled), kernel(doubled)
    assert (first(2), second(3), len(second.func.stats.cache_hits)) == (4, 6, 1)


@pytest.mark.parametrize("limit", [[], ["limit.seconds=600"]], ids=["in the worker", "in a process of its own"])
@pytest.mark.slow
def test_solve_says_what_it_is_compiling_and_only_then(here, limit):
    def said():
        words = [*COMMAND, "solve", "gr17", "algorithm=leapfrog", *limit]
        return subprocess.run(
            words, env=os.environ | own_cache(here), capture_output=True, text=True, check=True
        ).stderr

    assert [said(), said()] == ["compiling leapfrog, which happens once on a machine\n", ""]


@pytest.mark.slow
def test_a_study_s_progress_says_what_is_being_compiled_and_leaves_that_out_of_the_time_left(here):
    terminal, its_end = os.openpty()
    termios.tcsetwinsize(its_end, (24, 200))
    sweep = ("run", "algorithm=leapfrog", "instance=gr17", "budget.seconds=0.5", "replications=4", *INLINE)
    shown = b""
    with start(*sweep, env=own_cache(here), stderr=its_end) as process:
        os.close(its_end)
        with suppress(OSError):
            while data := os.read(terminal, 2**16):
                shown += data
    os.close(terminal)
    assert process.returncode == 0
    assert b"0/4 trials, compiling leapfrog, then about 2 s" in shown


def test_the_image_is_built_with_the_kernels_of_every_solver():
    (line,) = re.findall(r"^RUN tspdist (.*) &&", (folders.PACKAGE.parent / "jobs/Dockerfile").read_text(), re.M)
    planned = {row.split()[0] for row in cli(*line.split(), "--dry-run").out.splitlines() if row}
    assert planned >= set(registry.FOLDERS)


@pytest.mark.slow
def test_kernels_that_are_needed_later_are_compiled_beside_the_first_and_nothing_outlives_the_command(here):
    environment = own_cache(here, TMPDIR=str(here))
    with start("solve", "uniform-50-1", "budget.seconds=600", env=environment) as solving:
        try:
            while not (helpers := [each for each in psutil.Process(solving.pid).children() if each.nice() == 19]):
                assert solving.poll() is None
                time.sleep(0.05)
        finally:
            solving.kill()
    (helper,) = helpers
    while helper.is_running() and helper.status() != psutil.STATUS_ZOMBIE:
        time.sleep(0.05)
    assert not list(here.glob("cache/kernels-*/shake-*"))


@pytest.mark.slow
def test_what_is_compiled_ahead_is_what_the_trial_then_asks_for(here):
    program = """
import tspdist
from tspdist.solvers.lin_kernighan import lin_kernighan as lk
from tspdist.solvers.toolkit import compiling_ahead
asked = []
compiling_ahead._start = asked.extend
tspdist.solve("uniform-50-1", iterations=2000)
assert [[types] for _, _, types in asked] == [getattr(lk, name).func.signatures for _, name, _ in asked]
print(len(asked))
"""
    assert subprocess.check_output([sys.executable, "-c", program], env=os.environ | own_cache(here)) == b"4\n"
