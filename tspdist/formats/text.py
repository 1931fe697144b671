"""From a path to lines of text, or to the parts of a zip archive: the one place that unzips and decodes."""

import codecs
import gzip
import io
import re
import sys
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from tspdist.errors import InputError
from tspdist.formats.foreign import refuse_foreign_bytes
from tspdist.formats.input_file import InputFile
from tspdist.formats.values.numbers import SPREADSHEET_ERRORS

MAX_FILE_BYTES = 500_000_000
MAX_NESTING = 100  # of JSON and XML
GUESS = "cp1252, a guess"
_CHUNK = 2**20
_SMALLER = ". Coordinates take less room than a matrix"
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_MARKED = ("utf-8-sig", "utf-16", "utf-32")  # which begin with a byte-order mark
_UNICODE = (*_MARKED, "ascii", "utf-8", "utf-16-le", "utf-16-be")  # a few names cannot tell code pages apart
_PLAIN_NAMES: dict[str | None, str] = {"ascii": "utf-8", "utf-8-sig": "utf-8"}
_RESPELLED = {"\r\r\n": "\n", "\r\n": "\n", "\r": "\n", "\ufeff": "", "\u200b": "", "−": "-"}
_DECORATION = re.compile(r"(?:sep=.|EOF|```\w*|[\s|:+,;]*+[-=]{3}[-=\s|:+,;]*+)", re.IGNORECASE)
_LINE = re.compile(".+")
ZIP_START = b"PK\x03\x04"
# What zipfile raises for a damaged or encrypted archive.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError, OverflowError)


def read_bytes(path: Path) -> bytes:
    """The file's contents, unzipped if it is gzipped."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it, or a pattern such as '{path}/*.tsp'")
        check_size(str(path), path.stat().st_size, MAX_FILE_BYTES, _SMALLER)
        data = io.BytesIO()
        with path.open("rb") as file:
            data.writelines(_chunks(file, str(path), MAX_FILE_BYTES))  # a pipe has no size to ask for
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
            size = sum(map(len, _chunks(file, f"{label}, unzipped,", most)))
            file.seek(0)
            return file.read(size)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{label} is a damaged gzip file ({error}). Copy or compress it again") from None


def _chunks(file: io.BufferedIOBase, label: str, most: int) -> Iterator[bytes]:
    size = 0
    while chunk := file.read(_CHUNK):
        size += len(chunk)
        check_size(label, size, most, _SMALLER)
        yield chunk


def check_size(label: str, size: int, most: int = MAX_FILE_BYTES, advice: str = "") -> None:
    if size > most:
        raise InputError(f"{label} is larger than the limit of {most:,} bytes{advice}")


@dataclass(frozen=True)
class Text(InputFile):
    """A decoded file. Once it is tidied, its lines end in a newline alone."""

    content: str
    encoding: str = "utf-8"

    def lines(self, start: int = 0, end: int = sys.maxsize) -> Iterator[tuple[int, str]]:
        """The number and text of each line that is not blank, between two offsets."""
        number, counted = 1, 0
        for match in _LINE.finditer(self.content, start, end):
            if not match[0].isspace():
                number += self.content.count("\n", counted, match.start())
                counted = match.end()
                yield number, match[0]

    def uncommented_lines(self, start: int = 0, end: int = sys.maxsize) -> Iterator[tuple[int, str]]:
        return ((number, line) for number, line in self.lines(start, end) if not line.lstrip().startswith("#"))

    def line_at(self, offset: int) -> int:
        return self.content.count("\n", 0, offset) + 1

    def at_offset(self, offset: int) -> InputFile:
        return self.at(self.line_at(offset))


def is_comment(line: str) -> bool:
    line = line.lstrip()
    heads_ids = line[1:2] in (",", ";", "|", "\t")  # '#' alone before a separator
    return line.startswith("#") and not heads_ids and not line.lower().startswith(SPREADSHEET_ERRORS)


def is_decoration(line: str) -> bool:
    return bool(_DECORATION.fullmatch(line.strip()))


def decode(data: bytes, label: str, encoding: str | None = None) -> Text:
    return tidied(as_written(data, label, encoding))


def as_written(data: bytes, label: str, stated: str | None = None) -> Text:
    """A byte-order mark decides, then `stated`, then the look of the bytes."""
    import chardet

    refuse_foreign_bytes(data, label)
    detected = chardet.detect(
        data + data[:16],  # as chardet forgives a last character that is cut short, and needs five
        max_bytes=len(data) + 16,
        include_encodings=_MARKED if stated else _UNICODE,
        no_match_encoding=None,
        empty_input_encoding=None,
        compat_names=False,
    )["encoding"]
    if data.startswith(_BYTE_ORDER_MARKS) and detected not in _MARKED:
        raise InputError(f"{label} has a byte-order mark, but is not valid utf-8, utf-16 or utf-32. Save it as UTF-8")
    known = _PLAIN_NAMES.get(detected, detected) or stated
    try:
        # Digits and separators are the same in every legacy code page: only names depend on the guess.
        content = data.decode(known or "cp1252", errors="strict" if known else "replace")
    except UnicodeError as error:
        raise InputError(f"{label} is not valid {known} ({error}). Save it as UTF-8, or set read.encoding=…") from None
    assumed = "utf-8" if content.isascii() else GUESS  # ASCII with control characters has no match either
    return Text(label, content.removeprefix("\ufeff"), known or assumed)


def tidied(written: Text) -> Text:
    content = written.content
    for old, new in _RESPELLED.items():
        content = content.replace(old, new)
    text = replace(written, content=unicodedata.normalize("NFC", content.rstrip("\x1a")))
    if "\0" in content:
        where = text.at_offset(content.index("\0"))
        raise where.error("this is not text. If the file is whole, name its read.encoding=…")
    if not any(text.lines()):
        raise InputError(f"{text.label} is empty")
    if text.encoding != "utf-8":
        text.notes.append(f"encoding: {text.encoding}")
    return text


class ZipArchive:
    """As workbooks and .npz files are."""

    def __init__(self, data: bytes, file: InputFile) -> None:
        self.file = file
        try:
            self._archive = zipfile.ZipFile(io.BytesIO(data))
        except _DAMAGE as error:
            raise self._damaged(error) from None
        self.sizes = {member.filename: member.file_size for member in self._archive.infolist()}  # unzipped

    def read(self, names: list[str]) -> Iterator[bytes]:
        check_size(f"{self.file.label}, unzipped,", sum(self.sizes[name] for name in names))
        for member in map(self._archive.getinfo, names):
            # Only these two methods can be stopped at a size, and the size that an archive states may be false.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise self._damaged("it is compressed in an unusual way")
            try:
                with self._archive.open(member) as opened:
                    yield opened.read(member.file_size + 1)
            except _DAMAGE as error:
                raise self._damaged(error) from None

    def _damaged(self, cause: object) -> InputError:
        return InputError(f"{self.file.label} is a damaged spreadsheet or zip archive ({cause}). Save it again")
