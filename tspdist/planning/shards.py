"""`shard=K/N`: dealing a plan's trials out to N jobs that know nothing of each other."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Collection
from typing import Any, NamedTuple

from tspdist.errors import InputError
from tspdist.execution.trial import Cell

MOST_SHARDS = 100_000


class Shard(NamedTuple):
    number: int  # from 1
    shards: int

    @classmethod
    def parse(cls, text: str) -> "Shard":
        found = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
        if not found or not 1 <= int(found[1]) <= int(found[2]) <= MOST_SHARDS:
            raise InputError(
                f"shard must be K/N, such as 3/50, with K from 1 to N and N at most {MOST_SHARDS:,}; not '{text}'"
            )
        return cls(int(found[1]), int(found[2]))


def keep_share(cells: Collection[Cell], shard: Shard) -> None:
    """Leave each cell its replications in this shard: every N-th, from a first one.

    Trials are dealt out in turn, a replication at a time, with like cells side by side. So the shards get the same
    mix of work, and more replications move no trial to another shard.
    """
    followers = Counter(cell.leader.id for cell in cells if cell.leader is not cell)

    def kind(cell: Cell) -> tuple[int, int]:
        return followers[cell.id], cell.replications

    leaders = sorted((cell for cell in cells if cell.leader is cell), key=lambda cell: (kind(cell), _likeness(cell)))
    count = shard.shards
    next_shard = None
    for (_, replications), group in itertools.groupby(leaders, kind):
        alike = list(group)
        # After so many replications the deal is back at its first shard. It then moves on by one, or a cell would
        # keep to a few shards, and so to a few machines.
        cycle = count // math.gcd(len(alike), count)
        # The replication with which the first of these cells comes to each shard
        starts = {(turn * len(alike) + turn // cycle) % count: turn for turn in range(min(count, replications))}
        moved = replications // cycle % (count // cycle)
        offset = 0 if next_shard is None else next_shard - moved
        next_shard = offset + moved + len(alike) * replications
        for place, cell in enumerate(alike):
            cell.first = starts.get((shard.number - 1 - offset - place) % count, replications)
    for cell in cells:
        cell.step = count
        cell.first = cell.leader.first


def _likeness(cell: Cell) -> tuple[Any, ...]:
    """From its content alone, so that the order in which a sweep is typed does not matter."""
    return cell.algorithm.name, cell.algorithm.changed, cell.budget_json, cell.instance.n, cell.instance.id, cell.id
