"""Turning a signal into a request to stop, so that nothing is cut off halfway."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

ECHO_SECONDS = 0.5  # a script around us may pass on the signal that we got too


@dataclass
class Stop:
    signal: int | None = None
    since: float = 0.0
    is_insistent: bool = False  # another signal has come

    def __call__(self) -> bool:
        return self.signal is not None


@contextmanager
def catching_signals(into: Stop | None = None) -> Iterator[Stop]:
    """Only the main thread can catch any."""
    stop = into or Stop()

    def note(number: int, _: Any) -> None:
        if stop.signal is None:
            stop.signal, stop.since = number, time.monotonic()
        elif time.monotonic() - stop.since > ECHO_SECONDS:
            stop.is_insistent = True

    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        numbers.append(signal.SIGHUP)
    in_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, note) for number in numbers if in_main}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)
