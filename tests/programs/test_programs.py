"""Other programs as solvers. The presets run on stand-ins, and on the real programs too if they are on the PATH."""

import json
import os
import shutil
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import psutil
import pytest

import tspdist
from tests.harness import INLINE, alive, cli, descendants, rows, start, wait_for
from tspdist.usercode.programs.known_programs import LKH_KEYWORDS

STAND_INS = Path(__file__).parents[1] / "stand_ins.py"
REAL = [name for name in ("concorde", "LKH") if shutil.which(name)]

PROGRAM = """
import pathlib, subprocess, sys, time
instance, tour, mode, *rest = sys.argv[1:]
n = int(next(line for line in open(instance) if line.startswith("DIMENSION")).split(":")[1])
pathlib.Path(__file__).with_name("arguments").write_text("\\n".join([*rest, open(instance).read()]))
if mode in ("good", "slow"):
    pathlib.Path(tour).write_text("TOUR_SECTION\\n" + "\\n".join(map(str, range(n, 0, -1))) + "\\n-1\\n")
if mode in ("slow", "stuck"):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    pathlib.Path(__file__).with_name("child").write_text(str(child.pid))
    time.sleep(600)
print("it went wrong")
sys.exit(mode == "crash")
"""


def external(here, mode, *rest):
    (here / "program.py").write_text(PROGRAM)
    words = [sys.executable, str(here / "program.py"), "{instance}", "{tour}", mode, *rest]
    return "algorithm=external", f"algorithm.command={json.dumps(words)}"


def test_a_program_gets_its_arguments_as_text_and_its_tour_is_read(here):
    said = cli("solve", "gr17", *external(here, "good", "{seed}", "$(touch x); {n}"), "seed=4", "--json")
    assert json.loads(said.out)["tour"] == list(range(16, -1, -1))
    assert (here / "arguments").read_text().splitlines()[:2] == ["5", "$(touch x); 17"]
    assert "keeps the contract" in cli("algorithms", "check", "external", external(here, "good")[1]).out


def test_a_program_s_libraries_are_held_to_the_trial_s_cpus(here):
    script = f'echo $OMP_NUM_THREADS $RAYON_NUM_THREADS > {here}/caps; seq 17 > "$0"'
    tspdist.solve("gr17", "external", command=["sh", "-c", script, "{tour}", "{instance}"])
    assert (here / "caps").read_text() == "1 1\n"


@pytest.mark.parametrize(
    ("mode", "words"), [("crash", "status 1. Its last output: it went"), ("idle", "wrote no tour")]
)
def test_a_program_that_fails_says_why(here, mode, words):
    assert words in cli("solve", "gr17", *external(here, mode), expect=1).err


@pytest.mark.parametrize("interpreter", [[], ["sh"]], ids=["program", "script"])
def test_a_changed_program_runs_its_trials_again_but_never_among_the_old(here, interpreter):
    def write(cities):
        (here / "solver").write_text(f'#!/bin/sh\nseq {cities} > "$1"\ndate +%N >> "$2"\n')
        (here / "solver").chmod(0o644 if interpreter else 0o755)

    words = json.dumps([*interpreter, "./solver", "{tour}", str(here / "log")])
    sweep = ("run", "algorithm=external,nearest_neighbour", f"algorithm.command={words}", "instance=gr17", *INLINE)
    write("17")
    cli(*sweep, "replications=1", "output=s")
    assert "2 stored, 2 to run" in cli("resume", "s", "replications=2", "cluster=inline").err
    write("17 -1 1")
    assert "4 stored, 2 to run" in cli("resume", "s", "replications=3", "cluster=inline").err
    assert "1 stored, 1 to run" in cli(*sweep, "replications=1", "output=s").err
    found = [(row["algorithm_version"], row["tour"][0]) for row in rows("s") if row["algorithm"] == "external"]
    assert [first for _, first in found] == [0, 0, 0, 16]
    assert found[0][0] == found[1][0] == found[2][0] != found[3][0]
    assert len((here / "log").read_text().split()) == 4


def test_a_program_out_of_time_is_ended_with_its_children(here):
    said = cli("solve", "gr17", *external(here, "slow"), "budget.seconds=1", "algorithm.grace=1", "--json")
    assert json.loads(said.out)["stop_reason"] == "seconds"
    pid = int((here / "child").read_text())
    wait_for(lambda: not psutil.pid_exists(pid) or not alive([psutil.Process(pid)]))
    assert (
        "ran out of time"
        in cli("solve", "gr17", *external(here, "stuck"), "budget.seconds=0.1", "algorithm.grace=0", expect=1).err
    )


def test_a_program_does_not_outlive_a_killed_driver(here):
    driver = start("run", *external(here, "stuck"), "instance=gr17", *INLINE)
    wait_for((here / "child").exists, driver)
    family = alive(descendants(driver))
    driver.kill()
    driver.communicate()
    assert len(family) == 3
    wait_for(lambda: not alive(family), timeout=20)


def test_a_program_s_cpu_time_and_its_children_s_are_the_trial_s(here):
    burn = "import time\nwhile time.process_time() < 0.3: pass"
    (here / "program").write_text(f'#!/bin/sh\n"{sys.executable}" -c "{burn}"\nseq 17 > "$1"\n')
    words = ("algorithm=external", "algorithm.command=['sh','./program','{tour}']")
    assert json.loads(cli("solve", "gr17", *words, "--json").out)["cpu_seconds"] >= 0.3


def test_under_the_cpu_clock_a_program_is_ended_for_its_work_and_not_for_its_sleep(here):
    (here / "program").write_text('#!/bin/sh\nsleep 1\nseq 17 > "$1"\nwhile :; do :; done\n')
    words = ("algorithm=external", "algorithm.command=['sh','./program','{tour}']", "algorithm.grace=0")
    row = json.loads(cli("solve", "gr17", *words, "budget.seconds=0.2", "budget.clock=cpu", "--json").out)
    assert (row["stop_reason"], row["cpu_seconds"] >= 0.2, row["seconds"] > 1) == ("seconds", True, True)


@pytest.fixture(params=["stand-in", *(["real"] if REAL else [])])
def programs(request, tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("programs")
    for name in {"concorde", "LKH"}.difference(REAL if request.param == "real" else ()):
        (folder / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" "{STAND_INS}" {name} "$@"\n')
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")


def random_matrix(n, top, symmetric, mark=None):
    matrix = np.floor(np.random.default_rng(n).random((n, n)) * top)
    matrix[0, 1] = matrix[2, 3] = matrix[0, 1] if mark is None else mark
    return tspdist.Instance.from_matrix(np.triu(matrix) + np.triu(matrix).T if symmetric else matrix)


def in_space(rule, size=100):
    return tspdist.Instance.from_coordinates(np.random.default_rng(0).random((11, 3)) * size, rule=rule)


AWKWARD = {
    "four cities": (lambda: tspdist.load("uniform-4-1"), True),
    "nine cities": (lambda: tspdist.load("uniform-9-1"), True),
    "few cities, not metric": (lambda: random_matrix(7, 10**5, symmetric=True), True),
    "a rule that Concorde lacks": (lambda: in_space("MAN_3D"), True),
    "a mark": (lambda: random_matrix(11, 100, symmetric=True, mark=1e12), True),
    "a mark, transformed": (lambda: random_matrix(6, 100, symmetric=False, mark=999_999_999), True),
    "past 32 bits once transformed": (lambda: random_matrix(6, 10**9, symmetric=False), False),
    "large weights": (lambda: random_matrix(11, 10**10, symmetric=True), False),
    "far cities": (lambda: in_space("EUC_3D", 10**10), False),
    "unrounded": (lambda: in_space("euclidean"), False),
    "unrounded, transformed": (lambda: tspdist.Instance.from_matrix(np.random.default_rng(0).random((6, 6))), False),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_the_presets_find_the_optimum_and_claim_it_only_from_exact_distances(programs, case):
    make, proved = AWKWARD[case]
    best = tspdist.solve(make(), "held_karp").length
    found = tspdist.solve(make(), "concorde", seconds=30, transform=True)
    assert (found.length, found.stop_reason) == (best, "optimal" if proved else "finished")
    with warnings.catch_warnings(action="error"):  # as of a claim that its tour does not bear out
        assert tspdist.solve(make(), "lkh").length == best


def test_lkh_has_a_curve_and_its_keywords_are_parameters(programs, here):
    values = {"move_type": 3, "subsequent_move_type": 2, "backtracking": True, "gain23": False, "patching_c": 2}
    values |= {"patching_a": 1, "candidate_set_type": "QUADRANT", "max_candidates": 7, "excess": 0.5, "kicks": 2}
    values |= {"subgradient": False, "ascent_candidates": 20, "initial_period": 120, "kick_type": 4, "max_trials": 9}
    values |= {"initial_tour_algorithm": "GREEDY", "runs": 2, "population_size": 2, "recombination": "GPX2"}
    assert values.keys() == LKH_KEYWORDS.keys()
    sweep = ("run", "algorithm=lkh", "instance=uniform-60-1", "replications=1", "output=s", *INLINE)
    cli(*sweep, *(f"algorithm.{name}={value}" for name, value in values.items()), "budget.seconds=5")
    printed = cli("logs", "s").out
    for name, value in values.items():
        assert f"{name.upper()} = {['NO', 'YES'][value] if isinstance(value, bool) else value}" in printed
    cli(*sweep, "budget.seconds=0.5", "budget.target_length=1e9")
    tuned, plain = rows("s")
    assert json.loads(tuned["params"]).items() > values.items()
    assert json.loads(plain["params"]).keys().isdisjoint(values)
    assert plain["target_seconds"] == plain["trace"][0]["seconds"] < plain["seconds"]
    assert "1 of 2 trials" in cli("forget", "s", "algorithm.move_type=null", "--dry-run").out


@pytest.mark.parametrize("symmetric", [True, False])
def test_lkh_is_given_the_tour_to_start_from(programs, here, symmetric):
    study = tspdist.run(
        *INLINE, algorithm="nearest_neighbour+lkh", instance=random_matrix(11, 100, symmetric), replications=1
    )
    first, whole = rows(study.path)
    assert whole["length"] < first["length"]
    assert "INITIAL_TOUR_FILE = /" in cli("logs", study.path).out


def test_lkh_searches_for_all_of_its_time(programs):
    assert tspdist.solve("kroA200", "lkh", seconds=2, clock="cpu").seconds >= 1.9


@pytest.mark.parametrize("seconds", [1, 0.002])
def test_lkh_gives_a_tour_of_a_large_instance_in_a_short_time(programs, seconds):
    assert len(tspdist.solve("uniform-4500-1", "lkh", seconds=seconds, clock="cpu").tour) == 4500


def test_a_concorde_that_has_crashed_is_not_waited_for(here, monkeypatch):
    (here / "concorde").write_text("#!/bin/sh\necho 'FATAL ERROR - received signal SIGSEGV' >&2\nsleep 100\n")
    (here / "concorde").chmod(0o755)
    monkeypatch.setenv("PATH", f"{here}:{os.environ['PATH']}")
    began = time.monotonic()
    assert "SIGSEGV" in cli("solve", "gr17", "algorithm=concorde", expect=1).err
    assert time.monotonic() - began < 100


def test_a_preset_without_its_program_says_so(here, monkeypatch):
    monkeypatch.setenv("PATH", str(here))
    assert "there is no program 'LKH'" in cli("solve", "uniform-5-1", "algorithm=lkh", expect=2).err
