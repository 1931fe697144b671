"""The outline of a TSPLIB file: its keys, and where its sections lie."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from tspdist.formats.input_file import InputFile, shown
from tspdist.formats.text import Text
from tspdist.formats.values.numbers import TableRow, decimal_mark, is_number, pieces, stated_size

_KEYS = (
    "NAME|TYPE|COMMENT|DIMENSION|CAPACITY|EDGE_WEIGHT_TYPE|EDGE_WEIGHT_FORMAT|EDGE_DATA_FORMAT|NODE_COORD_TYPE"
    "|DISPLAY_DATA_TYPE|SALESMEN|VEHICLES|SCALE"
)
_SPACE = r"[^\S\n]*+"
_KEYWORD = re.compile(
    rf"^{_SPACE}(?:(?P<section>[A-Z_]{{1,40}}_SECTION|EOF)\b{_SPACE}:?"
    rf"|(?P<key>(?:{_KEYS})\b|[A-Z][A-Z_]*+(?={_SPACE}:)){_SPACE}[:=]?(?P<value>.*))",
    re.IGNORECASE | re.MULTILINE,
)
_TELLTALE = re.compile(
    rf"^{_SPACE}(?:[A-Z_]{{1,40}}_SECTION\b(?![,;])|(?:DIMENSION|EDGE_WEIGHT_TYPE){_SPACE}:)",
    re.IGNORECASE | re.MULTILINE,
)
_MEANINGFUL = set(_KEYS.split("|")) - {"NAME", "COMMENT"}


def is_tsplib(text: Text) -> bool:
    return bool(_TELLTALE.search(text.content, 0, 2**20))


class DataSection(NamedTuple):
    text: Text
    name: str
    line: int
    start: int
    end: int

    def rows(self) -> Iterator[TableRow]:
        for number, line in self.text.uncommented_lines(self.start, self.end):
            for piece in pieces(line):
                if words := piece.split():
                    yield TableRow(number, words)

    def decimal(self) -> str:
        if stated := self.text.options.decimal:
            return stated
        has_commas = self.text.content.find(",", self.start, self.end) >= 0
        return decimal_mark(self.text, self.rows() if has_commas else (), usual="point")


class Outline:
    """Keys may come in any order and any case, before or after the data."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self.sections: dict[str, DataSection] = {}
        self.values: dict[str, str] = {}
        self.lines: dict[str, int] = {}  # of the keys
        self.other_keys: dict[str, int] = {}  # those that we do not know, with their lines
        previous, opened, start = "EOF", 1, 0
        line, counted = 1, 0
        for match in _KEYWORD.finditer(text.content):
            self._close(DataSection(text, previous, opened, start, match.start()))
            line, counted = line + text.content.count("\n", counted, match.start()), match.start()
            previous, opened, start = (match["section"] or match["key"]).upper(), line, match.end()
            if previous in _MEANINGFUL:
                self._set(previous, line, match["value"])
            elif match["key"] and previous not in ("NAME", "COMMENT"):
                self.other_keys.setdefault(previous, line)
        self._close(DataSection(text, previous, opened, start, len(text.content)))

    def _set(self, key: str, line: int, value: str) -> None:
        # Only the first word counts: some published files put an author's name after the TYPE.
        word = "".join(value.split(maxsplit=1)[:1]).strip("\"'").upper()
        first, known = self.lines.setdefault(key, line), self.values.setdefault(key, word)
        if known != word:
            raise self.text.at(line).error(f"{key} is {shown(word)} here but {shown(known)} on line {first}. Keep one")

    def _close(self, part: DataSection) -> None:
        if part.name in self.sections:
            raise self.text.at(part.line).error(f"a second {part.name}. A file holds one instance or one tour")
        if part.name.endswith("_SECTION"):
            if len(self.sections) > 20:
                raise self.text.at(part.line).error(f"{part.name} is one of more sections than TSPLIB has")
            self.sections[part.name] = part
        elif self.text.content[part.start : part.end].strip():
            for line, words in part.rows():
                if all(map(is_number, words)):
                    raise self.text.at(line).error(
                        "these numbers are in no section. Put them under one, such as NODE_COORD_SECTION"
                    )

    def at(self, key: str) -> InputFile:
        return self.text.at(self.lines.get(key))

    def dimension(self, most: int) -> int | None:
        if "DIMENSION" not in self.values:
            return None
        return stated_size(self.at("DIMENSION"), "DIMENSION", self.values["DIMENSION"], most)
