"""Which nodes have which users' files. A node's workers share one copy of each version."""

from tspdist.cluster.messages import Shipment
from tspdist.cluster.scheduling.slots import WorkerSlot
from tspdist.usercode.code import Code


def _key(slot: WorkerSlot, code: Code) -> tuple[str, str, str]:
    return slot.node_id, code.digest, code.home


class Shipping:
    def __init__(self) -> None:
        self._arrived: set[tuple[str, str, str]] = set()
        self._under_way: dict[tuple[str, str, str], WorkerSlot] = {}

    def must_wait(self, slot: WorkerSlot, code: Code) -> bool:
        """For another worker of its node to take delivery."""
        return code.is_large and self._under_way.get(_key(slot, code), slot) is not slot

    def shipment(self, slot: WorkerSlot, code: Code) -> Shipment | None:
        key = _key(slot, code)
        if key in self._arrived or (key in self._under_way and code.is_large):
            return None
        self._under_way.setdefault(key, slot)
        return Shipment(code, code.files)

    def answered(self, slot: WorkerSlot, lost: bool) -> None:
        for key in [key for key, carrier in self._under_way.items() if carrier is slot]:
            del self._under_way[key]
            if not lost:
                self._arrived.add(key)

    def went_missing(self, slot: WorkerSlot, code: Code) -> None:
        self._arrived.discard(_key(slot, code))
