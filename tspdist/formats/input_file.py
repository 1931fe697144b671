"""The file that is being read, as errors, warnings and notes speak of it."""

import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

from tspdist.errors import InputError, InputWarning, first_of

_LONGEST_SHOWN = 40


@dataclass(frozen=True)
class InputFile:
    label: str  # what messages call it
    _: KW_ONLY
    notes: list[str] = field(default_factory=list)  # how it is understood, for `instances show`
    unit: str = "line"  # what its rows are called: lines, the "row"s of a sheet, or the "item"s of a list

    def counted_in(self, unit: str) -> "InputFile":
        return InputFile(self.label, notes=self.notes, unit=unit)

    def error(self, line: int | None, message: str) -> InputError:
        return InputError(self._located(line, message))

    def warn(self, line: int | None, message: str) -> None:
        warnings.warn(self._located(line, message), InputWarning, stacklevel=2)

    def place(self, line: int) -> str:
        return f"{self.unit} {line}"

    def _located(self, line: int | None, message: str) -> str:
        if not line:  # line 0 is a header that the file has only as keys
            return f"{self.label}: {message}"
        return f"{self.label}, {self.place(line)}: {message}"


def one_line(words: str) -> str:
    """Text that cannot start a new line of a file that we write."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in words).split())


def listed(values: Sequence[str], most: int = 8) -> str:
    """Pieces of a file, for a message."""
    return first_of(list(map(shown, values)), most)


def shown(value: str) -> str:
    """A piece of a file, quoted and cut to fit in a message."""
    if len(value) > _LONGEST_SHOWN:
        value = value[:_LONGEST_SHOWN] + "…"
    return repr(value)
