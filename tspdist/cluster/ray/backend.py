"""Workers as Ray actors, on a private Ray or on a cluster that we join."""

import pickle
import queue
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from tspdist.cluster.messages import Lost, Node, Order, WorkerInfo, WorkerReport
from tspdist.cluster.ray.connection import Connection
from tspdist.errors import RunError, Say
from tspdist.processes.threads import thread_caps
from tspdist.version import code_version

IDLE_SECONDS = 15.0
WARM_SECONDS = 1_800.0  # the same, where more trials may come at any time
MOST_REPLIES = 256  # in one turn, so that the first to answer do not wait long for more work
# What does not fit in Ray's object store goes through its temporary folder.
_NO_ROOM = "its temporary folder is on a disk that is over 95% full; free some space, or set TMPDIR"
_CAUSES = (  # of a lost worker, by what the name or the text of Ray's error holds
    (("OutOfMemory", "running low on memory"), "its node ran out of memory"),
    (("OutOfDisk", "ObjectStoreFull"), _NO_ROOM),
    (("Unavailable", "node has died", "node was terminated"), "it or its node stopped answering"),
    (("worker process has died",), "its process ended"),
)


def _actor_class() -> type:
    class TspdistWorker:
        """Local, so that Ray ships it whole: it can then name a node that has other code, or none."""

        def start(self, environment: dict[str, str], has_gpus: bool) -> tuple[Any, ...]:
            import os
            import socket

            import ray

            os.environ.update(environment)
            if home := os.environ.get("TSPDIST_REAL_HOME"):  # Ray was started under another
                os.environ["HOME"] = home
            try:
                from tspdist.cluster.hardware import cpu_model
                from tspdist.cluster.ray.actor import Actor
                from tspdist.cluster.resources import own_cores
                from tspdist.processes.gpus import IN_LISTED_ORDER, gpu_model
                from tspdist.version import code_version

                if has_gpus:
                    os.environ.update(IN_LISTED_ORDER | os.environ)
                self.service, code = Actor(), code_version()
                hardware: tuple[Any, ...] = (cpu_model(), gpu_model() if has_gpus else None, own_cores())
            except Exception as error:
                code, hardware = f"no working tspdist ({error})", ()
            return ray.get_runtime_context().get_node_id(), socket.gethostname(), *hardware, code

        def exchange(self, order: bytes, helpers: list[Any]) -> bytes:
            return self.service.exchange(order, helpers)

        def assist(self, invitation: Any) -> None:
            self.service.assist(invitation)

    return TspdistWorker


class RayBackend:
    single = False

    def __init__(self, address: str | None, cpus: int, say: Say, keeps_warm: bool, gpus: int = 0) -> None:
        self._say, self._keeps_warm = say, keeps_warm
        self._code = code_version()
        self._connection = Connection.shared(address, cpus, gpus)
        self._class: Any = None
        self._calls: dict[Any, Any] = {}  # by actor, its last one
        self._answered: queue.Queue[tuple[Any, Future[Any]]] = queue.Queue()
        self._refused: dict[str, str] = {}
        self._empty_since: float | None = None

    @property
    def elastic(self) -> bool:
        return self._connection.may_grow

    @property
    def idle_seconds(self) -> float:
        if self._connection.users > 1:  # another study of this process may be waiting for the CPUs
            return 0.0
        return WARM_SECONDS if self._keeps_warm else IDLE_SECONDS

    def nodes(self) -> Mapping[str, Node]:
        alive = self._connection.nodes()
        if alive is None:
            return {}
        usable = {node_id: node for node_id, node in alive.items() if node.cpus and node_id not in self._refused}
        if usable:
            self._empty_since = None
            return usable
        if refusals := [self._refused[node_id] for node_id in alive if node_id in self._refused]:
            raise RunError(f"no node can run this study: {'; '.join(refusals)}")
        if self._empty_since is None:
            self._empty_since = time.monotonic()
        elif time.monotonic() - self._empty_since > 5:
            self._empty_since = float("inf")  # so that it is said once
            self._say("note: the cluster has no CPUs just now; waiting for a node to join")
        return {}

    def start_worker(self, cpus: int, gpus: float) -> Any:
        self._class = self._class or self._connection.ray.remote(_actor_class())
        elsewhere = {"label_selector": {"ray.io/node-id": f"!in({','.join(self._refused)})"}} if self._refused else {}
        actor = self._class.options(num_cpus=cpus, num_gpus=gpus, enable_task_events=False, **elsewhere).remote()
        self._await(actor, actor.start.remote(thread_caps(cpus), bool(gpus)))
        return actor

    def send(self, worker: Any, order: Order, helpers: Sequence[Any]) -> None:
        errors = self._connection.ray.exceptions
        try:
            self._await(worker, worker.exchange.remote(pickle.dumps(order, protocol=5), helpers))
        except (errors.ObjectStoreFullError, errors.OutOfDiskError):
            raise RunError(f"Ray cannot take an instance or a checkpoint: {_NO_ROOM}") from None

    def _await(self, actor: Any, call: Any) -> None:
        """By a callback, since `ray.wait` takes a time that grows with the number of calls."""
        self._calls[actor] = call
        call.future().add_done_callback(lambda future: self._answered.put((actor, future)))

    def replies(self, timeout: float) -> list[tuple[Any, WorkerInfo | WorkerReport | Lost]]:
        answered = []
        with suppress(queue.Empty):
            answered.append(self._answered.get(timeout=timeout))
            answered += [self._answered.get_nowait() for _ in range(min(self._answered.qsize(), MOST_REPLIES))]
        return [(actor, self._reply(future)) for actor, future in answered if actor in self._calls]

    def _reply(self, future: Future[Any]) -> WorkerInfo | WorkerReport | Lost:
        ray = self._connection.ray
        try:
            answer = future.result()
        except ray.exceptions.RayError as error:  # a lost node first shows as "unavailable", and only later as dead
            return Lost(_cause(error))
        if isinstance(answer, bytes):
            report: WorkerReport = pickle.loads(answer)
            return report
        node_id, host, *hardware, code = answer
        if code == self._code:
            return WorkerInfo(node_id, host, *hardware)
        if node_id not in self._refused:
            self._refused[node_id] = f"{host} has {code}, but the driver has {self._code}"
            self._say(f"warning: refusing a node: {self._refused[node_id]}. Install the same on both")
        return Lost("")

    def stop_worker(self, worker: Any) -> None:
        del self._calls[worker]
        self._connection.kill(worker)

    def close(self) -> None:
        if self._connection.borrowed or self._connection.users > 1:  # else they end as we leave
            for worker in reversed(list(self._calls)):
                self.stop_worker(worker)
        self._connection.release()


def _cause(error: Exception) -> str:
    text = " ".join(str(error).split())
    for signs, cause in _CAUSES:
        if any(sign in type(error).__name__ or sign in text for sign in signs):
            return cause
    return text[-300:]
