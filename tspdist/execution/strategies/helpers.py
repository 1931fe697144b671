"""Other actors as one trial's helpers.

A Ray call costs about a millisecond, as much as a whole step of a search. So Ray only introduces them, with a secret,
and they then talk over a connection of their own.
"""

import hmac
import secrets
import socket
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from tspdist.problem.instance import Instance
from tspdist.processes.clock import clock
from tspdist.solvers.interface import Helpers

Invitation = tuple[tuple[str, int], bytes]  # where to call, and the secret
CALL_SECONDS = 20.0
FIRST_ANSWER_SECONDS = 180.0  # it may have to compile


class HelperAccess(NamedTuple):
    invite: Sequence[Callable[[Invitation], Any]]  # one for each helper
    host: str  # where they are to call


class RemoteHelpers(Helpers):
    def __init__(self, access: HelperAccess, instance: Instance) -> None:
        self._instance, self._patience = instance, FIRST_ANSWER_SECONDS
        self._lines: list[Connection] = []
        invite, host = access
        secret, deadline = secrets.token_bytes(32), time.monotonic() + CALL_SECONDS
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with socket.create_server((host, 0), family=family) as server:
            for send in invite:
                send((server.getsockname()[:2], secret))
            while len(self._lines) < len(invite) and (left := deadline - time.monotonic()) > 0:
                server.settimeout(left)
                with suppress(OSError):  # the trial does without those that do not call
                    self._answer(server, secret)

    def _answer(self, server: socket.socket, secret: bytes) -> None:
        caller, _ = server.accept()
        with caller:
            caller.settimeout(2)
            if hmac.compare_digest(caller.recv(len(secret), socket.MSG_WAITALL), secret):
                line = _line(caller)
                line.send(self._instance)
                self._lines.append(line)

    def __len__(self) -> int:
        return len(self._lines)

    def map(self, function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[Any]:
        asked = list(zip(self._lines, jobs[1:], strict=True))
        for line, job in asked:
            with suppress(OSError):  # it shows below
                line.send((function, job))
        began = time.monotonic()
        answers = [function(self._instance, *jobs[0])]
        patience, self._patience = self._patience + 20 * (time.monotonic() - began), CALL_SECONDS
        for line, job in asked:
            try:
                if not line.poll(patience):
                    raise TimeoutError
                answer, cpu_seconds, wait_seconds = line.recv()
                clock().credit(cpu_seconds, wait_seconds)
            except (OSError, EOFError):  # a lost helper costs time, never the trial
                self._lines.remove(line)
                line.close()
                answer = function(self._instance, *job)
            answers.append(answer)
        return answers

    def close(self) -> None:
        while self._lines:
            self._lines.pop().close()


def assist(invitation: Invitation) -> None:
    """On a thread, so that an actor whose leader's node has vanished can still be given other work."""
    threading.Thread(target=_serve, args=invitation, name="tspdist-helper", daemon=True).start()


def _serve(address: tuple[str, int], secret: bytes) -> None:
    with suppress(OSError, EOFError), socket.create_connection(address, CALL_SECONDS) as leader:
        leader.sendall(secret)
        with _line(leader) as line:
            instance = line.recv()
            while True:
                function, job = line.recv()
                cpu, waited = clock().cpu(), clock().waited()
                answer = function(instance, *job)
                line.send((answer, clock().cpu() - cpu, clock().waited() - waited))


def _line(connected: socket.socket) -> Connection:
    connected.settimeout(None)
    connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connected.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    return Connection(connected.detach())
