"""What a launch records of the user's project and packages."""

import subprocess
from importlib import metadata
from pathlib import Path

from tests.harness import INLINE, cli
from tests.studies import Report
from tspdist.store.contents.requirements import write_requirements
from tspdist.store.contents.stored_launches import Provenance, StoredLaunch
from tspdist.store.folder import StudyFolder

LATE_IMPORT = """
def search(instance, rng):
    import jinja2, json, helper
    return rng.permutation(instance.n)
"""


def git(*words):
    command = ["git", "-C", "project", "-c", "user.name=test", "-c", "user.email=test@example.invalid", *words]
    return subprocess.check_output(command, text=True).strip()


def run(*words):
    cli("run", "algorithm=project/mine.py:search", "instance=gr17", "replications=1", "output=s", *INLINE, *words)
    return StudyFolder("s").info.launches[-1].provenance


def write_project():
    Path("project").mkdir()
    for name, text in {"mine.py": LATE_IMPORT, "helper.py": "", "my notes é.txt": "", "junk": ""}.items():
        Path("project", name).write_text(text)


def test_a_launch_has_the_project_s_commit_and_what_was_uncommitted(here):
    write_project()
    assert run().project_commit is None
    git("init", "-q")
    git("add", "mine.py", "my notes é.txt")
    git("commit", "-qm", "first")
    Path("project/my notes é.txt").write_text("changed")
    made = run("seed=1")
    assert (made.project_commit, made.uncommitted) == (git("rev-parse", "HEAD"), ["helper.py", "my notes é.txt"])
    git("add", "helper.py")
    git("commit", "-qam", "second")
    assert run("seed=2").uncommitted == []
    assert Report("s").column("launches", "project's commit") == [None, made.project_commit, git("rev-parse", "HEAD")]


def test_the_requirements_have_what_the_code_imported_as_it_ran_and_follow_a_merge(here):
    write_project()
    run()
    cli("merge", "all", "s")
    lines = Path("all/requirements.txt").read_text().lower().splitlines()
    assert {f"{name}=={metadata.version(name)}" for name in ("jinja2", "markupsafe", "numpy")} < set(lines)
    assert not [line for line in lines if line.startswith(("helper", "json", "pytest"))]
    end = Report("all").html.rpartition("<h2>")[2]
    assert "pip install -r requirements.txt" in end and "tspdist reproduce ." in end


def test_the_user_s_own_requirements_are_left_alone(here):
    write_project()
    Path("s").mkdir()
    Path("s/requirements.txt").write_text("mine==1\n")
    run()
    assert Path("s/requirements.txt").read_text() == "mine==1\n"


def test_requirements_are_the_latest_and_hold_nothing_but_versions(here):
    def launch(number, **versions):
        return StoredLaunch(number, "", f"202{number}", False, Provenance("", versions), [], 1, {}, None)

    write_requirements(here, [launch(0, torch="2.4.0", a="1\n--index-url x"), launch(1, torch="2.5.0+cpu")])
    lines = Path("requirements.txt").read_text().splitlines()
    assert lines[1:] == ["torch==2.5.0  # the build cpu; earlier launches had 2.4.0"]
