"""A child process that we talk to in pickles, and whose output we read. Run as a program, this is that child."""

import codecs
import faulthandler
import fcntl
import os
import pickle
import select
import signal
import struct
import subprocess
import sys
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from tspdist import folders
from tspdist.processes.group import process_group
from tspdist.processes.threads import thread_caps

OUTPUT_BYTES = 2**16  # so much of the end of what a task prints is kept
END_OF_OUTPUT = b"\0tspdist-end-of-output\0"
_LENGTH = struct.Struct("<Q")
_PIPE_BYTES = 2**20

Echo = Callable[[str], None]


class Channel:
    def __init__(self, reading: int, writing: int) -> None:
        self.reading, self._writing = reading, writing
        self._buffer = bytearray()
        self.messages: deque[Any] = deque()
        self.closed = False

    def send(self, message: Any) -> None:
        data = pickle.dumps(message, protocol=5)
        left = memoryview(_LENGTH.pack(len(data)) + data)
        while left:
            left = left[os.write(self._writing, left) :]

    def read(self) -> None:
        """Wait for some bytes, and add what they complete to `messages`."""
        data = os.read(self.reading, _PIPE_BYTES)
        self.closed, buffer, start = not data, self._buffer, 0
        buffer += data
        while (body := start + _LENGTH.size) <= len(buffer):
            if (end := body + _LENGTH.unpack_from(buffer, start)[0]) > len(buffer):
                break
            self.messages.append(pickle.loads(buffer[body:end]))
            start = end
        del buffer[:start]

    def receive(self) -> Any:
        """None once the other side has gone."""
        while not (self.messages or self.closed):
            self.read()
        return self.messages.popleft() if self.messages else None


class Output:
    """The end of what each task has printed."""

    def __init__(self, echo: Echo | None) -> None:
        self._echo, self._decoder = echo, codecs.getincrementaldecoder("utf-8")("replace")
        self._tail, self._held = b"", b""
        self.finished: deque[str] = deque()

    def add(self, data: bytes) -> None:
        *whole, rest = (self._held + data).split(END_OF_OUTPUT)
        for part in whole:
            self._keep(part)
            self.finished.append(self.take_unfinished())
        # A read may have cut a mark in two.
        cut = rest.rfind(b"\0")
        cut = cut if cut >= 0 and END_OF_OUTPUT.startswith(rest[cut:]) else len(rest)
        self._keep(rest[:cut])
        self._held = rest[cut:]

    def _keep(self, data: bytes) -> None:
        if data:
            self._tail = (self._tail + data)[-OUTPUT_BYTES:]
            if self._echo:
                self._echo(self._decoder.decode(data))

    def take_unfinished(self) -> str:
        tail, self._tail = self._tail, b""
        return tail.decode(errors="replace")


class Child:
    """It and all that it starts end when it is closed, or when this process does."""

    def __init__(self, main: Callable[[Channel], None], threads: int, echo: Echo | None = None) -> None:
        """With `echo` it is for someone at a terminal: its output is shown, and it reads our input."""
        self.output, self._cleanup = Output(echo), ExitStack()
        (its_reading, writing), (reading, its_writing), (self._printed, its_output) = (os.pipe() for _ in range(3))
        self.channel = Channel(reading, writing)
        self._hang_up = self._cleanup.enter_context(ExitStack())
        self._hang_up.callback(os.close, writing)
        for end in (reading, self._printed):
            self._cleanup.callback(os.close, end)
            with suppress(OSError):
                fcntl.fcntl(end, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        settings = thread_caps(threads) | {"PYTHONPATH": folders.import_path()}
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"import {__name__}; {__name__}.serve({its_reading}, {its_writing})"],
                env=os.environ | settings,
                stdin=None if echo else subprocess.DEVNULL,
                stdout=its_output,
                stderr=its_output,
                pass_fds=(its_reading, its_writing),
                process_group=self._cleanup.enter_context(process_group()),
            )
        except BaseException:
            self._cleanup.close()
            raise
        finally:
            for end in (its_reading, its_writing, its_output):
                os.close(end)
        self._poll = select.poll()
        for end in (reading, self._printed):
            self._poll.register(end, select.POLLIN)
        self.send([os.path.abspath(each) for each in sys.path])  # noqa: PTH100
        self.send(main)

    def send(self, message: Any) -> None:
        with suppress(BrokenPipeError):  # which shows in `listen`
            self.channel.send(message)

    def listen(self, timeout: float) -> bool:
        """Read what it has sent and printed. False once it has ended and all is read."""
        ended = self.process.poll() is not None
        ready = [end for end, _ in self._poll.poll(0 if ended else 1000 * timeout)]
        if self.channel.reading in ready:
            self.channel.read()
            if self.channel.closed:
                self._poll.unregister(self.channel.reading)
        # After the messages, so that the output which came before them is there.
        printed = any(end == self._printed for end, _ in self._poll.poll(0))
        if printed and (data := os.read(self._printed, _PIPE_BYTES)):
            self.output.add(data)
        elif printed:
            self._poll.unregister(self._printed)
        return not ended or bool(self.channel.messages)

    def how_it_ended(self) -> str:
        status = self.process.returncode
        return f"it ended with status {status}" if status >= 0 else f"signal {signal.Signals(-status).name}"

    def close(self, patience: float = 0.0) -> None:
        """With `patience`, an idle one has time to close its files."""
        self._hang_up.close()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(patience)
        self.process.kill()
        self._cleanup.close()
        self.process.wait()


def end_output() -> None:
    """In the child, after each task."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()
    _libc.fflush(None)
    os.write(_output, END_OF_OUTPUT)


def serve(reading: int, writing: int) -> None:
    global _output, _libc
    import ctypes

    _output, _libc = os.dup(1), ctypes.CDLL(None)
    # A terminal or a scheduler signals every process, and ours must live to hand in a checkpoint.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: None)
    os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))
    for end in (reading, writing):
        os.set_inheritable(end, False)
    faulthandler.enable()
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(line_buffering=True, encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    channel = Channel(reading, writing)
    sys.path[:] = dict.fromkeys([*(channel.receive() or ()), *sys.path])
    if main := channel.receive():
        main(channel)


_output = 1
_libc: Any = None
