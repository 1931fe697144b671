"""Users' code leaves its caller, and other studies, as they were."""

import os
import subprocess
import sys

import numpy as np
import pytest

import tspdist
from tests.harness import cli
from tests.own_projects import write
from tests.usercode.own_function import MINE, metric


def test_nothing_that_one_study_imported_survives_into_the_next(here):
    write(
        here / "mine.py",
        """
        import tspdist
        calls = []
        def f(i, rng):
            calls.append(0)
            tspdist.log_metric('calls', len(calls))
            return range(17)
        """,
    )
    for count in (1, 2):
        tspdist.run(*MINE[1:], f"replications={count}")
    assert metric("calls") == [1, 1]


@pytest.mark.slow
def test_ray_may_be_used_before_and_after_a_study(here):
    (here / "ray_bootstrap_config.yaml").write_text("{}")
    code = """
import ray, tspdist
def own_ray():
    ray.init(num_cpus=1, include_dashboard=False, object_store_memory=10**8, _node_ip_address="127.0.0.1")
    print(ray.get(ray.put("own")))
    ray.shutdown()
own_ray()
print(tspdist.run("algorithm=nearest_neighbour", "instance=gr17", "tracking=none", "cluster=ray").table().num_rows)
own_ray()
"""
    private = {"HOME": str(here), "RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | private, capture_output=True, text=True, timeout=280
    )
    assert (done.returncode, done.stdout.split()) == (0, ["own", "10", "own"]), done.stderr


def test_numba_s_threads_are_capped_and_its_generator_is_seeded(here):
    write(
        here / "mine.py",
        """
        import numba, numpy as np, tspdist
        draw = numba.njit(lambda: np.random.random())
        def f(instance, rng, twin=0):
            tspdist.log_metric("threads", numba.get_num_threads())
            tspdist.log_metric("draw", draw())
            return range(17)
        """,
    )
    cli(*MINE, "replications=2", "algorithm.twin=0,1")
    assert (metric("threads"), len(set(metric("draw")))) == ([1] * 4, 2)


def test_solve_takes_a_function_itself_and_leaves_its_caller_as_it_was():
    def search(instance, rng, first, tries=3):
        tspdist.log_metric("tries", tries)
        yield first
        while True:
            np.random.random()

    np.random.seed(1)
    found = tspdist.solve("gr17", search, seconds=0.05, first=np.arange(17), tries=5)
    assert (found.tour.tolist(), found.stop_reason, found.metrics) == (list(range(17)), "seconds", {"tries": 5})
    assert np.random.random() == np.random.RandomState(1).random()
    with pytest.raises(ZeroDivisionError):
        tspdist.solve("gr17", lambda instance, rng: 1 / 0)
