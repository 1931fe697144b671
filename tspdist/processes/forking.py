"""Children that start in a few milliseconds, as forks of a server that has imported our code and never runs users'.

The server also guards them: when our end of its socket closes, it kills each child's process group.
"""

import ctypes
import gc
import importlib
import os
import select
import signal
import socket
import struct
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress

from tspdist import folders
from tspdist.processes.threads import thread_caps

_NUMBER = struct.Struct("i")  # the server tells of a child twice: its pid, and then its exit status
_MOST_DESCRIPTORS = 8
_PR_SET_PDEATHSIG = 1
libc = ctypes.CDLL(None)


def polling(*descriptors: int) -> "select.poll":
    """`Connection.poll` makes a new selector each time, which takes a fifth of the shortest trial."""
    poll = select.poll()
    for each in descriptors:
        poll.register(each, select.POLLIN)
    return poll


class Fork:
    def __init__(self, line: socket.socket, pid: int) -> None:
        self._line, self.pid = line, pid
        self._has_ended = polling(line.fileno())
        self._status: int | None = None

    def status(self, patience: float = 0.0) -> int | None:
        """As `subprocess` gives it: None while it runs, and negative after a signal."""
        if self._status is None and self._has_ended.poll(1000 * patience):
            told = _read_number(self._line)
            self._status = -signal.SIGKILL if told is None else told  # it has died with its server
        return self._status

    def kill(self) -> None:
        """With all that it has started. It is gone when this returns."""
        with self._line, suppress(OSError):
            self._line.shutdown(socket.SHUT_WR)
            while _read_number(self._line) is not None:
                pass
        if self._status is None:
            self._status = -signal.SIGKILL


def _read_number(line: socket.socket) -> int | None:
    with suppress(ConnectionError):
        if data := line.recv(_NUMBER.size, socket.MSG_WAITALL):
            return int(_NUMBER.unpack(data)[0])
    return None


class ForkServer:
    """It starts when it is first needed. It calls `prepare` of the module, and each child `main`."""

    def __init__(self, module: str, threads: int, reads_our_input: bool = False) -> None:
        self._module, self._threads, self._reads_our_input = module, threads, reads_our_input
        self._lock = threading.Lock()
        self._running: tuple[subprocess.Popen[bytes], socket.socket] | None = None

    def fork(self, output: int, descriptors: Sequence[int]) -> Fork:
        """What the child prints goes to `output`."""
        line, its_line = socket.socketpair()
        with self._lock, its_line:
            if self._running and self._running[0].poll() is not None:
                self._stop()
            _, requests = self._running or self._start()
            socket.send_fds(requests, [b"."], [its_line.fileno(), output, *descriptors])
        pid = _read_number(line)
        if pid is None:
            line.close()
            raise OSError("no process could be started, as when memory is short")
        return Fork(line, pid)

    def _start(self) -> tuple["subprocess.Popen[bytes]", socket.socket]:
        requests, its_requests = socket.socketpair()
        with its_requests:
            program = f"import {__name__}; {__name__}.serve({its_requests.fileno()}, {self._module!r})"
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", program],
                env=os.environ | thread_caps(self._threads) | {"PYTHONPATH": folders.import_path()},
                stdin=None if self._reads_our_input else subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[its_requests.fileno()],
                process_group=0,
            )
        self._running = process, requests
        return self._running

    def close(self) -> None:
        with self._lock:
            self._stop()

    def _stop(self) -> None:
        if self._running:
            (process, requests), self._running = self._running, None
            with requests:
                requests.shutdown(socket.SHUT_WR)  # closing would not do, if a fork of this process had it too
            process.wait()


class _Server:
    def __init__(self, requests: socket.socket) -> None:
        self._requests = requests
        self._children: dict[socket.socket, int] = {}
        self._untold: set[socket.socket] = set()  # of their child's end
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        signal.set_wakeup_fd(self._waker.fileno())

    def until_forked(self) -> list[int]:
        """It returns only in a child, with that child's descriptors."""
        while True:
            ready, _, _ = select.select([*self._children, self._woken, self._requests], [], [])
            for line in self._children.keys() & ready:
                self._kill(line)
            if self._woken in ready:
                self._woken.recv(4096)
                self._tell_of_ends()
            if self._requests in ready and (descriptors := self._fork()):
                return descriptors

    def _fork(self) -> list[int] | None:
        _, received, _, _ = socket.recv_fds(self._requests, 1, _MOST_DESCRIPTORS)
        if not received:
            for line in list(self._children):
                self._kill(line)
            os._exit(0)
        line, descriptors = socket.socket(fileno=received[0]), received[1:]
        pid = os.fork()
        if not pid:
            line.close()
            self._become_a_child()
            return descriptors
        os.setpgid(pid, pid)
        self._children[line] = pid
        self._untold.add(line)
        for descriptor in descriptors:
            os.close(descriptor)
        _tell(line, pid)
        return None

    def _become_a_child(self) -> None:
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        for end in (self._requests, self._woken, self._waker, *self._children):
            end.close()
        libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def _tell_of_ends(self) -> None:
        """The child is left a zombie, so that no other process can get its number while we may still kill it."""
        for line in list(self._untold):
            if end := os.waitid(os.P_PID, self._children[line], os.WEXITED | os.WNOHANG | os.WNOWAIT):
                self._untold.remove(line)
                _tell(line, end.si_status if end.si_code == os.CLD_EXITED else -end.si_status)

    def _kill(self, line: socket.socket) -> None:
        pid = self._children.pop(line)
        self._untold.discard(line)
        with suppress(ProcessLookupError):
            os.killpg(pid, signal.SIGKILL)
        os.kill(pid, signal.SIGKILL)  # it may have left its group
        os.waitpid(pid, 0)
        line.close()


def _tell(line: socket.socket, number: int) -> None:
    with suppress(OSError):
        line.send(_NUMBER.pack(number))


def serve(requests: int, module: str) -> None:
    # A terminal or a scheduler signals every process, and ours must live to hand in a checkpoint.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: None)
    program = importlib.import_module(module)
    program.prepare()
    gc.freeze()  # or each child's first collection would copy every page
    output, *descriptors = _Server(socket.socket(fileno=requests)).until_forked()
    for standard in (1, 2):
        os.dup2(output, standard)
    os.close(output)
    program.main(*descriptors)
