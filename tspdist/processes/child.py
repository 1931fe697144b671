"""A child process that we talk to in pickles, and whose output we read. `serve` is where that child begins."""

import codecs
import faulthandler
import fcntl
import os
import pickle
import select
import signal
import subprocess
import sys
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from typing import Any

from tspdist import folders
from tspdist.processes.group import process_group
from tspdist.processes.threads import thread_caps

OUTPUT_BYTES = 2**16  # so much of the end of what a task prints is kept
END_OF_OUTPUT = b"\0tspdist-end-of-output\0"
_PIPE_BYTES = 2**20
_MOST_AT_ONCE = 2_000  # messages, so that a child that never pauses is still watched

Echo = Callable[[str], None]


def _send(connection: Connection, message: Any) -> None:
    connection.send_bytes(pickle.dumps(message, protocol=5))  # `send` makes a new pickler each time, which is slow


def _polling(*ends: int) -> "select.poll":
    """`Connection.poll` makes a new selector each time, which takes a fifth of the shortest trial."""
    poll = select.poll()
    for end in ends:
        poll.register(end, select.POLLIN)
    return poll


class Output:
    """The end of what each task has printed."""

    def __init__(self, echo: Echo | None) -> None:
        self._echo = echo
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._tail = self._held = b""
        self.finished: deque[str] = deque()

    def add(self, data: bytes) -> None:
        *whole, rest = (self._held + data).split(END_OF_OUTPUT)
        for part in whole:
            self._keep(part)
            self.finished.append(self._take_tail())
        cut = rest.rfind(b"\0")
        may_begin_a_mark = cut >= 0 and END_OF_OUTPUT.startswith(rest[cut:])  # which a read has cut in two
        if not may_begin_a_mark:
            cut = len(rest)
        self._keep(rest[:cut])
        self._held = rest[cut:]

    def latest(self) -> str:
        """Of the oldest task whose output has not been taken, whether or not it has finished."""
        return self.finished.popleft() if self.finished else self._take_tail()

    def _keep(self, data: bytes) -> None:
        if data:
            self._tail = (self._tail + data)[-OUTPUT_BYTES:]
            if self._echo:
                self._echo(self._decoder.decode(data))

    def _take_tail(self) -> str:
        tail, self._tail = self._tail, b""
        return tail.decode(errors="replace")


class ChildProcess:
    """It and all that it starts end when it is closed, or when this process does."""

    def __init__(self, main: Callable[["Parent"], None], threads: int, echo: Echo | None = None) -> None:
        """With `echo` it is for someone at a terminal: its output is shown, and it reads our input."""
        self.output = Output(echo)
        self.messages: deque[Any] = deque()
        with ExitStack() as ours, ExitStack() as its:
            its_input, orders = os.pipe()
            replies, its_replies = os.pipe()
            self._printed, its_output = os.pipe()
            self._orders = ours.enter_context(Connection(orders, readable=False))
            self._replies = ours.enter_context(Connection(replies, writable=False))
            ours.callback(os.close, self._printed)
            for end in (its_input, its_replies, its_output):
                its.callback(os.close, end)
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"import {__name__}; {__name__}.serve({its_input}, {its_replies})"],
                env=os.environ | thread_caps(threads) | {"PYTHONPATH": folders.import_path()},
                stdin=None if echo else subprocess.DEVNULL,
                stdout=its_output,
                stderr=its_output,
                pass_fds=(its_input, its_replies),
                process_group=ours.enter_context(process_group()),
            )
            self._cleanup = ours.pop_all()
        for end in (replies, self._printed):
            with suppress(OSError):
                fcntl.fcntl(end, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        self._any_news = _polling(replies, self._printed)
        self._has_replied, self._has_printed = _polling(replies), _polling(self._printed)
        self.send([os.path.abspath(each) for each in sys.path])  # noqa: PTH100
        self.send(main)

    @property
    def pid(self) -> int:
        return self._process.pid

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def send(self, message: Any) -> None:
        with suppress(BrokenPipeError):  # which shows in `listen`
            _send(self._orders, message)

    def listen(self, timeout: float) -> bool:
        """Read what it has sent and printed. False once it has ended and all is read."""
        was_alive = self.is_alive()
        if was_alive:
            self._any_news.poll(1000 * timeout)
        self._read_messages()
        self._read_output()  # after the messages, so that what was printed before them is there
        return was_alive or bool(self.messages)

    def _read_messages(self) -> None:
        try:
            while len(self.messages) < _MOST_AT_ONCE and self._has_replied.poll(0):
                self.messages.append(pickle.loads(self._replies.recv_bytes()))
        except (EOFError, OSError):
            self._stop_polling(self._replies.fileno(), self._has_replied)

    def _read_output(self) -> None:
        if not self._has_printed.poll(0):
            return
        if data := os.read(self._printed, _PIPE_BYTES):
            self.output.add(data)
        else:
            self._stop_polling(self._printed, self._has_printed)

    def _stop_polling(self, end: int, its_poll: "select.poll") -> None:
        self._any_news.unregister(end)
        its_poll.unregister(end)

    def output_of_finished_task(self) -> str:
        while not self.output.finished and self.is_alive():
            self.listen(0.02)
        return self.output.finished.popleft() if self.output.finished else ""

    def how_it_ended(self) -> str:
        status = self._process.returncode
        if status < 0:
            return f"signal {signal.Signals(-status).name}"
        return f"it ended with status {status}"

    def close(self, patience: float = 0.0) -> None:
        """With `patience`, an idle one has time to close its files."""
        self._orders.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(patience)
        self._process.kill()
        self._cleanup.close()
        self._process.wait()


class Parent:
    """As the child sees it. A fork that a user's code makes is cut off from it."""

    def __init__(self, orders: int, replies: int) -> None:
        import ctypes

        for end in (orders, replies):
            os.set_inheritable(end, False)
        self._orders, self._replies = Connection(orders, writable=False), Connection(replies, readable=False)
        self._has_spoken = _polling(orders)
        self._output, self._libc = os.dup(1), ctypes.CDLL(None)
        self._pid = os.getpid()
        os.register_at_fork(after_in_child=self._replies.close)  # or half a message could be awaited for ever

    def send(self, message: Any) -> None:
        if os.getpid() == self._pid:
            _send(self._replies, message)

    def has_message(self) -> bool:
        return bool(self._has_spoken.poll(0))

    def receive(self) -> Any:
        """None once the parent has gone."""
        try:
            return pickle.loads(self._orders.recv_bytes())
        except EOFError:
            return None

    def exit_if_forked(self) -> None:
        if os.getpid() != self._pid:
            os._exit(0)

    def end_output(self) -> None:
        """After each task."""
        for stream in (sys.stdout, sys.stderr):
            with suppress(AttributeError, OSError, ValueError):
                stream.flush()
        self._libc.fflush(None)
        os.write(self._output, END_OF_OUTPUT)


def serve(orders: int, replies: int) -> None:
    # A terminal or a scheduler signals every process, and ours must live to hand in a checkpoint.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: None)
    os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))
    faulthandler.enable()
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(line_buffering=True, encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    parent = Parent(orders, replies)
    import_path = parent.receive() or ()
    sys.path[:] = dict.fromkeys([*import_path, *sys.path])
    if main := parent.receive():
        main(parent)
