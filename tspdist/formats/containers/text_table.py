"""Cuts a text table into cells, and finds where its data begins."""

import csv
import re
from collections import Counter, deque
from collections.abc import Callable, Iterator
from itertools import islice

from tspdist.formats.text import Text, shown
from tspdist.formats.values.ids import count_up
from tspdist.formats.values.numbers import SPREADSHEET_ERRORS, Row, decimal_mark, is_value
from tspdist.formats.values.positions import is_marked_angle, is_wkt, pair_in
from tspdist.problem.headings import angle_roles, names_axes
from tspdist.problem.instance import MAX_CITIES

MAX_LINE_LENGTH = 1_000_000
SPACES, MIXED = " ", ", "
# A comma comes last, because it may be the decimal mark under any of the others.
_SEPARATORS = ("\t", ";", "|", SPACES, ",")
_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", SPACES: "spaces", ",": "commas", MIXED: "spaces and commas"}
_SAMPLE_ROWS, _SAMPLE_LENGTH = 100, 200_000
_WORD = re.compile(r'"([^"]*)"(?=\s|$)|(\S+)')
_LINE_WITH_A_DIGIT = re.compile(r"^[^#\n0-9]*+[0-9].*", re.MULTILINE)
_GAP_AFTER_QUOTE = re.compile(r'" +(?=[,;|\t]|$)')
_DECORATION = re.compile(r"(?:sep=.|EOF|```\w*|[\s|:+,;]*+[-=]{3}[-=\s|:+,;]*+)", re.IGNORECASE)
_ID_THEN_PAIR = re.compile(r"\s*+([^\s,:]++)(:?\s++[(\[]?|:[(\[]?)[-+0-9.eE]++\s*+,\s*+[-+0-9.eE]++[)\]]?\s*+")
_MIXED_MARKS = re.compile(r"[,:()\[\]]")
_GAP_IN_ANGLE = re.compile(r"""(?<=[°′'″"]) (?=[0-9.,]++[′'″"]|[NSEW](?!\S))""")
_PIECE_OF_A_POSITION = re.compile(r"[0-9]°|°[0-9]|POINT ?\(|^\(?-?[0-9]++\.[0-9]++,")
_HEMISPHERES = re.compile(r"[0-9]\s++[NS]\s[-0-9.,\s]{1,60}\s[EW](?!\S)")
IsData = Callable[[list[str]], bool]


class Table:
    """Rows are cut anew on each pass, so that a large table never exists as strings."""

    def __init__(self, text: Text, separator: str | None = None, is_data: IsData | None = None) -> None:
        """By default a row of data holds a position, and words that stand together between spaces are one name."""
        self.text, self._join_names = text, is_data is None
        self.names: list[str] | None = None  # of the rows of data, if the file lists them elsewhere
        self._left, self._dropped = 0, 0
        self.sample = self._sample()
        separator = separator or _separator_of_angles(self.sample)
        self.is_data = is_data or _kind_of_data(self.sample, (separator,) if separator else _SEPARATORS)
        self.separator = separator or _separator(self.sample, self.is_data)
        self._find_data()

    def _find_data(self) -> None:
        self._left = 0
        head = list(islice(self.all_rows(), len(self.sample)))
        data = [row for row in head if self.is_data(row[1])]
        if self.is_data is _holds_a_position:  # a first row with a slip in it is no title
            data = [row for row in head if self.is_data(row[1]) or any(map(_resembles_a_position, row[1]))]
        headers = [row for row in head[:5] if names_axes(row[1])]
        if headers and not data:  # the reader of coordinates will know the cells, or name the first that it does not
            data = [row for row in head if row[0] > headers[0][0]]
        self._first_line = data[0][0] if data else len(self.text.content) + 1
        if data:
            # Spreadsheets leave empty columns on both sides. One that has a heading stays.
            widest = max(filled_width(cells) for _, cells in data)
            aligned = [row for row in headers if filled_width(row[1]) >= widest]
            self._left = min(next(place for place, cell in enumerate(cells) if cell) for _, cells in data + aligned)
        self.head: list[Row] = list(islice(self.all_rows(), len(self.sample)))  # titles and header included

    @property
    def has_plain_numbers(self) -> bool:
        return self.is_data is holds_data

    def drop(self, line: int) -> None:
        """Leave out the one line that gives the table's sizes."""
        self._dropped = line
        self._find_data()

    def note_separator(self) -> None:
        if self.text.unit == "line":
            self.text.notes.append(f"cells: between {_NAMES[self.separator]}")

    def _sample(self) -> list[str]:
        sample, length = list[str](), 0
        for _, line in self._lines():
            sample.append(line)
            length += len(line)
            if len(sample) == _SAMPLE_ROWS or (length > _SAMPLE_LENGTH and len(sample) > 5):
                break
        return sample

    def _lines(self) -> Iterator[tuple[int, str]]:
        for number, line in self.text.lines():
            if len(line) > MAX_LINE_LENGTH:
                raise self.text.error(number, f"a table's line may have {MAX_LINE_LENGTH:,} characters at most")
            if not (number == self._dropped or _is_comment(line) or _DECORATION.fullmatch(line.strip())):
                yield number, line

    def all_rows(self) -> Iterator[Row]:
        lines = self._lines()
        for number, line in lines:
            cells = _split(line, self.separator, self._join_names)
            if cells is None:
                cells = self._continued(number, line, lines)
            if any(cells):
                yield number, cells if any(cells[: self._left]) else cells[self._left :]

    def _continued(self, number: int, line: str, lines: Iterator[tuple[int, str]]) -> list[str]:
        """A quoted cell may hold a few line breaks."""
        for _, following in islice(lines, 10):
            line += " " + following
            if (cells := _split(line, self.separator)) is not None:
                return cells
        raise self.text.error(number, "a quotation mark is not closed at the end of its cell. Close or remove it")

    def rows(self, first_line: int) -> Iterator[Row]:
        """The rows from this line on."""
        for count, row in enumerate(row for row in self.all_rows() if row[0] >= first_line):
            if count == MAX_CITIES:
                raise self.text.error(row[0], f"an instance may have {MAX_CITIES:,} cities at most")
            yield row

    @property
    def above(self) -> list[Row]:
        """The rows before the first one of data."""
        return [row for row in self.head if row[0] < self._first_line]

    @property
    def body(self) -> list[Row]:
        """The rest of the head."""
        return [row for row in self.head if row[0] >= self._first_line]

    def last_comment(self, before: int) -> Row | None:
        """The comment just above a line, cut into cells: NumPy and gnuplot put the header there."""
        previous: deque[tuple[int, str]] = deque(maxlen=1)
        for number, line in self.text.lines():
            if number >= before:
                break
            previous.append((number, line))
        if not previous or not _is_comment(previous[0][1]):
            return None
        number, line = previous[0]
        return number, _split(line.lstrip("# "), self.separator) or []

    def warn_of_commented_data(self, width: int) -> None:
        """'#1,3,4' is a comment, but may be a city called #1."""
        for number, line in self.text.lines() if "#" in self.text.content else ():
            cells = _split(line, self.separator) if _is_comment(line) else None
            if cells and len(cells) >= width and cells[0] != "#" and holds_data(cells):
                self.text.warn(
                    number, f"{shown(line)} is skipped as a comment. If it is a city, put its name in quotes"
                )
                return

    def decimal(self, rows: Iterator[Row], *, small: bool = False) -> str:
        """The decimal mark of these rows, which hold only the cells that are numbers."""
        if self.separator in (",", SPACES):  # no spreadsheet writes these with points between thousands
            if "," not in self.text.content or (self.separator == "," and '"' not in self.text.content):
                return "point"
            rows = (row for row in rows if "," in "".join(row[1]))
        return decimal_mark(self.text, rows, usual="comma" if self.separator == ";" else "point", small=small)


def refuse_far_too_many_rows(text: Text) -> None:
    """Counting lines is much quicker than cutting them. `Table.rows` applies the exact limit."""
    most = MAX_CITIES + _SAMPLE_ROWS  # room for titles
    if text.content.count("\n") > most:
        for line in islice(_LINE_WITH_A_DIGIT.finditer(text.content), most, most + 1):
            raise text.error(text.line_at(line.start()), f"an instance may have {MAX_CITIES:,} cities at most")


def holds_data(cells: list[str]) -> bool:
    return len(list(islice(filter(is_value, cells), 2))) == 2


def _holds_a_position(cells: list[str]) -> bool:
    """Also where it is written as two angles, or as a pair in one cell."""
    cells = cells[:_SAMPLE_ROWS]
    in_one = any(pair_in(cell) and (len(cells) > 1 or cell[0].isalpha()) for cell in cells)
    return in_one or sum(map(_is_coordinate, cells)) >= 2


def _resembles_a_position(cell: str) -> bool:
    return bool(_PIECE_OF_A_POSITION.search(cell)) or is_marked_angle(cell)


def _is_coordinate(cell: str) -> bool:
    return is_value(cell) or is_marked_angle(cell)


def _kind_of_data(lines: list[str], separators: tuple[str, ...]) -> IsData:
    """Plain numbers, unless they would leave most of the positions out."""

    def most(is_data: IsData) -> int:
        return max(sum(is_data(_split(line, one) or []) for line in lines[-10:]) for one in separators)

    plain = most(holds_data)
    return holds_data if plain >= 5 or 2 * plain >= most(_holds_a_position) else _holds_a_position


def ids_then_pairs(text: Text, *, told: bool) -> bool:
    """Rows like 'A (10, 20)'. In '1 10,20' the comma could be a decimal one, unless the 1 counts the rows."""
    lines = [line for _, line in islice(text.lines(), _SAMPLE_ROWS) if not _is_comment(line)]
    matches = [_ID_THEN_PAIR.fullmatch(line) for line in lines]
    matches = matches[1:] if matches and not matches[0] else matches  # a header, or a count
    rows = list(filter(None, matches))
    if len(rows) < max(3, len(matches)):
        return False
    marked = all(row[2].strip() or not is_value(row[1]) for row in rows)
    return told or marked or count_up([row[1] for row in rows])


def filled_width(cells: list[str]) -> int:
    """The number of cells, without the empty ones at the end."""
    return next((len(cells) - place for place, cell in enumerate(reversed(cells)) if cell), 0)


def usual_width(rows: list[Row]) -> int:
    return Counter(filled_width(cells) for _, cells in rows).most_common(1)[0][0]


def _is_comment(line: str) -> bool:
    # '#' alone before a separator is the heading of a column of ids.
    line = line.lstrip()
    return (
        line[:1] == "#" and line[1:2] not in (",", ";", "|", "\t") and not line.lower().startswith(SPREADSHEET_ERRORS)
    )


def _separator_of_angles(lines: list[str]) -> str | None:
    """The spaces in '56 09 N', or the semicolon in 'SRID=4326;POINT(…)', would otherwise pass for the separator."""
    for separator in ("\t", ";", "|", ","):
        if lines and separator in lines[-1] and len(lines[-1]) < 2_000:
            rows = [_split(line, separator) or [] for line in lines[-3:]]
            widths = {len(cells) for cells in rows}
            headers = (_split(line, separator) or [] for line in lines[:5])
            if any(angle_roles(cells) and widths == {len(cells)} for cells in headers):
                return separator
            if 2 * sum(sum(map(is_marked_angle, cells)) == 2 for cells in rows) > len(rows):
                return separator
            if any(is_wkt(cell) and ";" in cell for cell in rows[-1]):
                return separator
    return None


def _separator(lines: list[str], is_data: IsData) -> str:
    widths = {}  # under each separator, of the lines that it cuts into data
    for separator in _SEPARATORS:
        rows = (_split(line, separator) for line in lines)
        widths[separator] = Counter(len(cells) for cells in rows if cells and is_data(cells))
    most = max(counts.total() for counts in widths.values())
    fitting = [separator for separator, counts in widths.items() if 2 * counts.total() > most]
    fitting = fitting or [",", *_SEPARATORS]
    if len(fitting) > 1:
        fitting = [one for one in fitting if any(names_axes(_split(line, one) or []) for line in lines[:5])] or fitting
    # Tabs that only line columns up give rows of uneven width, or leave spaces between some numbers.
    if fitting[0] == "\t" and SPACES in fitting and len(widths[SPACES]) == 1:
        uneven = len(widths["\t"]) > 1 or widths["\t"].total() < most
        mixed = any(holds_data(cell.split()) for line in lines for cell in line.split("\t"))
        return SPACES if uneven or (mixed and all(map(is_value, lines[-1].split()))) else "\t"
    return fitting[0]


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
    if '"' in line and not ("°" in line and not re.search(r'(?<!\S)"', line)):
        return [quoted or plain for quoted, plain in _WORD.findall(line)]
    words = line.split()
    if not (join_names and re.search(r"[^\s0-9eE.,+-]", line)):
        return words
    numeric = list(map(_is_coordinate, words))
    if sum(numeric) < 2:
        return words
    has_hemispheres = bool(_HEMISPHERES.search(line))
    # Beside numbers, neighbouring words are one name: New York 40.7 -74.0
    groups: list[list[str]] = []
    in_name = False
    for word, is_numeric in zip(words, numeric, strict=True):
        is_name = not (is_numeric or (has_hemispheres and groups and not in_name and word in ("N", "S", "E", "W")))
        if not (is_name and in_name):
            groups.append([])
        groups[-1].append(word)
        in_name = is_name
    return [" ".join(group) for group in groups]
