"""Presets, study files and tunings' winners, named by their paths."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

import tspdist
from tests.harness import INLINE, cli, own, rows, tours

pytestmark = pytest.mark.usefixtures("here")
SMALL = ("instance=uniform-12-1", "replications=2", "budget.iterations=50", *INLINE)
HOT = "defaults: [annealing]\nstart_temperature: 1e6\n"


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


@pytest.mark.parametrize("path", ["hot.yaml", "my presets [1]/hot.yaml", "a+b/hot.yml", "${x}/hot.yaml"])
def test_a_preset_gives_the_trials_that_it_gives_from_a_config_dir(path):
    write(path, HOT)
    write("conf/algorithm/hot.yaml", HOT)
    cli("run", f"algorithm={path}", *SMALL, "output=s")
    assert {(row["algorithm"], json.loads(row["params"])["start_temperature"]) for row in rows("s")} == {("hot", 1e6)}
    assert "2 stored, 0 to run" in cli("run", "--config-dir", "conf", "algorithm=hot", *SMALL, "output=s").err
    assert tspdist.run(*SMALL, algorithm=Path(path), output="s").table().num_rows == 2


def test_an_edit_is_seen_and_a_resume_needs_no_file():
    write("hot.yaml", HOT)
    cli("run", "algorithm=hot.yaml", *SMALL, "output=s")
    write("hot.yaml", HOT.replace("1e6", "5"))
    assert "0 stored, 2 to run" in cli("run", "algorithm=hot.yaml", *SMALL, "output=s").err
    Path("hot.yaml").unlink()
    assert "2 stored, 1 to run" in cli("resume", "s", "replications=3", *INLINE).err
    assert "Reproduced" in cli("reproduce", "s", "--sample", "100%", "cluster=inline").out


def test_patterns_and_pipelines_take_paths_and_a_solver_is_looked_for_beside_its_preset():
    write("p/far.yaml", "solver: insertion\n")
    write("p/mine.yaml", "solver: mine.py:same\n")
    write("p/mine.py", "import tspdist\ndef same(instance, rng):\n    return tspdist.get_context().start_tour\n")
    cli("run", "algorithm=p/f*.yaml+two_opt+p/mine.yaml,p/far.yaml+p/mine.py:same", *SMALL, "output=s")
    assert {row["algorithm"] for row in rows("s")} == {"far", "far+two_opt", "far+two_opt+mine", "far+mine.py:same"}


def test_a_study_file_names_the_study():
    write("studies/trial.yaml", "defaults: [default]\nalgorithm: [two_opt, hot.yaml]\n")
    write("hot.yaml", HOT)
    cli("run", "study=studies/trial.yaml", *SMALL)
    assert {row["algorithm"] for row in rows("results/trial")} == {"two_opt", "hot"}


def test_a_tuning_s_folder_stands_for_its_winner_also_after_it_has_moved():
    space = (f"algorithm={own('shuffles')}", "algorithm.tries=1,40", "instance=uniform-12-1..3", "tune.trials=12")
    said = cli("tune", *space, *INLINE, "output=eax").out  # the folder does not hide the solver of that name
    cli(*shlex.split(re.search("tspdist (run .*)", said)[1]), *INLINE, "output=s")
    assert {(row["algorithm"], json.loads(row["params"])["tries"]) for row in rows("s")} == {("eax", 40)}
    assert tspdist.solve("uniform-12-1", "eax").iterations != 40
    shutil.move("eax", "moved")
    cli("run", "algorithm=moved", "instance=uniform-12-1..3", *INLINE, "output=again")
    assert sorted(tours("again").values()) == sorted(tours("s").values())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("algorithm=gone.yaml", "algorithm=gone.yaml: there is no such file"),
        ("study=gone.yaml", "study=gone.yaml: there is no such file"),
        ("cluster=a/hot.yaml", "cluster takes a name, not a path"),
        ("algorithm=a/hot.yaml,b/hot.yaml", "a/hot.yaml and b/hot.yaml would both be called hot"),
        ("algorithm=two_opt,two_opt.yaml", "would both be called two_opt"),
        ("algorithm=broken.yaml", "broken.yaml"),
        ("algorithm=sweep", "not a tuning that has a winner"),
    ],
)
def test_mistakes_are_named(words, cause):
    for path in ("a/hot.yaml", "b/hot.yaml", "two_opt.yaml"):
        write(path, HOT)
    write("broken.yaml", "solver: [")
    write("sweep/study.json", "{}")
    assert cause in cli("run", words, "--dry-run", expect=2).err
