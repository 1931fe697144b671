"""The program: its errors, signals and exit status. It imports little before it is ready for Ctrl-C."""

import gc
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NoReturn

from tspdist.processes.garbage import collect_seldom

_SIGNALLED = 128  # plus its number, the exit status after a signal


def main(argv: Sequence[str]) -> int:
    from tspdist.cli.commands import dispatch
    from tspdist.errors import FetchError, InputError, RunError
    from tspdist.runner.showing.console import Console

    console = Console()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: console.say(f"warning: {message}")
            return dispatch(list(argv), console)
    except (InputError, RunError) as error:
        console.say(f"error: {error}")
        return 1 if isinstance(error, FetchError | RunError) else 2
    except KeyboardInterrupt:
        return _SIGNALLED + signal.SIGINT
    except BrokenPipeError:  # `| head`
        return _SIGNALLED + signal.SIGPIPE


def _main_until_a_signal() -> int:
    """SIGTERM unwinds as Ctrl-C does. An import may turn that into an error of its own, or a finaliser swallow it."""
    received: list[int] = []

    def interrupt(number: int, _: Any) -> NoReturn:
        received.append(number)
        raise KeyboardInterrupt

    def unraisable(swallowed: Any) -> None:
        if received and isinstance(swallowed.exc_value, KeyboardInterrupt):
            os._exit(_SIGNALLED + received[0])
        sys.__unraisablehook__(swallowed)

    sys.unraisablehook = unraisable
    os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))  # a user's pool
    try:
        signal.signal(signal.SIGTERM, interrupt)
        if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:  # as it is in a shell's background job
            signal.signal(signal.SIGINT, interrupt)
        status = main(sys.argv[1:])
    except BaseException:
        if not received:
            raise
    return _SIGNALLED + received[0] if received else status


def program() -> NoReturn:
    collect_seldom()
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # its own holds on to hundreds of megabytes
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    status = _main_until_a_signal()
    for number in (signal.SIGINT, signal.SIGTERM):  # nothing is left to unwind
        signal.signal(number, signal.SIG_DFL)
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    if sys.argv[1:2] in (["run"], ["tune"], ["resume"], ["reproduce"]) or status > _SIGNALLED:
        os._exit(status)  # all is on disk; exit handlers would wait for a lost head, or race a running kernel
    gc.freeze()  # or Python would search all of Numba's objects for cycles on its way out
    sys.exit(status)
