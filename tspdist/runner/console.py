"""Progress, on standard error: a bar on a terminal, and plain lines anywhere else."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

LINE_SECONDS = 10.0  # between plain lines, at first; they thin out as a run goes on


def duration(seconds: float) -> str:
    minutes, hours = round(seconds / 60), round(seconds / 3600)
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{minutes} min" if minutes < 90 else f"{minutes // 60} h {minutes % 60} min" if hours < 48 else f"{hours} h"


def printable(text: str) -> str:
    """Users' names must not steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " if c.isspace() else "?" for c in text)


class Console:
    def __init__(self) -> None:
        self._bar: Any = None
        self._what = ""
        self._began = self._shown = time.monotonic()

    def say(self, text: str) -> None:
        with suppress(OSError):  # a closed terminal must not end a study
            if self._bar is None:
                print(printable(text), file=sys.stderr, flush=True)
            else:
                self._bar.write(printable(text), file=sys.stderr)

    def progress(self, what: str, done: int, total: int, note: str = "") -> None:
        now = time.monotonic()
        if what != self._what:
            self._end_progress()
            self._what, self._began, self._shown = what, now, now
        if not sys.stderr.isatty():
            if now - self._shown >= min(600.0, max(LINE_SECONDS, (now - self._began) / 10)):
                self._shown = now
                self.say(f"{done:,}/{total:,} {what}{', ' * bool(note)}{note}")
            return
        from tqdm import tqdm

        with suppress(OSError):
            if self._bar is None:
                layout = "{percentage:3.0f}% |{bar}| {n:,}/{total:,} {desc}"
                self._bar = tqdm(total=total, desc=what, bar_format=layout, dynamic_ncols=True, leave=False)
            self._bar.n, self._bar.total = done, total
            self._bar.set_description_str(f"{what}{', ' * bool(note)}{note}")

    @contextmanager
    def progress_shown(self) -> Iterator[None]:
        """However this ends, no bar is left on the terminal."""
        try:
            yield
        finally:
            self._end_progress()

    def _end_progress(self) -> None:
        bar, self._bar, self._what = self._bar, None, ""
        if bar is not None:
            with suppress(OSError):
                bar.close()
