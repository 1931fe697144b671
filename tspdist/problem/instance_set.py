"""Many instances under one name."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from tspdist.problem.instance import Instance

MAX_MEMBERS = 1_000_000
MAX_SET_BYTES = 2 * 10**9  # of coordinates and matrices


@dataclass(frozen=True, eq=False, repr=False)
class InstanceSet(Sequence[Instance]):
    name: str
    members: Sequence[Instance]
    distance: str = "auto"
    unfetched: Mapping[str, str] = field(default_factory=dict)  # why each catalogued member that is lacking is

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, place: Any) -> Any:
        return self.members[place]

    def __iter__(self) -> Iterator[Instance]:
        return iter(self.members)

    def __repr__(self) -> str:
        return f"InstanceSet({self.name!r}, {len(self):,} instances)"

    @cached_property
    def id(self) -> str:
        """Of its name and its members' ids."""
        text = " ".join([self.name, *(member.id for member in self.members)])
        return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:24]
