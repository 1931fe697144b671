"""Functions that wrap another solver: its files, its integers, its time limit, its tours and its processes."""

import math
import pickle
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import tspdist
from tests.harness import INLINE, cli, command, rows
from tests.studies import Report

FILES = """
import subprocess, tempfile, time
from pathlib import Path
import numpy as np

def _through(path, instance, rng):
    np.savetxt(path, rng.permutation(instance.n), fmt="%d")
    time.sleep(0.05)
    return np.loadtxt(path, dtype=int, ndmin=1)

def fixed(instance, rng):
    return _through("work.sol", instance, rng)

def read_by_a_program(instance, rng):
    np.savetxt("work.sol", rng.permutation(instance.n), fmt="%d")
    return list(map(int, subprocess.check_output("cat work.sol", shell=True).split()))

def written_by_a_program(instance, rng):
    subprocess.run(f"sleep 0.02; seq 0 {instance.n - 1} > work.sol", shell=True)
    return np.loadtxt("work.sol", dtype=int, ndmin=1)

def tidy(instance, rng):
    with open("diary.txt", "a") as diary, open("program.log", "w") as log:
        diary.write("one more\\n")
        subprocess.run(["echo", "hello"], stdout=log)
    Path("last.txt").write_text("done")
    with tempfile.TemporaryDirectory() as folder:
        return _through(Path(folder, "work.sol"), instance, rng)
"""
CALLBACK = """
import numpy as np

def greedy(instance, rng):
    '''As OR-Tools does, it takes a cost that is no integer for 0.'''
    matrix, tour = instance.{matrix}, [0]
    def cost(a, b):
        return matrix[a][b] if isinstance(matrix[a][b], np.integer) else 0
    while left := [city for city in range(instance.n) if city not in tour]:
        tour.append(min(left, key=lambda city: cost(tour[-1], city)))
    return tour
"""


@pytest.mark.slow
def test_trials_that_share_a_file_are_named_in_the_run_and_in_the_report(here, ray_cluster):
    Path("mine.py").write_text(FILES.replace("0.05", "0.4"))
    address, environment = ray_cluster
    sweep = ("algorithm=mine.py:fixed", "instance=uniform-20-1", "replications=16", "tracking=none", "output=s")
    said = command("run", *sweep, address, env=environment, expect=None)
    warning = f"Trials of mine.py:fixed kept their work in one file, {here}/work.sol"
    assert warning in said.err and warning in said.out and warning in Report(here / "s").said[0]


@pytest.mark.parametrize("name", ["fixed", "read_by_a_program", "written_by_a_program"])
def test_a_file_of_fixed_name_is_noticed_wherever_it_may_be_shared(here, name):
    Path("mine.py").write_text(FILES)
    sweep = ("run", f"algorithm=mine.py:{name}", "instance=uniform-20-1", "replications=4", *INLINE)
    assert "in one file" not in cli(*sweep).err
    assert Path("work.sol").exists()
    assert "in one file" in cli(*sweep, "shard=1/2").err
    assert f"would share {here}/work.sol" in cli("algorithms", "check", f"mine.py:{name}", expect=1).out


def test_logs_outputs_and_temporary_folders_are_no_cause_for_a_warning(here):
    Path("mine.py").write_text(FILES.replace("0.05", "0"))
    said = cli("run", "algorithm=mine.py:tidy", "instance=uniform-20-1", "replications=6", "shard=1/2", *INLINE)
    assert "in one file" not in said.err + said.out
    assert Path("diary.txt").read_text() == "one more\n" * 3
    cli("algorithms", "check", "mine.py:tidy")


def test_the_check_leads_a_library_that_needs_integers_to_integer_matrix(here):
    Path("floats.py").write_text(CALLBACK.format(matrix="matrix"))
    Path("integers.py").write_text(CALLBACK.format(matrix="integer_matrix"))
    assert "Use instance.integer_matrix" in cli("algorithms", "check", "floats.py:greedy", expect=1).out
    cli("algorithms", "check", "integers.py:greedy")
    assert [tspdist.solve("berlin52", f"{name}.py:greedy").length for name in ("floats", "integers")] == [22205, 8980]


def test_integer_matrix_keeps_whole_distances_and_scales_others():
    whole, unrounded = tspdist.load("berlin52"), tspdist.load("kool-20-1")
    assert whole.integer_matrix.dtype == np.int64 and np.array_equal(whole.integer_matrix, whole.matrix)
    assert np.abs(unrounded.integer_matrix - unrounded.matrix * 1e6 / unrounded.matrix.max()).max() <= 0.5
    assert not whole.integer_matrix.flags.writeable
    assert "integer_matrix" not in vars(pickle.loads(pickle.dumps(whole)))


def test_a_forbidden_trip_s_mark_takes_no_digits_from_the_other_distances():
    matrix = np.random.default_rng(0).random((6, 6)) + 1
    matrix[0, 1] = 1e12
    scaled = tspdist.Instance.from_matrix(matrix).integer_matrix
    allowed = np.delete(scaled.ravel(), 1)
    assert allowed.max() == 10**6 and len(set(allowed.tolist())) == 30
    assert scaled[0, 1] > 6 * allowed.max()


@pytest.mark.parametrize("clock", ["wall", "cpu"])
def test_a_function_can_ask_how_much_time_it_has_left(clock):
    seen = []

    def wrapped(instance, rng):
        context = tspdist.get_context()
        seen.append(context.seconds_left())
        until = time.process_time() + 0.05
        while time.process_time() < until:
            pass
        tspdist.solve(instance, lambda instance, rng: range(instance.n))
        assert tspdist.get_context() is context
        seen.extend([context.seconds_left(), pickle.loads(pickle.dumps(context)).seconds_left(), context.threads])
        return range(instance.n)

    tspdist.solve("gr17", wrapped, seconds=100, clock=clock)
    assert 0 < seen[2] <= seen[1] < seen[0] - 0.04 < 100 and seen[3] == 1
    with pytest.raises(tspdist.InputError, match="for a running trial"):
        tspdist.get_context()


def test_on_a_worker_the_context_has_the_trial_s_budget_or_its_reference_s_time(here):
    Path("mine.py").write_text("""
import tspdist
def f(instance, rng):
    tspdist.log_metric("left", tspdist.get_context().seconds_left())
    return range(instance.n)
""")
    sweep = ("algorithm=mine.py:f,leapfrog", "instance=gr17", "replications=1", *INLINE)
    cli("run", *sweep, "output=free")
    cli("run", *sweep, "budget.match=leapfrog", "output=matched")
    free, matched = ({row["algorithm"]: row for row in rows(name)} for name in ("free", "matched"))
    assert free["mine.py:f"]["metrics"] == [("left", math.inf)]
    assert 0 <= matched["mine.py:f"]["metrics"][0][1] <= matched["leapfrog"]["seconds"]


def closed(instance, rng):
    return [*range(instance.n), 0]


def closed_later(instance, rng):
    yield rng.permutation(instance.n)
    yield np.array([*range(1, instance.n), 0, 1], np.uint32)


class Closed:
    def start(self, instance, seed, context):
        state = tspdist.State(tour := closed(instance, None), instance.length(tour))
        state.finished = True
        return state

    def advance(self, state, limits): ...


@pytest.mark.parametrize("algorithm", [closed, closed_later, Closed])
def test_a_tour_may_return_to_its_first_city(algorithm):
    found = tspdist.solve("berlin52", algorithm)
    assert (found.length, sorted(found.tour)) == (22205, list(range(52)))


@pytest.mark.parametrize("order", [1, -1])
def test_a_tour_with_its_length_is_told_what_to_return(order):
    with pytest.raises(tspdist.InputError, match="Return or yield the tour alone"):
        tspdist.solve("gr17", lambda instance, rng: (list(range(17)), 4722.0)[::order])


def test_the_check_names_unseeded_processes_as_the_cause(here):
    Path("mine.py").write_text("""
import multiprocessing, random

def _tour(n):
    return random.sample(range(n), n)

def search(instance, rng):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply(_tour, [instance.n])
""")
    assert (
        "It starts processes, whose generators are not seeded"
        in command("algorithms", "check", "mine.py:search", expect=1).out
    )


def test_the_time_budget_throws_no_one_out_of_a_debugger_that_sets_no_trace_function(monkeypatch):
    """As pdb is from Python 3.14 on."""
    tools, reached = {}, []
    monkeypatch.setattr(sys, "monitoring", SimpleNamespace(DEBUGGER_ID=0, get_tool=tools.get), raising=False)

    def search(instance, rng):
        yield range(instance.n)
        tools[0] = "pdb"
        time.sleep(0.5)
        reached.append(True)
        tools.clear()
        yield range(instance.n)

    tspdist.solve("gr17", search, seconds=0.2)
    assert reached
