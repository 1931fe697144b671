import itertools
import random
from collections import Counter

import pytest

import tspdist
from tests.harness import INLINE, cli, rows
from tspdist.execution.trial import Algorithm, Cell
from tspdist.planning.shards import Shard, keep_share
from tspdist.solvers.interface import Budget

INSTANCES = list(tspdist.load_set("uniform-5-0..11"))


def cells(name, instances, replications):
    return [
        Cell(Algorithm(name, name, "1", "{}", "{}"), each, Budget(), 0, replications) for each in INSTANCES[:instances]
    ]


def shares(plan, count):
    found = []
    for number in range(1, count + 1):
        keep_share(plan, Shard(number, count))
        found.append({(cell.id, replication) for cell in plan for replication in cell.planned})
    return found


def test_any_plan_is_split_whole_and_evenly_in_whatever_order_it_was_typed():
    chance = random.Random(0)
    for _ in range(300):
        plan = [
            cell
            for name in "abc"[: chance.randint(1, 3)]
            for cell in cells(name, chance.randint(1, 12), chance.randint(1, 14))
        ]
        found = shares(plan, count := chance.randint(1, 25))
        assert sorted(itertools.chain(*found)) == sorted(
            (cell.id, r) for cell in plan for r in range(cell.replications)
        )
        assert max(map(len, found)) - min(map(len, found)) <= 1
        assert shares(chance.sample(plan, len(plan)), count) == found


@pytest.mark.parametrize(("instances", "replications"), [(1, 12), (12, 1), (2, 6), (4, 12)])
def test_each_shard_has_as_much_of_each_algorithm(instances, replications):
    slow, quick = cells("slow", instances, replications), cells("quick", instances, replications)
    for share in shares(slow + quick, 2):
        counts = Counter(key in {cell.id for cell in slow} for key, _ in share)
        assert counts[True] == counts[False]


def test_more_replications_move_no_trial():
    before, after = shares(cells("a", 6, 7), 4), shares(cells("a", 6, 20), 4)
    assert sum(map(len, before)) == 6 * 7
    assert all(few < more for few, more in zip(before, after, strict=True))


def test_a_matched_trial_stays_with_its_reference(here):
    sweep = (
        "algorithm=leapfrog,annealing",
        "budget.match=leapfrog",
        "instance=gr17,burma14",
        "replications=4",
        *INLINE,
    )
    for number in (1, 2, 3):
        cli("run", *sweep, f"shard={number}/3")
        found = Counter((row["instance"], row["replication"]) for row in rows(f"results/default-shard-{number}-of-3"))
        assert set(found.values()) == {2}
        assert len(found) in (2, 3)


@pytest.mark.parametrize("text", ["0/3", "4/3", "3", "a/b", "1/0", "1/999999"])
def test_a_bad_shard_is_refused(here, text):
    assert "shard" in cli("run", f"shard={text}", *INLINE, expect=2).err
    assert not list(here.iterdir())
