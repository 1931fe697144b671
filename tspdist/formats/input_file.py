"""The file that is being read, with what its user says of it, as errors, warnings and notes speak of it."""

import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

from tspdist.errors import InputError, InputWarning, first_of
from tspdist.formats.options import ReadOptions

_LONGEST_SHOWN = 40


@dataclass(frozen=True)
class InputFile:
    label: str  # what messages call it
    _: KW_ONLY
    options: ReadOptions = field(default_factory=ReadOptions)
    notes: list[str] = field(default_factory=list)  # how it is understood, for `instances show`
    unit: str = "line"  # what its rows are called: lines, the "row"s of a sheet, or the "item"s of a list

    def assuming(self, **options: Any) -> Self:
        """With what the file itself settles, as if these options were given."""
        return replace(self, options=replace(self.options, **options))

    def member(self, place: int) -> Self:
        return replace(self, label=f"{self.label}#{place}")

    def at(self, line: int | None) -> "InputFile":
        """With this line in its label. Line 0 is a header that the file has only as keys, and so is no place."""
        return InputFile(f"{self.label}, {self.place(line)}") if line else self

    def place(self, line: int) -> str:
        return f"{self.unit} {line}"

    def error(self, message: str) -> InputError:
        return InputError(f"{self.label}: {message}")

    def check_limit(self, whole: str, count: int, most: int, parts: str, line: int | None = None) -> None:
        if count > most:
            raise self.at(line).error(f"{whole} may have {most:,} {parts} at most")

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.label}: {message}", InputWarning, stacklevel=2)

    def warn_if_mostly_unused(self, used: int, unused: int, where: str, advice: str) -> None:
        """A reader that leaves most numbers unused may have mistaken what kind of file this is."""
        if unused > used:
            self.warn(f"most of its numbers, those {where}, are not used. If that is meant, {advice}")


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
