import json
import sys

import pytest

from tests.harness import INLINE, cli, own, rows, start, tours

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


def test_defaults_that_are_not_numbers_or_text_are_left_alone(here):
    source = (
        "def f(instance, rng, order=sorted, limit=float('inf')):\n    return order(range(min(instance.n, limit)))\n"
    )
    (here / "mine.py").write_text(source)
    assert json.loads(cli("solve", "gr17", "algorithm=mine.py:f", "--json").out)["params"] == {}
    swept = cli("solve", "gr17", "algorithm=mine.py:f", "algorithm.limit=20", "--json")
    assert json.loads(swept.out)["params"] == {"limit": 20}
