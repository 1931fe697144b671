"""Machines as they are: damaged caches, long paths and low limits."""

import pytest

from tests.harness import INLINE, command, own, rows, tours

SWEEP = ("run", "algorithm=nearest_neighbour", "instance=gr17", "replications=2")


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_kernel_cache_is_compiled_again(here, suffix):
    environment = {"TMPDIR": str(here)}
    command(*SWEEP, *INLINE, "output=before", env=environment)
    files = list(here.rglob(f"*.{suffix}"))
    assert files
    for place, path in enumerate(files):
        path.write_bytes(path.read_bytes()[: 50 * (place % 2)])
    command(*SWEEP, *INLINE, "output=after", env=environment)
    assert tours("after") == tours("before")
    assert all(path.stat().st_size > 50 for path in files)


def test_a_tmpdir_that_cannot_be_used_is_named(here):
    said = command(*SWEEP, *INLINE, "output=s", env={"TMPDIR": str(here / "gone")})
    assert f"TMPDIR is {here / 'gone'}, which is full, read-only or missing" in said.err


def test_too_few_open_files_are_named_and_a_soft_limit_is_raised(here):
    def limited(flag):
        return {"prefix": ["bash", "-c", f'ulimit {flag} 40; exec "$@"', "bash"]}

    assert "`ulimit -n` allows 40 open files" in command(*SWEEP, "tracking=none", expect=1, **limited("-n")).err
    command(*SWEEP, "tracking=none", "output=s", **limited("-Sn"))
    assert len(rows("s")) == 2


def test_a_failure_s_line_tells_it_from_the_next(here):
    sweep = (f"algorithm={own('troubled')}", "algorithm.trouble=raise", "algorithm.unless=a,b", "seed=0,1")
    sweep += ("budget.iterations=1,2", "instance=uniform-7-1", "replications=1", "output=s")
    for said in (command("run", *sweep, *INLINE, expect=1).err, command("status", "s").out):
        assert len({line for line in said.splitlines() if line.startswith("failed:")}) == 8
