"""Which edits of users' code make new trials, and which files travel with it."""

import json
import shutil
from pathlib import Path

import pytest

from tests.harness import INLINE, cli, rows, tours
from tests.own_projects import ONES, PROGRAM_SWEEP, SWEEP, VALUES, logged, write, write_project
from tests.usercode.own_function import MINE, metric


def test_an_edit_to_any_local_file_runs_again_and_resume_keeps_to_the_copy(here):
    write_project(here)
    assert "warning" not in cli("run", *SWEEP, "replications=1", *INLINE).err
    assert Path.cwd() == here
    expected = [ONES]
    for name, (key, text) in VALUES.items():
        write(here / name, text.format(2))
        assert "0 stored, 1 to run" in cli("run", *SWEEP, "replications=1", *INLINE).err
        expected.append(expected[-1] | {key: 2})
    write_project(here)
    cli("resume", "s", "replications=2", "cluster=inline")
    shutil.rmtree(here / "project")
    shutil.rmtree(here / "library")
    cli("resume", "s", "replications=3", "cluster=inline")
    assert logged() == expected + expected[-1:] * 2
    # The global generators are seeded by the trial, whichever launch runs it.
    assert len({(draw, tuple(row["tour"])) for draw, row in zip(metric("draw"), rows("s"), strict=True)}) == 3


def test_a_python_program_s_modules_belong_to_its_identity_and_its_copy(here, monkeypatch):
    write_project(here)
    monkeypatch.setenv("PYTHONPATH", str(here / "project"))
    cli("run", *PROGRAM_SWEEP, "replications=1", *INLINE)
    write(here / "project/sibling/parts.py", "SIBLING = 12")
    cli("run", *PROGRAM_SWEEP, "replications=1", *INLINE)
    shutil.rmtree(here / "project")
    cli("resume", "p", "replications=2", "cluster=inline")
    assert [row["tour"][0] for row in rows("p")] == [1, 12, 12]
    assert cli("logs", "p").out.count("the program speaks") == 3


def test_a_default_from_a_file_is_never_answered_with_other_rows(here):
    write(
        here / "mine.py",
        """
        import tspdist
        def f(instance, rng, tries=int(open("tries.txt").read())):
            tspdist.log_metric("tries", tries)
            return range(17)
        """,
    )
    (here / "tries.txt").write_text("10")
    said = cli(*MINE)
    assert said.err.count("warning") == 1 and 'TSPDIST_FILES = ["tries.txt"]' in said.err
    (here / "tries.txt").write_text("5000")
    cli("resume", "s", "replications=2", "cluster=inline")
    assert "0 stored" in cli(*MINE, "algorithm.tries=5000").err
    assert "0 to run" in cli(*MINE).err
    assert metric("tries") == [json.loads(row["params"])["tries"] for row in rows("s")] == [10, 10, 5000]


def test_overrides_arrive_in_the_default_s_type_and_a_changed_default_is_fresh(here):
    write(
        here / "mine.py",
        """
        import enum
        class Mode(str, enum.Enum):
            FAST, SLOW = "fast", "slow"
        def f(instance, rng, odds={3: 0.7}, mode=Mode.FAST, shape=(1, 2), seen=[]):
            seen.append(0)
            print(odds, mode.name, shape, seen)
            return range(17)
        """,
    )
    assert cli(*MINE, "replications=2").out.count("{3: 0.7} FAST (1, 2) [0]") == 2
    said = cli(*MINE, "algorithm.odds={4:0.5}", "algorithm.mode=slow", "algorithm.shape=[3,4]")
    assert "{4: 0.5} SLOW (3, 4) [0]" in said.out
    assert "Did you mean" in cli(*MINE, "algorithm.mode=sloe", expect=2).err


def test_a_file_that_is_not_named_is_found_and_warned_of_once(here):
    source = """
    from pathlib import Path
    def f(instance, rng):
        assert {}.exists()
        {}.read_text()
        return range(17)
    """
    write(here / "code/mine.py", source.format(*['(Path(__file__).parent / "w.txt")'] * 2))
    write(here / "code/w.txt", "1")
    said = cli(*MINE, "algorithm=code/mine.py:f", "replications=3")
    assert said.err.count('TSPDIST_FILES = ["w.txt"]') == said.err.count("warning") == 1


@pytest.mark.parametrize(
    ("files", "words"), [('["no.npz"]', "has no such file"), ('"big"', "a list"), ('["big"]', "may have 200")]
)
def test_files_that_cannot_be_sent_are_refused(here, files, words):
    write(here / "mine.py", f"TSPDIST_FILES = {files}\ndef f(instance, rng): ...")
    with (here / "big").open("wb") as file:
        file.truncate(201 * 10**6)
    assert words in cli(*MINE, expect=2).err


def test_a_study_of_own_code_that_release_0_1_0_left_unfinished_goes_on(here):
    old = shutil.copytree(Path(__file__).parents[1] / "release/format_1_own", here / "old")
    before = tours(old)
    said = cli("resume", old, "cluster=inline")
    assert f"{len(before)} stored" in said.err and "warning" not in said.err
    assert len(tours(old)) == 4 > len(before) and tours(old).items() >= before.items()
    (source,) = (old / "code").iterdir()
    sweep = (f"algorithm={source}/mine.py:search,{source}/mine.py:Walk", "instance=uniform-9-1", "replications=2")
    assert "0 to run" in cli("run", *sweep, *INLINE, f"output={old}").err
    cli("run", *sweep, *INLINE, "output=new")
    assert sorted(tours("new").values()) == sorted(tours(old).values())
