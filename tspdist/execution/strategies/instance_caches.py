"""The instances that a process keeps for its later trials."""

import copy
from collections import OrderedDict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tspdist.problem.instance import Instance
from tspdist.usercode.adapting.measuring import FEW_CITIES

SENT_BYTES = 2**27
OBJECT_BYTES = 2_000  # of an instance, beside its arrays
WARM_BYTES = 2**27  # of distance matrices, beside the current one
MOST_WARM = 1_000


class Delivery(NamedTuple):
    instances: Sequence[Instance] = ()  # those that the other process lacks
    replaces: bool = False  # it is to forget those that it has

    def add_to(self, held: dict[str, Instance]) -> None:
        if self.replaces:
            held.clear()
        held.update((instance.id, instance) for instance in self.instances)


class SentInstances:
    """The sender's record of what another process holds."""

    def __init__(self) -> None:
        self._sizes: dict[str, int] = {}
        self._bytes = 0

    def delivery_of(self, needed: Iterable[Instance]) -> Delivery:
        wanted = {instance.id: instance for instance in needed}
        unwanted_bytes = self._bytes - sum(self._sizes.get(key, 0) for key in wanted)
        replaces = bool(wanted) and unwanted_bytes > SENT_BYTES
        if replaces:
            self._sizes, self._bytes = {}, 0
        lacking = [instance for key, instance in wanted.items() if key not in self._sizes]
        for instance in lacking:
            self._sizes[instance.id] = instance.nbytes + OBJECT_BYTES
            self._bytes += self._sizes[instance.id]
        return Delivery(lacking, replaces)


class WarmInstances:
    """Copies that hold on to their distance matrices for as long as there is room."""

    def __init__(self) -> None:
        self._warm: OrderedDict[str, Instance] = OrderedDict()
        self._bytes = 0

    def get(self, instance: Instance) -> Instance:
        if instance.id not in self._warm:
            self._make_room()
            self._warm[instance.id] = copy.copy(instance)
            self._bytes += _matrix_bytes(instance)
        self._warm.move_to_end(instance.id)
        return self._warm[instance.id]

    def _make_room(self) -> None:
        while self._bytes > WARM_BYTES or len(self._warm) >= MOST_WARM:
            _, oldest = self._warm.popitem(last=False)
            self._bytes -= _matrix_bytes(oldest)

    def clear(self) -> None:
        self._warm.clear()
        self._bytes = 0


def _matrix_bytes(instance: Instance) -> int:
    entry_bytes = 8 if instance.n > FEW_CITIES else 40  # a few cities' distances are also held as Python's floats
    return entry_bytes * instance.n**2
