"""A table in a text file: finds its separator, and cuts its lines into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, takewhile

from tspdist.errors import InputError
from tspdist.formats.containers.cell_table import LONGEST_TRIP, SAMPLE_ROWS, CellTable, IsData, kind_of_data, sampled
from tspdist.formats.input_file import shown
from tspdist.formats.text import Text, is_comment, is_decoration
from tspdist.formats.values.ids import count_up
from tspdist.formats.values.numbers import TableRow, holds_numbers, is_value
from tspdist.formats.values.positions import is_coordinate, is_marked_angle, is_wkt
from tspdist.problem.headings import angle_roles, names_axes
from tspdist.problem.instance import MAX_CITIES

MAX_LINE_LENGTH = 1_000_000
SPACES, MIXED = " ", ", "
# A comma comes last, because it may be the decimal mark under any of the others.
_SEPARATORS = ("\t", ";", "|", SPACES, ",")
_MARKS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}  # the separators that let a cell have spaces
_SEPARATOR_NAMES = _MARKS | {SPACES: "spaces", MIXED: "spaces and commas"}
_MOST_BREAKS = 10  # in a quoted cell
_WORD = re.compile(r'"([^"]*)"(?=\s|$)|(\S+)')
_LINE_WITH_A_DIGIT = re.compile(r"^[^#\n0-9]*+[0-9].*", re.MULTILINE)
_GAP_AFTER_QUOTE = re.compile(r'" +(?=[,;|\t]|$)')
_ID_THEN_PAIR = re.compile(r"\s*+([^\s,:]++)(:?\s++[(\[]?|:[(\[]?)[-+0-9.eE]++\s*+,\s*+[-+0-9.eE]++[)\]]?\s*+")
_MIXED_MARKS = re.compile(r"[,:()\[\]]")
_GAP_IN_ANGLE = re.compile(r"""(?<=[°′'″"]) (?=[0-9.,]++[′'″"]|[NSEW](?!\S))""")
_HEMISPHERES = re.compile(r"[0-9]\s++[NS]\s[-0-9.,\s]{1,60}\s[EW](?!\S)")


class TextTable(CellTable):
    file: Text
    separator: str

    def __init__(self, text: Text, separator: str | None = None, is_data: IsData | None = None) -> None:
        """By default a row of data holds a position, and words that stand together between spaces are one name."""
        self._join_names = is_data is None
        self.sample = sampled(line for _, line in _table_lines(text))
        separator = separator or _separator_of_pairs(text) or _separator_of_angles(self.sample)
        if is_data is None:
            possible = [separator] if separator else _SEPARATORS
            is_data = kind_of_data([_cut(self.sample[-10:], each) for each in possible])
        self.separator = separator or _separator_of_data(self.sample, is_data)
        needed = {",": '",', SPACES: ","}.get(self.separator, "")  # between commas, a comma needs quotes
        self._may_have_commas = all(mark in text.content for mark in needed)
        self.notes = (f"cells: between {_SEPARATOR_NAMES[self.separator]}",)
        super().__init__(text, is_data, len(self.sample))

    def _rows(self) -> Iterator[TableRow]:
        lines = _table_lines(self.file)
        for number, line in lines:
            cells = _split(line, self.separator, self._join_names)
            if cells is None:
                cells = self._continued(number, line, lines)
            yield TableRow(number, cells)

    def _continued(self, number: int, line: str, lines: Iterator[tuple[int, str]]) -> list[str]:
        """A quoted cell may hold a few line breaks."""
        for _, following in islice(lines, _MOST_BREAKS):
            line += " " + following
            if (cells := _split(line, self.separator)) is not None:
                return cells
        raise self.file.at(number).error("a quotation mark is not closed at the end of its cell. Close or remove it")

    def recut(self, is_data: IsData) -> Iterator[CellTable]:
        if not self.sample or len(last := self.sample[-1]) > LONGEST_TRIP:
            return
        mostly_numbers = 2 * sum(holds_numbers(row.cells) for row in self.head) > len(self.head)
        is_settled = mostly_numbers and self.separator != SPACES
        for separator in [self.separator] if is_settled else [*_MARKS, SPACES]:
            if separator in last or (separator == SPACES and "\t" in last):
                with suppress(InputError):  # quotation marks that do not suit this separator
                    yield TextTable(self.file, separator, is_data)

    def comment_above(self, line: int) -> TableRow:
        earlier = takewhile(lambda numbered: numbered[0] < line, self.file.lines())
        number, previous = max(earlier, default=(0, ""))  # the last of them
        cells = is_comment(previous) and _split(previous.lstrip("# "), self.separator)
        return TableRow(number, cells or [])

    def warn_of_commented_city(self, width: int) -> None:
        """'#1,3,4' is a comment, but may be a city called #1."""
        if "#" not in self.file.content:
            return
        for number, line in self.file.lines():
            cells = is_comment(line) and _split(line, self.separator)
            if cells and len(cells) >= width and cells[0] != "#" and holds_numbers(cells):
                advice = "If it is a city, put its name in quotes"
                self.file.at(number).warn(f"{shown(line)} is skipped as a comment. {advice}")
                return

    def refuse_far_too_many_rows(self) -> None:
        """Counting lines is much quicker than cutting them. `rows` applies the exact limit."""
        text, most = self.file, MAX_CITIES + SAMPLE_ROWS  # room for titles
        if text.content.count("\n") <= most:
            return
        if extra := next(islice(_LINE_WITH_A_DIGIT.finditer(text.content), most, None), None):
            raise text.at_offset(extra.start()).error(f"an instance may have {MAX_CITIES:,} cities at most")


def _table_lines(text: Text) -> Iterator[tuple[int, str]]:
    for number, line in text.lines():
        text.check_limit("a table's line", len(line), MAX_LINE_LENGTH, "characters", number)
        if not (is_comment(line) or is_decoration(line)):
            yield number, line


def _separator_of_pairs(text: Text) -> str | None:
    """Rows like 'A (10, 20)'. In '1 10,20' the comma could be a decimal one, unless the 1 counts the rows."""
    if text.options.decimal == "comma" or (text.options.roles and len(text.options.roles) != 3):
        return None
    lines = [line for _, line in islice(text.lines(), SAMPLE_ROWS) if not is_comment(line)]
    if lines and not _ID_THEN_PAIR.fullmatch(lines[0]):
        del lines[0]  # a header, or a count
    rows = [row for line in lines if (row := _ID_THEN_PAIR.fullmatch(line))]
    if len(rows) < max(3, len(lines)):
        return None
    marked = all(row[2].strip() or not is_value(row[1]) for row in rows)
    if text.options.roles or marked or count_up([row[1] for row in rows]):
        return MIXED
    return None


def _separator_of_angles(lines: list[str]) -> str | None:
    """The spaces in '56 09 N', or the semicolon in 'SRID=4326;POINT(…)', would otherwise pass for the separator."""
    if not lines or len(lines[-1]) >= LONGEST_TRIP:
        return None
    for separator in (mark for mark in _MARKS if mark in lines[-1]):
        rows = _cut(lines[-3:], separator)
        widths = {len(cells) for cells in rows}
        has_header = any(angle_roles(cells) and widths == {len(cells)} for cells in _cut(lines[:5], separator))
        has_angles = 2 * sum(sum(map(is_marked_angle, cells)) == 2 for cells in rows) > len(rows)
        if has_header or has_angles or any(is_wkt(cell) and ";" in cell for cell in rows[-1]):
            return separator
    return None


def _separator_of_data(lines: list[str], is_data: IsData) -> str:
    # Under each separator, the widths of the lines that it cuts into data.
    widths = {each: Counter(map(len, filter(is_data, _cut(lines, each)))) for each in _SEPARATORS}
    most = max(counts.total() for counts in widths.values())
    fitting = [separator for separator, counts in widths.items() if 2 * counts.total() > most]
    fitting = fitting or [",", *_SEPARATORS]
    if len(fitting) > 1:
        fitting = [each for each in fitting if any(map(names_axes, _cut(lines[:5], each)))] or fitting
    if fitting[0] == "\t" and SPACES in fitting and len(widths[SPACES]) == 1:
        # Tabs that only line columns up give rows of uneven width, or leave spaces between some numbers.
        uneven = len(widths["\t"]) > 1 or widths["\t"].total() < most
        mixed = any(holds_numbers(cell.split()) for line in lines for cell in line.split("\t"))
        if uneven or (mixed and all(map(is_value, lines[-1].split()))):
            return SPACES
    return fitting[0]


def _cut(lines: list[str], separator: str) -> list[list[str]]:
    return [_split(line, separator) or [] for line in lines]


def _split(line: str, separator: str, join_names: bool = True) -> list[str] | None:
    """The line's cells, or None if a quoted one does not end."""
    if separator == SPACES:
        return _words(line, join_names)
    if separator == MIXED:
        return _MIXED_MARKS.sub(" ", line).split()
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        reader = csv.reader([_GAP_AFTER_QUOTE.sub('"', line)], delimiter=separator, skipinitialspace=True, strict=True)
        return [cell.strip() for cell in next(reader)]
    except csv.Error:
        return None


def _words(line: str, join_names: bool) -> list[str]:
    if "°" in line:
        line = _GAP_IN_ANGLE.sub("", line)
    quotes_are_seconds = "°" in line and not re.search(r'(?<!\S)"', line)
    if '"' in line and not quotes_are_seconds:
        return [quoted or plain for quoted, plain in _WORD.findall(line)]
    if join_names and re.search(r"[^\s0-9eE.,+-]", line):
        return _with_names_joined(line)
    return line.split()


def _with_names_joined(line: str) -> list[str]:
    """Beside numbers, neighbouring words are one name: New York 40.7 -74.0"""
    words = line.split()
    numeric = list(map(is_coordinate, words))
    if sum(numeric) < 2:
        return words
    has_hemispheres = bool(_HEMISPHERES.search(line))
    groups: list[list[str]] = []
    in_name = False
    for word, is_numeric in zip(words, numeric, strict=True):
        is_hemisphere = has_hemispheres and groups and not in_name and word in ("N", "S", "E", "W")
        is_name = not (is_numeric or is_hemisphere)
        if not (is_name and in_name):
            groups.append([])
        groups[-1].append(word)
        in_name = is_name
    return [" ".join(group) for group in groups]
