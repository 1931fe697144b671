"""From a path to lines of text: the one place that unzips and decodes."""

import codecs
import gzip
import io
import re
import unicodedata
import warnings
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tspdist.errors import InputError, InputWarning, first_of
from tspdist.formats.foreign import refuse_foreign_bytes

MAX_FILE_BYTES = 500_000_000
_CHUNK = 2**20
# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_FILLED_LINE = re.compile(r"\S[^\n]*")


def read_bytes(path: Path) -> bytes:
    """The file's contents, unzipped if it is gzipped."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it, or a pattern such as '{path}/*.tsp'")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise _too_large(str(path), MAX_FILE_BYTES)
        data = io.BytesIO()
        with path.open("rb") as file:
            while chunk := file.read(_CHUNK):  # a pipe has no size to ask for
                if data.tell() + len(chunk) > MAX_FILE_BYTES:
                    raise _too_large(str(path), MAX_FILE_BYTES)
                data.write(chunk)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    return unzipped(data.getvalue(), str(path), MAX_FILE_BYTES)


def unzipped(data: bytes, label: str, most: int) -> bytes:
    """Gzipped data unpacked, up to `most` bytes; anything else as it is."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            # Measure before keeping anything, so that refusing costs no memory.
            size = 0
            while chunk := file.read(_CHUNK):
                size += len(chunk)
                if size > most:
                    raise _too_large(f"{label}, unzipped,", most)
            file.seek(0)
            return file.read(size)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{label} is a damaged gzip file ({error}). Copy or compress it again") from None


def _too_large(label: str, most: int) -> InputError:
    return InputError(f"{label} is larger than the limit of {most:,} bytes. Coordinates take less room than a matrix")


@dataclass(frozen=True)
class Text:
    """A decoded file, whose lines end in a newline alone."""

    label: str  # what messages call it
    content: str
    guessed_encoding: bool = False
    notes: list[str] = field(default_factory=list)  # how it is understood, for `instances show`
    unit: str = "line"  # what a line was in the file: a "row" of a sheet, or an "item" of a list
    added_lines: int = 0  # at the top, which the file does not have

    def lines(self, start: int = 0, end: int | None = None) -> Iterator[tuple[int, str]]:
        """The number and text of each line that is not blank, between two offsets."""
        number, counted = 1, 0
        for match in _FILLED_LINE.finditer(self.content, start, len(self.content) if end is None else end):
            number += self.content.count("\n", counted, match.start())
            # Leading tabs are empty cells, so the line is given from its beginning.
            begin = max(start, self.content.rfind("\n", counted, match.start()) + 1)
            counted = match.end()
            yield number, self.content[begin:counted]

    def line_at(self, offset: int) -> int:
        return self.content.count("\n", 0, offset) + 1

    def error(self, line: int | None, message: str) -> InputError:
        return InputError(self._located(line, message))

    def warn(self, line: int | None, message: str) -> None:
        warnings.warn(self._located(line, message), InputWarning, stacklevel=2)

    def place(self, line: int) -> str:
        return f"{self.unit} {line - self.added_lines}"

    def _located(self, line: int | None, message: str) -> str:
        if line is None or line <= self.added_lines:
            return f"{self.label}: {message}"
        return f"{self.label}, {self.place(line)}: {message}"


def decode(data: bytes, label: str, encoding: str | None = None) -> Text:
    """A byte-order mark decides, then `encoding`, then the look of the bytes."""
    refuse_foreign_bytes(data, label)
    known = next((name for mark, name in _MARKS if data.startswith(mark)), None) or encoding or _wide(data)
    guessed = False
    try:
        content = data.decode(known or "utf-8")
    except UnicodeError as error:
        if known:
            raise InputError(
                f"{label} is not valid {known} ({error}). Save it as UTF-8, or set read.encoding=…"
            ) from None
        # Digits and separators are the same in every legacy code page: only names depend on the guess.
        content, guessed = data.decode("cp1252", errors="replace"), True
    for old, new in (("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n"), ("\ufeff", ""), ("\u200b", ""), ("−", "-")):
        content = content.replace(old, new)
    text = Text(label, unicodedata.normalize("NFC", content.rstrip("\x1a")), guessed)
    if "\0" in content:
        raise text.error(
            text.line_at(content.index("\0")), "this is not text. If the file is whole, name its read.encoding=…"
        )
    if not _FILLED_LINE.search(text.content):
        raise InputError(f"{label} is empty")
    if guessed or known not in (None, "utf-8"):
        text.notes.append(f"encoding: {known or 'cp1252, a guess'}")
    return text


def _wide(data: bytes) -> str | None:
    """UTF-16 with no mark shows in the zero half of each digit."""
    even, odd = data[0:4000:2], data[1:4000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def one_line(words: str) -> str:
    """Text that cannot start a new line of a file that we write."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in words).split())


def listed(values: Sequence[str], most: int = 8) -> str:
    """Pieces of a file, for a message."""
    return first_of(list(map(shown, values)), most)


def shown(value: str) -> str:
    """A piece of a file, quoted and cut to fit in a message."""
    return repr(value if len(value) <= 40 else value[:40] + "…")
