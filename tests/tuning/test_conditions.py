import json
from pathlib import Path

import pytest

import tspdist
from tests.harness import INLINE, cli, rows
from tspdist.store.folder import StudyFolder

TUNE = ("tune", "algorithm=annealing", "instance=uniform-12-1..4", "budget.evaluations=300", "output=s", *INLINE)
SPACE = ("algorithm.restarts=0,1,2", "algorithm.restart_from=random,best", "tune.trials=40")
WHEN = "tune.when.restart_from.restarts"


def settings(study="s"):
    return sorted(tuple(each.setting.values()) for each in StudyFolder(study).tuning().candidates)


def test_a_condition_is_stored_and_can_be_lifted(here):
    cli(*TUNE, *SPACE, f"{WHEN}=1,2")
    assert settings() == [(0,), (1, "best"), (1, "random"), (2, "best"), (2, "random")]
    stored = len(rows("s"))
    cli("resume", "s", "cluster=inline")
    assert (len(settings()), len(rows("s"))) == (5, stored)
    cli("resume", "s", "cluster=inline", f"~{WHEN}")
    assert len(settings()) == 6


def test_a_study_file_and_python_say_the_same_and_a_sweep_passes_it_over(here):
    Path("conf/study").mkdir(parents=True)
    Path("conf/study/mine.yaml").write_text("tune: {when: {restart_from: {restarts: [2, 1]}}}")
    cli(*TUNE, *SPACE, "--config-dir", "conf", "study=mine")
    words = [word for word in (*TUNE[1:], *SPACE[:2]) if not word.startswith("output")]
    tspdist.tune(*words, output="t", tune={"trials": 40, "when": {"restart_from": {"restarts": [1, 2]}}})
    assert StudyFolder("s").info.sweep.race == StudyFolder("t").info.sweep.race
    assert "in 24 cells" in cli("run", "--dry-run", "--config-dir", "conf", "study=mine", *words).out
    assert "a key of `tspdist tune`" in cli("run", *words, f"{WHEN}=1", expect=2).err


def test_a_function_s_parameter_with_no_default_takes_its_first_value_where_it_does_not_count(here):
    Path("mine.py").write_text("def f(instance, rng, size: int, shake=False): return rng.permutation(instance.n)")
    space = ("algorithm.size=interval(3,5)", "algorithm.shake=true,false", "tune.when.size.shake=true")
    cli(*TUNE, "algorithm=mine.py:f", *space, "tune.trials=20")
    tried = {tuple(json.loads(row["params"]).values()) for row in rows("s")}
    assert tried == {(False, 3), (True, 3), (True, 4), (True, 5)}


def test_a_condition_on_a_fixed_parameter_holds_always_or_never(here):
    said = cli(*TUNE, *SPACE, "algorithm.restarts=0", "algorithm.move=swap,insert", f"{WHEN}=1")
    assert "Not tuned, as tune.when never holds: restart_from" in said.err
    assert settings() == [("insert",), ("swap",)]
    cli(*TUNE, *SPACE, "algorithm.restarts=1", f"{WHEN}=1")
    assert settings() == [("best",), ("random",)]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ([f"{WHEN}=7"], "names 7, which is not among the values tuned: 0,1,2"),
        ([f"{WHEN}=many"], "must be a whole number"),
        (["tune.when.restart_form.restarts=1"], "Did you mean 'restart_from'?"),
        (["tune.when.restarts=1"], "Write tune.when.<parameter>.<other>"),
        ([f"{WHEN}=1", "tune.when.restarts.restart_from=best"], "goes in a circle"),
        (["algorithm.end_temperature=interval(1,2)", "tune.when.restarts.end_temperature=1"], "needs a list or whole"),
    ],
)
def test_a_mistaken_condition_is_named(here, overrides, words):
    assert words in cli(*TUNE, *SPACE, *overrides, expect=2).err
    assert not Path("s").exists()
