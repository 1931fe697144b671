import json
import sys

import psutil
import pytest

from tests.harness import INLINE, alive, cli, descendants, own, rows, start, tours, wait_for

MINE = (
    "from moves.basic import turn\n\ndef search(instance, rng, by=1):\n    return turn(list(range(instance.n)), by)\n"
)
TURN = "def turn(tour, by):\n    return tour[by + {0}:] + tour[:by + {0}]\n"


def write_algorithm(folder, extra=0):
    (folder / "moves").mkdir(parents=True, exist_ok=True)
    (folder / "mine.py").write_text(MINE)
    (folder / "moves/basic.py").write_text(TURN.format(extra))


def test_an_edit_to_an_imported_module_runs_its_trials_again_and_no_others(here):
    sweep = (
        "run",
        "algorithm=mine.py:search,nearest_neighbour",
        "instance=gr17",
        "replications=1",
        "output=s",
        *INLINE,
    )
    write_algorithm(here)
    cli(*sweep)
    write_algorithm(here, extra=3)
    assert "0 to run" in cli("resume", "s").err
    assert "1 stored, 1 to run" in cli(*sweep).err
    assert [row["tour"][0] for row in rows("s") if row["algorithm"] == "mine.py:search"] == [1, 4]


def test_two_algorithms_may_have_modules_of_one_name(here):
    write_algorithm(here / "a")
    write_algorithm(here / "b", extra=5)
    cli("run", "algorithm=a/mine.py:search,b/mine.py:search", "instance=gr17", "replications=2", "output=s", *INLINE)
    assert sorted(row["tour"][0] for row in rows("s")) == [1, 1, 6, 6]
    assert "moves" not in sys.modules


def test_only_running_imports_a_user_s_code(here):
    (here / "mine.py").write_text(
        f"open({str(here / 'ran')!r}, 'w').close()\n\ndef f(instance, rng):\n    return range(17)\n"
    )
    cli("run", "algorithm=mine.py:f", "instance=gr17", "replications=1", "output=s", *INLINE)
    (here / "ran").unlink()
    for name in ("status", "verify", "report"):
        finish = start(name, "s")
        finish.communicate()
        assert finish.returncode == 0
    cli("algorithms", "mine.py:f", expect=2)
    assert not (here / "ran").exists()


def test_a_function_gets_sweeps_seeds_budgets_and_traces(here):
    sweep = (f"algorithm={own('shuffles')}", "algorithm.tries=5,500", "budget.evaluations=100", "instance=gr17")
    cli("run", *sweep, "replications=2", "output=s", *INLINE)
    found = {(json.loads(row["params"])["tries"], row["evaluations"], row["stop_reason"]) for row in rows("s")}
    assert found == {(5, 5, "finished"), (500, 100, "evaluations")}
    assert len({tuple(tour) for tour, _, _ in tours("s").values()}) >= 3
    assert all(row["trace"][-1]["length"] == row["length"] for row in rows("s"))


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("def f(instance, rng:", "mine.py, line 1"),
        ("import not_installed_anywhere", "No module named 'not_installed_anywhere' (mine.py, line 1)"),
        ("def g(instance, rng): ...", "has no 'f'"),
        ("def f(instance): ...", "must take (instance, rng)"),
        ("def f(instance, rng, size: int): ...", "Add algorithm.size="),
        ("class f: ...", "no method start"),
        ("f = 3", "not a function"),
    ],
)
def test_a_file_that_cannot_be_an_algorithm_is_refused(here, source, words):
    (here / "mine.py").write_text(source)
    assert words in cli("run", "algorithm=mine.py:f", *INLINE, expect=2).err


def test_the_check_passes_good_code_and_names_what_bad_code_breaks():
    assert "keeps the contract" in cli("algorithms", "check", own("shuffles")).out
    assert "skipped" not in cli("algorithms", "check", own("Plodder"), "algorithm.pause=0").out
    failed = [
        line for line in cli("algorithms", "check", own("Forgetful"), expect=1).out.splitlines() if "FAIL" in line
    ]
    assert len(failed) == 1
    assert "checkpoint" in failed[0]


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
    assert (here / "arguments").read_text().splitlines()[:2] == ["5", "$(touch x); {n}"]
    assert "keeps the contract" in cli("algorithms", "check", "external", external(here, "good")[1]).out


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
    for _ in range(2):
        assert "the program of external has changed" in cli("resume", "s", "replications=3", "cluster=inline").err
    assert "1 stored, 1 to run" in cli(*sweep, "replications=1", "output=s").err
    found = [(row["algorithm_version"], row["tour"][0]) for row in rows("s") if row["algorithm"] == "external"]
    assert [first for _, first in found] == [0, 0, 16]
    assert found[0][0] == found[1][0] != found[2][0]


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
    family = descendants(driver)
    driver.kill()
    driver.communicate()
    assert len(family) == 3
    wait_for(lambda: not alive(family), timeout=20)


def test_the_presets_speak_their_programs_formats(here, monkeypatch):
    """With stand-ins that accept only the documented flags, keywords and TSPLIB types."""
    head = f"#!{sys.executable}\nimport sys\n"
    (here / "concorde").write_text(
        head + "s, seed, o, tour, instance = sys.argv[1:]\nassert (s, o) == ('-s', '-o') and 0 < int(seed) < 2**31\n"
        "assert 'EUC_2D' in open(instance).read()\nopen(tour, 'w').write('5\\n0 2 4\\n1 3\\n')\n"
    )
    (here / "LKH").write_text(
        head + "keys = dict(line.strip().split(' = ') for line in open(sys.argv[1]))\n"
        "assert set(keys) == {'PROBLEM_FILE', 'OUTPUT_TOUR_FILE', 'SEED', 'TIME_LIMIT', 'RUNS'}\n"
        "open(keys['OUTPUT_TOUR_FILE'], 'w').write('TOUR_SECTION\\n1\\n3\\n5\\n2\\n4\\n-1\\nEOF\\n')\n"
    )
    monkeypatch.setenv("PATH", str(here))
    assert "there is no program 'LKH'" in cli("solve", "uniform-5-1", "algorithm=lkh", expect=2).err
    for name in ("concorde", "LKH"):
        (here / name).chmod(0o755)
    cases = [("concorde", "auto", "optimal"), ("concorde", "euclidean", "finished"), ("lkh", "auto", "finished")]
    for name, distance, reason in cases:
        result = json.loads(cli("solve", "uniform-5-1", f"algorithm={name}", f"distance={distance}", "--json").out)
        assert (result["tour"], result["stop_reason"]) == ([0, 2, 4, 1, 3], reason)


def test_defaults_that_are_not_numbers_or_text_are_left_alone(here):
    source = (
        "def f(instance, rng, order=sorted, limit=float('inf')):\n    return order(range(min(instance.n, limit)))\n"
    )
    (here / "mine.py").write_text(source)
    assert json.loads(cli("solve", "gr17", "algorithm=mine.py:f", "--json").out)["params"] == {}
    swept = cli("solve", "gr17", "algorithm=mine.py:f", "algorithm.limit=20", "--json")
    assert json.loads(swept.out)["params"] == {"limit": 20}
