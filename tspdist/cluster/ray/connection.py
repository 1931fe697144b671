"""The driver's link to Ray. Whatever may block on the head happens on a thread, so that losing it is noticed."""

import logging
import os
import queue
import secrets
import socket
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, ClassVar

from tspdist.cluster.messages import Node
from tspdist.cluster.ray.launcher import OUR_HEAD, QUIET, Launcher, has_token
from tspdist.compat import ray_internals
from tspdist.errors import InputError, RunError
from tspdist.processes.suspensions import awake_seconds

HEAD_SILENCE_SECONDS = 25  # after 60, Ray ends the driver without a word
CONNECT_SECONDS = 120
LEAVE_SECONDS = 20
_TOKEN = secrets.token_hex(32)  # one per process, as Ray reads it once


def is_in_a_ray() -> bool:
    """Of this process."""
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


class Connection:
    """A process has one Ray, so the studies that it has open share one of these."""

    _open: ClassVar["Connection | None"] = None
    _lock: ClassVar[threading.Lock] = threading.Lock()

    @classmethod
    def shared(cls, address: str | None, cpus: int, gpus: int) -> "Connection":
        with cls._lock:
            connection = cls._open = cls._open or cls(address, cpus, gpus)
            if connection._address != address:
                raise InputError("this process has a Runner open on another Ray cluster. Close that first")
            connection.users += 1
            return connection

    def release(self) -> None:
        with self._lock:
            self.users -= 1
            if not self.users:
                Connection._open = None
                self._close()

    def __init__(self, address: str | None, cpus: int, gpus: int) -> None:
        self.users = 0
        self.ray: Any = None
        self.may_grow = False  # by an autoscaler
        self._address = address
        self._nodes: dict[str, Node] | None = None
        self._heard = awake_seconds()
        self._error: Exception | None = None
        self._to_kill: queue.Queue[Any] = queue.Queue()
        self._closing = False
        self._environment = ExitStack()  # our settings, until we close
        self._patches = ExitStack()  # of Ray, until it has shut down
        self.borrowed = is_in_a_ray()  # our caller's own
        if not self.borrowed:
            self._environment.enter_context(_in_environment(_settings(address)))
        self._head = None if address or self.borrowed else Launcher(cpus, gpus=gpus)
        self._thread = threading.Thread(target=self._poll_head, name="tspdist-ray", daemon=True)
        self._thread.start()

    def nodes(self) -> dict[str, Node] | None:
        """The living nodes; None until we are connected."""
        if self._error:
            raise self._error
        patience = CONNECT_SECONDS if self._nodes is None else HEAD_SILENCE_SECONDS
        if awake_seconds() - self._heard > patience:
            raise self._error_for("it does not answer")
        return self._nodes

    def kill(self, actor: Any) -> None:
        self._to_kill.put(actor)

    def _error_for(self, cause: object) -> Exception:
        if self._nodes is not None:
            return RunError(f"lost the head of the Ray cluster ({cause}). What had finished is stored")
        if not self._address:
            return RunError(f"Ray did not start ({cause}). cluster=inline runs without it")
        return InputError(
            f"cannot join the Ray cluster at {self._address} ({cause}). Run this on one of its nodes, with its token "
            "in RAY_AUTH_TOKEN, or leave cluster.address and RAY_ADDRESS unset to use this machine alone"
        )

    def _poll_head(self) -> None:
        try:
            self._connect()
            while not self._closing:
                began = time.monotonic()
                with suppress(self.ray.exceptions.RayError):  # a busy head drops a call; only its silence counts
                    self._read_nodes()
                self._kill_until(began + 1)
            self._kill_until(0.0)
            if not self.borrowed:
                self.ray.shutdown()
        except (RunError, InputError) as error:
            self._error = error
        except Exception as error:
            self._error = self._error_for(" ".join(str(error).split())[:300] or repr(error))

    def _read_nodes(self) -> None:
        alive = [node for node in self.ray.nodes() if node["Alive"]]
        has_our_head = bool(self._head) or any(OUR_HEAD in node.get("Labels", ()) for node in alive)
        self.may_grow = not has_our_head
        self._nodes = {node["NodeID"]: _node_with(node["Resources"]) for node in alive}
        self._heard = awake_seconds()

    def _kill_until(self, deadline: float) -> None:
        with suppress(queue.Empty):
            while (actor := self._to_kill.get(timeout=max(0, deadline - time.monotonic()))) is not None:
                self.ray.kill(actor)

    def _connect(self) -> None:
        if self._address and self._address != "auto":
            host, _, port = self._address.rpartition(":")
            # Ray would retry a wrong address for minutes.
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
        # In a notebook, importing it asks for widgets that we never show.
        warnings.filterwarnings("ignore", "IProgress not found")
        logging.getLogger("ray.widgets").setLevel(logging.CRITICAL)
        import ray

        self.ray = ray
        if self.borrowed:
            return
        warnings.filterwarnings("ignore", module=r"ray\b")
        logging.getLogger("ray").setLevel(logging.CRITICAL)
        ray_internals.read_token_again()
        self._patches.enter_context(ray_internals.node_warnings_hidden())
        self._patches.callback(ray_internals.read_token_again)
        quietly = {"log_to_driver": False, "logging_level": logging.CRITICAL}
        if self._head:
            ray.init(address=self._head.ready(), **quietly, **ray_internals.ON_LOOPBACK)
        else:
            ray.init(address=self._address, **quietly)

    def _close(self) -> None:
        self._closing = True
        self._to_kill.put(None)
        # Ray ends a process whose node goes before it has left, so on a busy machine leaving is given time.
        in_touch = self._nodes is not None and awake_seconds() - self._heard < HEAD_SILENCE_SECONDS / 2
        self._thread.join(LEAVE_SECONDS if in_touch else 1.0)
        if self._head:
            self._head.close()
        self._environment.close()
        if not self._thread.is_alive():
            self._patches.close()


def _node_with(resources: dict[str, float]) -> Node:
    return Node(int(resources.get("CPU", 0)), resources.get("memory", 0), int(resources.get("GPU", 0)))


def _settings(address: str | None) -> dict[str, str]:
    """What Ray must find in the driver's environment."""
    settings = QUIET | ray_internals.NO_SIGNAL_HANDLER
    if not address or address.startswith(("127.", "localhost:")):
        settings[ray_internals.OPEN_TO_NETWORK] = "0"
    if not address:
        settings |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": _TOKEN}
    elif has_token():
        settings["RAY_AUTH_MODE"] = os.environ.get("RAY_AUTH_MODE", "token")
    if address == "auto" and "://" in os.environ.get("RAY_ADDRESS", ""):  # Ray would take that instead
        settings["RAY_ADDRESS"] = "auto"
    return settings


@contextmanager
def _in_environment(settings: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in settings if name in os.environ}
    os.environ.update(settings)
    yield
    for name in settings.keys() - before.keys():
        os.environ.pop(name, None)
    os.environ.update(before)
