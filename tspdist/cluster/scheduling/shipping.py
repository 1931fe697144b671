"""Which nodes have which users' files. A node's workers share one copy of each version."""

from dataclasses import dataclass
from pathlib import Path

from tspdist.cluster.messages import Piece, Shipment
from tspdist.cluster.scheduling.worker_slot import WorkerSlot
from tspdist.errors import RunError
from tspdist.execution.trial import Algorithm
from tspdist.usercode.code import Code
from tspdist.usercode.data_files import DataFile

PIECE_BYTES = 2**23


def _key(slot: WorkerSlot, code: Code) -> tuple[str, str, str]:
    return slot.node_id, code.digest, code.home


@dataclass
class _Transfer:
    file: DataFile
    offset: int | None = None  # of the next piece; None until the node has said that it lacks the file


class Shipping:
    def __init__(self) -> None:
        self._arrived: set[tuple[str, str, str]] = set()
        self._under_way: dict[tuple[str, str, str], WorkerSlot] = {}
        self._held_files: set[tuple[str, str]] = set()  # by node and name
        self._transfers: dict[WorkerSlot, _Transfer] = {}  # by the worker that carries each

    def is_ready_for(self, slot: WorkerSlot, algorithm: Algorithm) -> bool:
        """If its node lacks a file that nobody is taking there, this worker begins to."""
        code = algorithm.shipped
        if code and code.is_large and self._under_way.get(_key(slot, code), slot) is not slot:
            return False
        lacking = [
            file for file in algorithm.files.values() if (slot.node_id, file.name_of_a_copy) not in self._held_files
        ]
        if lacking and not any(each.node_id == slot.node_id and not each.stopped for each in self._transfers):
            self._transfers[slot] = _Transfer(lacking[0])
        return not lacking

    def shipment(self, slot: WorkerSlot, code: Code) -> Shipment | None:
        key = _key(slot, code)
        if key in self._arrived or (key in self._under_way and code.is_large):
            return None
        self._under_way.setdefault(key, slot)
        return Shipment(code, code.files)

    def next_piece(self, slot: WorkerSlot) -> Piece | None:
        transfer = self._transfers.get(slot)
        if transfer is None:
            return None
        file, offset = transfer.file, transfer.offset
        if offset is None:
            transfer.offset = 0
            return Piece(file)
        with Path(file.path()).open("rb") as contents:
            contents.seek(offset)
            data = contents.read(PIECE_BYTES)
        if not data:
            raise RunError(f"{file.shown} did not arrive whole on {slot.host}. Is its temporary folder being emptied?")
        transfer.offset = offset + len(data)
        return Piece(file, offset, data)

    def answered(self, slot: WorkerSlot, lost: bool, lacks_file: bool = False) -> None:
        for key in [key for key, carrier in self._under_way.items() if carrier is slot]:
            del self._under_way[key]
            if not lost:
                self._arrived.add(key)
        if not lacks_file and (transfer := self._transfers.pop(slot, None)) and not lost:
            self._held_files.add((slot.node_id, transfer.file.name_of_a_copy))

    def went_missing(self, slot: WorkerSlot, algorithm: Algorithm) -> None:
        if code := algorithm.shipped:
            self._arrived.discard(_key(slot, code))
        self._held_files -= {(slot.node_id, file.name_of_a_copy) for file in algorithm.files.values()}
