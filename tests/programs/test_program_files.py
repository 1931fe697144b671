import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.harness import cli, command, programs_as_in_older_releases, rows, tours
from tests.programs.presets import preset, run, script
from tests.studies import Report
from tspdist.store.folder import StudyFolder
from tspdist.usercode.code import Code

IN_ORDER, BACKWARDS = 'seq 17 > "$1"', 'seq 17 -1 1 > "$1"'


def labels(study):
    return Report(Path(study).absolute()).column("standings", "algorithm")


def test_the_same_program_at_another_path_is_the_same_algorithm(here):
    for path in ("mine", "build/other"):
        script(path, IN_ORDER)
    preset(["./mine", "{tour}"])
    run()
    preset([str(here / "build/other"), "{tour}"])
    assert "1 stored, 1 to run" in run("instance=gr17,uniform-17-1").err
    assert labels("s") == ["mine"]
    assert {json.loads(row["params"])["command"][0] for row in rows("s")} == {"./mine"}
    run("instance=gr17,uniform-17-1", "output=t")
    assert tours("t") == tours("s")


def test_files_are_in_the_id_and_in_each_trial_s_folder(here):
    script("mine", 'cat "$2" > "$1"; test -s lists/b.txt')
    Path("lists").mkdir()
    Path("lists/b.txt").write_text("b")
    Path("order.txt").write_text(" ".join(map(str, range(17))))
    preset(["./mine", "{tour}", "order.txt"], files=["order.txt", "lists/*"])
    run()
    Path("order.txt").write_text(" ".join(map(str, range(16, -1, -1))))
    assert "1 stored, 1 to run" in cli("resume", "s", "replications=2", "cluster=inline").err
    assert "0 stored, 1 to run" in run().err
    assert [row["tour"][0] for row in rows("s")] == [0, 0, 16]
    assert str(here) not in rows("s")[0]["params"]
    assert "superseded" in labels("s")[1]


def test_a_study_resumes_on_a_machine_that_has_only_its_folder(here, binary, tmp_path_factory, monkeypatch):
    Path("project").mkdir()
    monkeypatch.chdir("project")
    shutil.copy(binary, "claiming")
    script("wrapper", 'test -s table && exec "$@"')
    script("table", "")
    preset(["./wrapper", "./claiming", "{tour}", "{n}"], files=["table"])
    run()
    shutil.move("s", here / "moved")
    monkeypatch.chdir(here)
    shutil.rmtree("project")
    said = command(
        "resume", "moved", "replications=3", "cluster=inline", env={"TMPDIR": str(tmp_path_factory.mktemp("t"))}
    )
    assert "1 stored, 2 to run" in said.err
    assert (len(rows("moved")), labels("moved")) == (3, ["mine"])


def test_a_rebuild_while_the_study_runs_changes_no_trial(here):
    script("new", BACKWARDS)
    script("mine", f"{IN_ORDER}; cp {here}/new {here}/next; mv {here}/next {here}/mine")
    preset(["./mine", "{tour}"])
    run("replications=4", "cluster.cpus=1")
    assert [row["tour"][0] for row in rows("s")] == [0] * 4


def test_a_program_on_the_path_is_not_copied_so_its_change_or_its_lack_is_told(here, monkeypatch):
    script("bin/solver", IN_ORDER)
    monkeypatch.setenv("PATH", f"{here}/bin:{os.environ['PATH']}")
    preset(["solver", "{tour}"])
    run("algorithm=mine,nearest_neighbour")
    script("bin/solver", BACKWARDS)
    assert "the program of mine has changed" in cli("resume", "s", "replications=2", "cluster=inline").err
    Path("bin/solver").unlink()
    assert "this machine has no program 'solver'" in cli("resume", "s", "cluster=inline", expect=1).err
    script("bin/solver", IN_ORDER)
    assert "3 stored, 1 to run" in cli("resume", "s", "cluster=inline").err
    assert not StudyFolder("s").failures()


def test_trials_of_an_older_release_are_not_run_again_and_it_gains_a_copy(here):
    script("mine", IN_ORDER)
    Path("conf").mkdir()
    words = ("algorithm=external", "algorithm.command=['./mine','{tour}']")
    with programs_as_in_older_releases():
        run(*words)
        run("algorithm=nearest_neighbour")
        run(*words, "output=t")
    assert "1 stored, 1 to run" in run(*words, "replications=2").err
    Path("mine").rename("renamed")
    assert "2 stored, 1 to run" in run(*words, "algorithm.command=['./renamed','{tour}']", "replications=3").err
    assert "the study has no copy" in cli("resume", "t", "replications=2", "cluster=inline", expect=1).err
    Path("renamed").rename("mine")
    cli("resume", "t", "cluster=inline")
    script("mine", BACKWARDS)
    assert "2 stored, 1 to run" in cli("resume", "t", "replications=3", "cluster=inline").err
    assert tours("t").items() < tours("s").items()
    run(*words, "output=t")
    assert ["superseded" in label for label in labels("t")] == [False, True]


def test_a_copy_is_never_written_through_a_link_to_the_user_s_files(here):
    copies = [Code.of({"mine": b"old"}, str(here / name), "") for name in ("first", "second")]
    for name in ("first", "second"):
        script(f"{name}/mine", "new")
    for code in copies:
        code.install(code.files)
        code.link_the_rest()
    assert "new" in Path("second/mine").read_text()
    assert (copies[1].copy / "mine").read_text() == "old"


def for_another_processor(path, binary):
    content = bytearray(binary.read_bytes())
    content[18:20] = (0x5441).to_bytes(2, "little")
    path.write_bytes(content)


def without_its_loader(path, binary):
    path.write_bytes(binary.read_bytes().replace(b"/ld-", b"/xx-"))


def without_a_library(path, binary):
    path.write_bytes(binary.read_bytes().replace(b"libc.so", b"libz.no"))


def with_an_unknown_instruction(path, binary):
    source = "#include <signal.h>\nint main(void) { return raise(SIGILL); }"
    subprocess.run(["gcc", "-x", "c", "-o", path, "-"], input=source, text=True, check=True)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (for_another_processor, "built for another kind of processor"),
        (without_its_loader, "a loader of libraries that this node lacks"),
        (without_a_library, "a library that this node lacks"),
        (with_an_unknown_instruction, "without -march=native"),
        (
            lambda path, _: path.write_text("#!/no/such/shell\n"),
            "lacks the interpreter in its first line, '/no/such/shell'",
        ),
        (lambda path, _: path.write_text("seq 17"), "nor a script that begins with #!"),
    ],
)
def test_a_program_that_cannot_run_on_a_node_is_told_why(here, binary, make, words):
    make(here / "mine", binary)
    (here / "mine").chmod(0o755)
    preset(["./mine", "{tour}", "{n}"])
    assert words in run(expect=1).err


@pytest.mark.parametrize("has_pidfd", [True, False])
def test_a_trial_leaves_nothing_for_the_next(here, monkeypatch, has_pidfd):
    if not has_pidfd:
        monkeypatch.delattr(os, "pidfd_open", raising=False)
    lines = ['test ! -e mark && test -s "$2" || exit 1', 'touch mark; : > "$2"; sleep 0.2', IN_ORDER]
    script("mine", "\n".join([*lines, f"pwd >> {here}/folders", f"(sleep 0.8; touch {here}/survived) &"]))
    preset(["./mine", "{tour}", "{instance}"])
    run("replications=6", "cluster.cpus=1")
    assert (len(rows("s")), Path("survived").exists()) == (6, False)
    assert [folder for folder in Path("folders").read_text().split() if Path(folder).parent.exists()] == []
