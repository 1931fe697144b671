"""A full, a long and a read-only temporary folder, and a low limit on threads."""

import pytest

from tests.harness import INLINE, command, own, rows

pytestmark = pytest.mark.system
SWEEP = ("run", "algorithm=nearest_neighbour", "instance=gr17", "replications=2", "output=s")
ON_RAY = ("cluster=ray", "tracking=none")


def after(script):
    return ["unshare", "--mount", "bash", "-ec", f'{script}; exec "$@"', "bash"]


def test_a_full_tmpdir_is_named_and_fails_no_built_in_trial(here):
    (here / "full").mkdir()
    options = {"prefix": after("mount -t tmpfs -o size=8k none full"), "env": {"TMPDIR": str(here / "full")}}
    trouble = f"cannot write to {here}/full/tspdist-0: No space left on device"
    assert f"error: {trouble}" in command(*SWEEP, *ON_RAY, expect=1, **options).err
    assert f"warning: {trouble}" in command(*SWEEP, *INLINE, **options).err
    assert len(rows("s")) == 2


def test_ray_keeps_to_a_long_tmpdir_when_tmp_is_read_only(here):
    (long := here / ("long" * 30)).mkdir()
    script = (
        f"mount --bind {here} {here}; mount --rbind /tmp /tmp; mount -o remount,bind,ro /tmp; cd {here}; [ ! -w /tmp ]"
    )
    command(*SWEEP, f"algorithm={own('shuffles')}", *ON_RAY, prefix=after(script), env={"TMPDIR": str(long)})
    assert len(rows("s")) == 2


def test_too_few_threads_are_named(here):
    """The limit does not bind root, so this is another user, who may read and write all that root may."""
    powers = "+dac_override,+dac_read_search"
    other = [
        "setpriv",
        "--reuid=54321",
        "--regid=54321",
        "--clear-groups",
        f"--inh-caps={powers}",
        f"--ambient-caps={powers}",
    ]
    prefix = ["prlimit", "--nproc=60", *other]
    said = command(*SWEEP, *ON_RAY, prefix=prefix, env={"TMPDIR": str(here)}, expect=1)
    assert "`ulimit -u` allows 60 processes and threads" in said.err
