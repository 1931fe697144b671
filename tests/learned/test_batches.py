import json
from pathlib import Path

import pytest

import tspdist
from tests.harness import cli, rows, tours
from tests.learned.models import notes, run
from tests.studies import Report
from tspdist.store.folder import StudyFolder

MIXING = "algorithm=mine.py:Mixing"


def errors():
    return [failure.error for failure in StudyFolder("s").failures()]


def test_tours_are_the_same_after_a_forget_more_replications_or_shards(mine):
    sweep = (MIXING, "instance=uniform-20-0..9,uniform-9-0..2", "replications=3")
    run(*sweep, "output=whole")
    assert sorted(row["batch_size"] for row in rows("whole")) == [2] * 6 + [3] * 9 + [4] * 24
    assert len(set(notes("batches"))) == 4 and len(notes("setups")) == 1
    run(*sweep, "replications=1")
    cli("resume", "s", "replications=3", "cluster=inline")
    cli("forget", "s", "instance=uniform-20-1,uniform-20-6", "replications=2")
    cli("forget", "s", "instance=uniform-20-2")
    assert "7 to run" in cli("resume", "s", "cluster=inline").err
    for shard in (1, 2, 3):
        run(*sweep, f"shard={shard}/3", f"output={shard}")
    assert sum(len(rows(shard)) for shard in "123") == 39
    cli("merge", "merged", *"123")
    assert tours("s") == tours("merged") == tours("whole")
    assert len(set(notes("batches"))) == 4


def test_a_row_has_its_share_of_the_time_without_loading_or_warming_up_and_tables_give_the_total(mine):
    said = run(
        "algorithm=mine.py:Mixing,nearest_neighbour",
        "algorithm.batch_size=5",
        "algorithm.pause=0.5",
        "budget.seconds=2",
    )
    batched = [row for row in rows("s") if row["batch_size"]]
    total = sum(row["seconds"] for row in batched)
    assert len({row["seconds"] for row in batched}) == 2 and 0.9 < total < 1.9
    assert sorted(dict(row["metrics"])["place"] for row in batched) == sorted([0, 1, 2, 3, 4] * 2)
    assert all(8 < dict(row["metrics"])["left"] < 9.6 for row in batched)
    assert "total seconds" in said.out and "A batch's time is shared" in said.out
    _, standing = Report(mine / "s").table("standings")
    assert standing["total seconds"] == pytest.approx(total) and "shares of a batch" in standing["note"]
    assert tspdist.open_study("s").standings()["total_seconds"][1] == pytest.approx(total)


def test_a_limit_holds_for_each_call_and_not_for_warming_up_beside_it(mine):
    run(MIXING, "algorithm.batch_size=10", "algorithm.pause=1", "limit.seconds=3.9")
    run(MIXING, "algorithm.batch_size=10", "algorithm.pause=0.5", "limit.seconds=0.3", expect=1)
    assert errors() == ["it was ended at limit.seconds=0.3"] * 10


def test_an_invalid_tour_fails_only_its_own_row(mine):
    run(MIXING, "algorithm.fault=repeats", expect=1)
    assert len(rows("s")) == 7
    assert sorted(each.trial.instance for each in StudyFolder("s").failures()) == [f"uniform-20-{k}" for k in (1, 5, 9)]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("memory", "lower algorithm.batch_size"),
        ("killed", "lower algorithm.batch_size"),
        ("few", "4 tours for 5 instances"),
    ],
)
def test_a_batch_that_fails_says_why_in_each_row(mine, fault, words):
    run(MIXING, "algorithm.batch_size=5", f"algorithm.fault={fault}", expect=1)
    assert [words in error for error in errors()] == [True] * 10


def test_a_batch_that_has_failed_often_enough_withholds_the_others(mine):
    said = run(MIXING, "algorithm.fault=memory", "limit.failures=1", "replications=2", expect=1)
    assert (len(errors()), "16 of the trials were not started" in said.err) == (4, True)


def test_it_is_checked_solved_alone_tuned_and_run_from_a_loop(mine):
    assert "keeps the contract" in cli("algorithms", "check", "mine.py:Mixing").out
    assert (
        json.loads(cli("solve", "gr17", MIXING, "--json").out)["length"]
        == tspdist.solve("gr17", "mine.py:Mixing").length
    )
    words = ("algorithm.pause=0,0.001", "instance=gr17", "tune.trials=6", "cluster=inline", "tracking=none", "output=t")
    cli("tune", MIXING, *words)
    assert {row["batch_size"] for row in rows("t")} == {1}

    class InOrder:
        def solve_batch(self, instances, rngs):
            return [range(each.n) for each in instances]

    with tspdist.Runner(cluster="inline", tracking=None, replications=1, output="r") as runner:
        calls = [runner.submit(algorithm=InOrder, instance=f"uniform-9-{each}") for each in ("0..99", "50..149")]
        assert [len(call.result().trials()) for call in calls] == [100, 100]
    assert len(tours("r")) == 150


def test_the_check_finds_tours_in_the_wrong_order(here):
    Path("mine.py").write_text(
        "class Model:\n"
        "    def solve_batch(self, instances, rngs):\n"
        "        return [rng.permutation(each.n) for each, rng in zip(instances, rngs)][::-1]\n"
    )
    assert "in another order" in cli("algorithms", "check", "mine.py:Model", expect=1).out


def test_any_class_is_set_up_once_for_each_setting_and_one_with_a_setup_of_its_own_is_left_alone(here):
    Path("mine.py").write_text(
        "import time, tspdist\n"
        "class Loads:\n"
        "    def __init__(self, k=1): pass\n"
        f"    def setup(self): print(1, file=open({str(here / 'setups')!r}, 'a')); time.sleep(1)\n"
        "    def start(self, instance, seed, context):\n"
        "        state = tspdist.State(range(instance.n), instance.length(range(instance.n)))\n"
        "        state.finished = True\n"
        "        return state\n"
        "    def advance(self, state, limits): pass\n"
        "class Older(Loads):\n"
        "    def setup(self, instance): raise AssertionError\n"
    )
    run("algorithm=mine.py:Loads,mine.py:Older", "algorithm.k=1,2")
    assert Path("setups").read_text().split() == ["1", "1"]
    assert max(row["seconds"] for row in rows("s")) < 1
