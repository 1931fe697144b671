"""What ends a command before it has begun ends it at once, and with no traceback."""

import signal

import pytest

from tests.harness import INLINE, cli, command, own
from tspdist.sources import loading

# It signals the command in the middle of an import, where that may also be turned into another error.
INTERRUPTS = """
import os, sys

class Interrupter:
    def find_spec(self, name, path, target=None):
        if name == "{module}":
            try:
                os.kill(os.getpid(), {number})
                [None for _ in range(1000)]
            except KeyboardInterrupt:
                raise {error} from None

sys.meta_path.insert(0, Interrupter())
"""


@pytest.mark.parametrize(
    ("module", "number", "error"),
    [
        ("argparse", signal.SIGINT, "KeyboardInterrupt"),
        ("numpy", signal.SIGINT, "ImportError"),
        ("hydra", signal.SIGTERM, "RuntimeError"),
    ],
)
def test_a_signal_during_an_import_gives_its_status_and_no_traceback(here, module, number, error):
    (here / "sitecustomize.py").write_text(INTERRUPTS.format(module=module, number=int(number), error=error))
    assert command("run", "--dry-run", env={"PYTHONPATH": str(here)}, expect=128 + number).err == ""


def test_without_numba_s_compiler_our_solvers_are_refused_and_a_user_s_function_runs(here):
    sweep, environment = ("run", "instance=gr17", "replications=1", *INLINE), {"NUMBA_DISABLE_JIT": "1"}
    assert "NUMBA_DISABLE_JIT is set" in command(*sweep, "algorithm=leapfrog", env=environment, expect=2).err
    assert "gr17" in command(*sweep, f"algorithm={own('shuffles')}", env=environment).out


@pytest.mark.parametrize(
    "words",
    [
        ("run", "algorithm=leapfrog", "instance=uniform-100-0..999999", "replications=11"),
        ("run", "algorithm=leapfrog", "instance=kool-20,kool-50,kool-100", "replications=400"),
        ("run", "algorithm=leapfrog", "instance=" + ",".join(f"uniform-{n}-0..999999" for n in range(5, 60))),
        ("tune", "algorithm=leapfrog", "algorithm.rounds=5,9", "instance=gr17", "tune.test=uniform-100-0..999999"),
    ],
)
def test_a_plan_past_its_limit_is_refused_before_any_instance_is_made(monkeypatch, words):
    monkeypatch.setattr(loading, "load_any", None)
    assert "a plan may hold" in cli(*words, "--dry-run", expect=2).err


def test_sets_that_overlap_count_once_towards_the_limit():
    assert loading.fewest_instances(["uniform-9-0..9", "uniform-9-5..14", "uniform-9-1", "gr17"], enough=99) == 16
