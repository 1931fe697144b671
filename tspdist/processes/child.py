"""A child process that we talk to in pickles, and whose output we read."""

import atexit
import codecs
import faulthandler
import fcntl
import gc
import io
import os
import pickle
import select
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from tspdist.processes.forking import ForkServer, libc, polling

OUTPUT_BYTES = 2**16  # so much of the end of what a task prints is kept
END_OF_OUTPUT = b"\0tspdist-end-of-output\0"
_PIPE_BYTES = 2**20
_MOST_AT_ONCE = 2_000  # messages, so that a child that never pauses is still watched

Echo = Callable[[str], None]


def _send(connection: Connection, message: Any) -> None:
    connection.send_bytes(pickle.dumps(message, protocol=5))  # `send` makes a new pickler each time, which is slow


class Start(NamedTuple):
    """What a child is told first. Its server may have started when all this was different."""

    import_path: list[str]
    working_folder: str
    parent_pid: int
    is_at_a_terminal: bool


def _working_folder() -> str:
    try:
        return str(Path.cwd())
    except FileNotFoundError:
        return "."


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

    def __init__(self, server: ForkServer, echo: Echo | None = None) -> None:
        """With `echo`, its output is shown too."""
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
            self._process = server.fork(its_output, [its_input, its_replies])
            self._cleanup = ours.pop_all()
        for end in (replies, self._printed):
            with suppress(OSError):
                fcntl.fcntl(end, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        self._any_news = polling(replies, self._printed)
        self._has_replied, self._has_printed = polling(replies), polling(self._printed)
        import_path = [os.path.abspath(each) for each in sys.path]  # noqa: PTH100
        self.send(Start(import_path, _working_folder(), os.getpid(), is_at_a_terminal=echo is not None))

    @property
    def pid(self) -> int:
        return self._process.pid

    def fileno(self) -> int:
        """It can be read once a message has come, or the child has ended."""
        return self._replies.fileno()

    def is_alive(self) -> bool:
        return self._process.status() is None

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
        status = self._process.status() or 0
        if status < 0:
            return f"signal {signal.Signals(-status).name}"
        return f"it ended with status {status}"

    def close(self, patience: float = 0.0) -> None:
        """With `patience`, an idle one has time to close its files."""
        self._orders.close()
        self._process.status(patience)
        self._process.kill()
        self._cleanup.close()


def wait_for_any(children: Iterable[ChildProcess], timeout: float) -> None:
    polling(*(child.fileno() for child in children)).poll(1000 * timeout)


class Parent:
    """As the child sees it. A fork that a user's code makes is cut off from it."""

    def __init__(self, orders: int, replies: int) -> None:
        for end in (orders, replies):
            os.set_inheritable(end, False)
        self._orders, self._replies = Connection(orders, writable=False), Connection(replies, readable=False)
        self._has_spoken = polling(orders)
        self._output = os.dup(1)
        self._own_pid = os.getpid()
        os.register_at_fork(after_in_child=self._replies.close)  # or half a message could be awaited for ever
        self.start: Start = self.receive() or sys.exit()

    def send(self, message: Any) -> None:
        if os.getpid() == self._own_pid:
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
        if os.getpid() != self._own_pid:
            os._exit(0)

    def end_output(self) -> None:
        """After each task."""
        for stream in (sys.stdout, sys.stderr):
            with suppress(AttributeError, OSError, ValueError):
                stream.flush()
        libc.fflush(None)
        os.write(self._output, END_OF_OUTPUT)


@contextmanager
def as_a_child(orders: int, replies: int) -> Iterator[Parent]:
    """For the `main` that a `ForkServer` calls."""
    os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))
    sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__ = _text_stream(1), _text_stream(2)  # type: ignore[misc]
    faulthandler.enable()
    if "numpy.random" in sys.modules:  # or all children would draw alike
        sys.modules["numpy.random"].seed()
    parent = Parent(orders, replies)
    sys.path[:] = dict.fromkeys([*parent.start.import_path, *sys.path])
    os.chdir(parent.start.working_folder)
    atexit.register(_exit_at_once)  # after the handlers that users' code registers
    try:
        yield parent
    except BaseException:
        atexit.unregister(_exit_at_once)  # for its exit status
        raise


def _text_stream(descriptor: int) -> io.TextIOWrapper:
    """Python's own took their descriptor for what it was in the server."""
    binary = open(descriptor, "wb", closefd=False)  # noqa: SIM115
    return io.TextIOWrapper(binary, encoding="utf-8", errors="backslashreplace", line_buffering=True)


def _exit_at_once() -> None:
    """Taking the interpreter apart would cost more than the short trials that it ran, so only files are closed."""
    files = [each for each in gc.get_objects() if issubclass(type(each), io.IOBase)]
    for file in sorted(files, key=_nearness_to_the_disk):
        with suppress(Exception):
            file.close()
    libc.fflush(None)
    os._exit(0)


def _nearness_to_the_disk(file: io.IOBase) -> int:
    """Text, and then a compressor, must be closed before the file that they write to."""
    if isinstance(file, io.TextIOBase):
        return 0
    if isinstance(file, io.RawIOBase):
        return 3
    return 2 if isinstance(file, io.BufferedWriter | io.BufferedRandom) else 1
