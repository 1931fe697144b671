"""Breakpoints and debuggers work in users' code."""

import os
import pty
import select
import subprocess
import sys

import pytest

from tests.harness import COMMAND, cli
from tests.own_projects import write
from tests.usercode.own_function import MINE, metric


@pytest.mark.parametrize("words", [MINE, ("solve", "gr17", "algorithm=mine.py:f")], ids=["inline", "solve"])
def test_a_breakpoint_gives_a_prompt_on_the_terminal(here, words):
    write(here / "mine.py", "def f(instance, rng):\n    breakpoint()\n    return range(17)")
    ours, theirs = pty.openpty()
    terminal = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
    process, seen = subprocess.Popen(["setsid", "--ctty", "--wait", *COMMAND, *words], **terminal), b""
    try:
        for expected, typed in ((b"(Pdb)", b"p instance.n * 1001\n"), (b"17017", b"c\n")):
            while expected not in seen:
                assert select.select([ours], [], [], 60)[0], seen
                seen += os.read(ours, 4096)
            os.write(ours, typed)
        assert process.wait(60) == 0
    finally:
        process.kill()
        os.close(ours)
        os.close(theirs)


def test_under_a_debugger_the_code_runs_in_the_debugger_s_process(here):
    write(
        here / "mine.py",
        "import os, tspdist\ndef f(i, rng):\n    tspdist.log_metric('pid', os.getpid())\n    return range(17)",
    )
    sys.settrace(lambda *_: None)
    try:
        cli(*MINE)
    finally:
        sys.settrace(None)
    assert metric("pid") == [os.getpid()]
