"""What an actor does once its code has been found to be the driver's."""

import pickle
from collections.abc import Sequence
from typing import Any

import ray

from tspdist.cluster.worker import Worker
from tspdist.execution.strategies.helpers import HelperAccess, assist
from tspdist.processes.garbage import collect_seldom


class Actor:
    assist = staticmethod(assist)

    def __init__(self) -> None:
        collect_seldom()
        self._worker = Worker()

    def exchange(self, order: bytes, helpers: Sequence[Any]) -> bytes:
        invite = [helper.assist.remote for helper in helpers]
        access = HelperAccess(invite, ray.util.get_node_ip_address()) if helpers else None
        # Pickled by hand: Ray gives each of a report's many small arrays a buffer of its own, which is far slower.
        return pickle.dumps(self._worker.exchange(pickle.loads(order), access), protocol=5)
