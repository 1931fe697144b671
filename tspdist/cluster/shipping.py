"""Which nodes have which users' files. Each version is sent once to a node, and its workers share the copy."""

from tspdist.cluster.messages import Shipment
from tspdist.cluster.seats import Seat
from tspdist.solvers.own.code import Code


def _key(seat: Seat, code: Code) -> tuple[str, str, str]:
    return seat.hello.node_id if seat.hello else "", code.digest, code.home


class Shipping:
    def __init__(self) -> None:
        self._arrived: set[tuple[str, str, str]] = set()
        self._under_way: dict[tuple[str, str, str], Seat] = {}

    def must_wait(self, seat: Seat, code: Code) -> bool:
        """For another worker of its node to take delivery."""
        return self._under_way.get(_key(seat, code), seat) is not seat

    def shipment(self, seat: Seat, code: Code) -> Shipment | None:
        key = _key(seat, code)
        if key in self._arrived or key in self._under_way:
            return None
        self._under_way[key] = seat
        return Shipment(code, code.files)

    def answered(self, seat: Seat, lost: bool) -> None:
        for key in [key for key, carrier in self._under_way.items() if carrier is seat]:
            del self._under_way[key]
            self._arrived |= set() if lost else {key}

    def went_missing(self, seat: Seat, code: Code) -> None:
        self._arrived.discard(_key(seat, code))
