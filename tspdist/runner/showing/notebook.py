"""Progress in a notebook: one display for each cell, which holds the last notes and a line that is updated."""

import io
import sys
from collections import deque
from typing import Any

from tspdist.runner.showing.console import Console, printable

MOST_NOTES = 20


def notebook_shell() -> Any:
    """None anywhere else."""
    shell = sys.modules["IPython"].get_ipython() if "ipykernel" in sys.modules else None
    return shell if hasattr(shell, "kernel") else None


def console_here() -> Console:
    shell = notebook_shell()
    return NotebookConsole(shell) if shell else Console()


def show_figures() -> None:
    """A notebook draws figures only once pyplot has been used, and ours are made without it."""
    from matplotlib.figure import Figure

    if shell := notebook_shell():
        formatter = shell.display_formatter.formatters["image/png"]
        if Figure not in formatter:
            formatter.for_type(Figure, _png)


def _png(figure: Any) -> bytes:
    with io.BytesIO() as file:
        figure.savefig(file, format="png", dpi=120)
        return file.getvalue()


class NotebookConsole(Console):
    def __init__(self, shell: Any) -> None:
        super().__init__()
        self._shell = shell
        self._cell: int | None = None
        self._display: Any = None
        self._notes: deque[str] = deque(maxlen=MOST_NOTES)
        self._line = ""

    def follow_the_caller(self) -> None:
        if self._cell != self._shell.execution_count:
            self._cell, self._line = self._shell.execution_count, ""
            self._notes.clear()
            self._display = sys.modules["IPython"].display.display({"text/plain": ""}, raw=True, display_id=True)

    def say(self, text: str) -> None:
        self._notes.append(text)
        self._show()

    def progress(self, what: str, done: int, total: int, note: str = "") -> None:
        line = ", ".join(filter(None, [f"{done:,}/{total:,} {what}", note]))
        if line != self._line:
            self._line = line
            self._show()

    def _show(self) -> None:
        if self._display is None:
            self.follow_the_caller()
        text = "\n".join(filter(None, [*self._notes, self._line]))
        self._display.update({"text/plain": printable(text)}, raw=True)
