"""Machines as they are: long paths and low limits."""

import pytest

from tests.harness import INLINE, command, own, rows

SWEEP = ("run", "algorithm=nearest_neighbour", "instance=gr17", "replications=2")


def test_a_tmpdir_that_cannot_be_used_is_named(here):
    said = command(*SWEEP, *INLINE, "output=s", env={"TMPDIR": str(here / "gone")})
    assert f"TMPDIR is {here / 'gone'}, which is full, read-only or missing" in said.err


@pytest.mark.slow
def test_too_few_open_files_are_named_and_a_soft_limit_is_raised(here):
    def limited(flag):
        return {"prefix": ["bash", "-c", f'ulimit {flag} 40; exec "$@"', "bash"]}

    on_ray = (*SWEEP, "cluster=ray", "tracking=none")
    assert "`ulimit -n` allows 40 open files" in command(*on_ray, expect=1, **limited("-n")).err
    command(*on_ray, "output=s", **limited("-Sn"))
    assert len(rows("s")) == 2


def test_a_failure_s_line_tells_it_from_the_next(here):
    sweep = (f"algorithm={own('troubled')}", "algorithm.trouble=raise", "algorithm.unless=a,b", "seed=0,1")
    sweep += ("budget.iterations=1,2", "instance=uniform-7-1", "replications=1", "output=s")
    for said in (command("run", *sweep, *INLINE, expect=1).err, command("status", "s").out):
        assert len({line for line in said.splitlines() if line.startswith("failed:")}) == 8
