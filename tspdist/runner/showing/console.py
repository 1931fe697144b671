"""Progress, on standard error: a bar on a terminal, and plain lines anywhere else."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

LINE_SECONDS, MOST_LINE_SECONDS = 10.0, 600.0  # between plain lines, which thin out as a run goes on


def duration(seconds: float) -> str:
    minutes, hours = round(seconds / 60), round(seconds / 3600)
    if seconds < 90:
        return f"{seconds:.0f} s"
    if minutes < 90:
        return f"{minutes} min"
    if hours < 48:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{hours} h"


def printable(text: str) -> str:
    """Users' names must not steer a terminal."""
    return "".join(map(_printable_character, text))


def _printable_character(character: str) -> str:
    if character.isprintable() or character == "\n":
        return character
    return " " if character.isspace() else "?"


class Console:
    def __init__(self) -> None:
        self._bar: Any = None
        self._what = ""
        self._began = self._shown = time.monotonic()

    def follow_the_caller(self) -> None:
        """From now on, show things where this thread's output goes. On a terminal all goes to one place."""

    def say(self, text: str) -> None:
        with suppress(OSError):  # a closed terminal must not end a study
            if self._bar is None:
                print(printable(text), file=sys.stderr, flush=True)
            else:
                self._bar.write(printable(text), file=sys.stderr)

    def progress(self, what: str, done: int, total: int, note: str = "") -> None:
        now = time.monotonic()
        if what != self._what:
            self.end_progress()
            self._what, self._began, self._shown = what, now, now
        label = f"{what}, {note}" if note else what
        if sys.stderr.isatty():
            self._draw_bar(done, total, label)
        elif now - self._shown >= min(MOST_LINE_SECONDS, max(LINE_SECONDS, (now - self._began) / 10)):
            self._shown = now
            self.say(f"{done:,}/{total:,} {label}")

    def _draw_bar(self, done: int, total: int, label: str) -> None:
        from tqdm import tqdm

        with suppress(OSError):
            if self._bar is None:
                layout = "{percentage:3.0f}% |{bar}| {n:,}/{total:,} {desc}"
                self._bar = tqdm(total=total, desc=self._what, bar_format=layout, dynamic_ncols=True, leave=False)
            self._bar.n, self._bar.total = done, total
            self._bar.set_description_str(label)

    @contextmanager
    def progress_shown(self) -> Iterator[None]:
        """However this ends, no bar is left on the terminal."""
        try:
            yield
        finally:
            self.end_progress()

    def end_progress(self) -> None:
        bar, self._bar, self._what = self._bar, None, ""
        if bar is not None:
            with suppress(OSError):
                bar.close()
