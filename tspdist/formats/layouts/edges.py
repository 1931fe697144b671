"""Edge lists and origin-destination tables, with one trip to a row. They show by a header, or by cities that recur."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from tspdist.formats.containers.cell_table import CellTable, column_kind, column_of, usual_width
from tspdist.formats.containers.text_table import SPACES
from tspdist.formats.input_file import InputFile, listed, shown
from tspdist.formats.layouts.columns import ColumnRoles, padded
from tspdist.formats.layouts.matrices import labelled_matrix, warn_of_blanks
from tspdist.formats.layouts.trips import MAX_LISTED_CITIES, Trips, is_complete_graph
from tspdist.formats.options import TRIP
from tspdist.formats.values.ids import count_up, order_by_id, sizes_in
from tspdist.formats.values.numbers import TableRow, is_value, parse_distances, refuse_clock_time, whole_number
from tspdist.problem.headings import names_axes, role_of, trip_role
from tspdist.problem.instance import Instance

_WIDEST = 7  # of a list with no header
_MOST_SAMPLED = 10 * MAX_LISTED_CITIES
_CUT_NUMBERS = re.compile(r"[-+0-9.,eE]*+[\s;|,][-+0-9.,eE\s;|]*+")  # what the wrong separator leaves in a cell


class EdgeList(NamedTuple):
    table: CellTable
    ends: tuple[int, int]  # the columns of the origins and the destinations
    header: TableRow | None
    chosen_by: str

    @property
    def body(self) -> list[TableRow]:
        return self.table.head_from(self.header.line + 1) if self.header else self.table.body


def _holds_a_trip(cells: list[str]) -> bool:
    is_cut_wrongly = any(cell.endswith((",", ";", "|")) for cell in cells)
    return sum(map(bool, cells)) > 2 and any(map(is_value, cells)) and not is_cut_wrongly


def find_edges(usual: CellTable) -> EdgeList | None:
    """A row may have just one number, and names may have digits, so the usual way to find the cells does not serve."""
    options = usual.options
    if options.roles and "from" in options.roles:
        return _as_told(usual, options.roles)
    if options.columns or options.layout or any(names_axes(row.cells) for row in usual.head[:10]):
        return None
    for table in usual.recut(_holds_a_trip):
        if found := _by_header(table) or _by_cells(table):
            return found
    return None


def _as_told(usual: CellTable, roles: list[str]) -> EdgeList:
    for table in usual.recut(_holds_a_trip):
        if table.body and len(roles) in (usual_width(table.body), len(table.body[0].cells)):
            return EdgeList(table, (roles.index("from"), roles.index("to")), _any_header(table), "read.columns")
    raise usual.file.error(f"read.columns={usual.options.columns} does not fit: the rows have other cells than these")


def _any_header(table: CellTable) -> TableRow | None:
    """The row of words above the data, unless it names cities and so is a trip that lacks its distance."""
    if not table.above:
        return None
    words = table.above[-1].cells
    cities = {cell for row in table.body for cell in row.cells if cell}
    if sum(map(bool, words)) > 2 and not any(map(is_value, words)) and len(cities.intersection(words)) < 2:
        return table.above[-1]
    return None


def _by_header(table: CellTable) -> EdgeList | None:
    comments = [table.comment_above(row.line) for row in table.head[:1]]
    for line, cells in comments + table.head[:10]:
        roles, below = list(map(trip_role, cells)), table.head_from(line + 1)
        if not ("from" in roles and "to" in roles and below) or _heads_a_matrix(cells, below):
            continue
        width = len(below[0].cells)
        # pandas and R may write no heading over the row numbers.
        if width == len(cells) + 1 and count_up([row.cells[0] for row in below]):
            cells, roles = ["", *cells], ["skip", *roles]
        ends = roles.index("from"), roles.index("to")
        is_title = table.separator == SPACES and len(cells) > width  # such as 'Distances from depot to stop'
        if max(ends) < width and not is_title:
            return EdgeList(table, ends, TableRow(line, cells), "the header")
    return None


def _heads_a_matrix(cells: list[str], below: list[TableRow]) -> bool:
    """Its cities may be called Origin and Destination."""
    if len(set(column_of(below, 0)).intersection(cells)) > 1:
        return True
    diagonal = {row.cell(place) for place, row in enumerate(below)}
    return len(below) == len(cells) > 2 and len(diagonal) == 1


def _by_cells(table: CellTable) -> EdgeList | None:
    """Two neighbouring columns that name the same cities again and again, but no pair of them twice."""
    if len(table.body) < 3 or not 3 <= (width := usual_width(table.body)) <= _WIDEST:
        return None
    kinds = [column_kind(table.body, place) for place in range(width)]
    for place in range(width - 1):
        if kinds[place] != kinds[place + 1] or "number" not in kinds[:place] + kinds[place + 2 :]:
            continue
        are_ends = _are_named_ends if kinds[place] == "text" else _are_numbered_ends
        pairs = [(cells[place], cells[place + 1]) for _, cells in table.body if len(cells) > place + 1]
        if are_ends(table, place, kinds, pairs):
            return EdgeList(table, (place, place + 1), _any_header(table), "the cells")
    return None


def _are_named_ends(table: CellTable, place: int, kinds: list[str], pairs: list[tuple[str, str]]) -> bool:
    origins = {origin for origin, _ in pairs}
    one_number = kinds.count("number") == 1  # so that the rows cannot be cities
    if any(map(_CUT_NUMBERS.fullmatch, origins)) or not (one_number or len(origins) < len(pairs)):
        return False
    trips = [(origin, destination) for origin, destination, _ in islice(_trips(table, place), _MOST_SAMPLED)]
    origins, destinations = {origin for origin, _ in trips}, {destination for _, destination in trips}
    shared, cities = len(origins & destinations), len(origins | destinations)
    few_will_do = one_number or len(trips) == _MOST_SAMPLED
    overlap = 3 * shared >= cities or (shared > 0 and few_will_do)
    return overlap and len(set(trips)) >= 0.8 * len(trips) and cities <= len(trips) + 1


def _are_numbered_ends(table: CellTable, place: int, kinds: list[str], pairs: list[tuple[str, str]]) -> bool:
    """Two numbers before a third could be a point, so only a whole graph, or its sizes, will do."""
    leading = place == 0 or (place == 1 and (kinds[0] == "text" or count_up(column_of(table.body, 0))))
    whole = all(whole_number(cell) is not None for pair in pairs for cell in pair)
    repeats = len({origin for origin, _ in pairs}) < len(pairs) or len({end for _, end in pairs}) == 1
    if not (leading and whole and repeats and place + 2 < len(kinds)):
        return False
    sizes = sizes_in(table.above[-1].cells) if table.above else []
    if len(sizes) == 2 and sizes[1] == sum(1 for _ in _trips(table, place)):
        return len({city for trip in _trips(table, place) for city in trip[:2]}) <= sizes[0]
    trips = _trips(table, place)
    return is_complete_graph((origin, destination, distance.strip("0.,e+")) for origin, destination, distance in trips)


def _trips(table: CellTable, place: int) -> Iterator[tuple[str, str, str]]:
    for row in table.all_rows(table.body[0].line):
        yield row.cell(place), row.cell(place + 1), row.cell(place + 2)


def _columns(found: EdgeList) -> ColumnRoles:
    headings = found.header.cells[: found.header.width] if found.header else []
    line = found.body[0].line
    if roles := found.table.options.roles:
        return ColumnRoles(roles, padded(headings, len(roles)), line, found.chosen_by)
    headings = padded(headings, max(usual_width(found.body), len(headings)))
    ends = dict(zip(found.ends, ("from", "to"), strict=True))
    roles = [ends.get(place, "skip") for place in range(len(headings))]
    roles[_distance_column(found, headings, roles)] = "distance"
    return ColumnRoles(roles, headings, line, found.chosen_by)


def _possible_distances(found: EdgeList, headings: list[str]) -> list[int]:
    body = found.body

    def holds_ids(place: int) -> bool:
        return role_of(headings[place]) == "id" or (place < min(found.ends) and count_up(column_of(body, place)))

    others = [place for place in range(len(headings)) if place not in found.ends]
    numeric = [place for place in others if column_kind(body, place) == "number"]
    possible = [place for place in numeric if not holds_ids(place)]
    return possible if possible or any(headings) else numeric[-1:]


def _distance_column(found: EdgeList, headings: list[str], roles: list[str]) -> int:
    file, line, last = found.table.file, found.body[0].line, found.body[-1]
    numeric = _possible_distances(found, headings)
    if len(numeric) == 1:
        return numeric[0]
    if not numeric:
        for cell in last.cells:
            refuse_clock_time(file, last.line, cell)
        raise file.at(line).error("this is an edge list with no column of plain numbers. Give each trip its distance")

    def choice(place: int) -> str:
        column = shown(headings[place]) if headings[place] else f"column {place + 1}"
        return f"for {column}, read.columns={','.join([*roles[:place], 'distance', *roles[place + 1 :]])}"

    choices = "; ".join(map(choice, numeric[:4]))
    chosen = [place for place in numeric if trip_role(headings[place]) == "distance"]
    if len(chosen) != 1:
        doubt = "" if found.chosen_by == "the header" else ". If its rows are cities, set read.layout=coordinates"
        raise file.at(line).error(f"this is an edge list with several columns of numbers. Choose one: {choices}{doubt}")
    taken, others = headings[chosen[0]], [headings[place] for place in numeric if place != chosen[0]]
    file.warn(f"this edge list's distances are taken from {shown(taken)}, not {listed(others)}. Choose: {choices}")
    return chosen[0]


def read_edges(found: EdgeList) -> Instance:
    table, file, columns = found.table, found.table.file, _columns(found)
    columns.note(file)
    *ends, distance = map(columns.roles.index, TRIP)

    def rows() -> Iterator[TableRow]:
        return columns.checked(file, table.all_rows(columns.first_line))

    decimal = table.decimal(TableRow(line, [cells[distance]]) for line, cells in rows())
    trips, blanks = Trips(file), list[int]()
    numbers: dict[str, int] = {}
    for line, cells in rows():
        origin, destination = (numbers.setdefault(_label(file, line, cells[place]), len(numbers)) for place in ends)
        cell = "0" if origin == destination else cells[distance]
        trips.add(line, origin, destination, parse_distances(file, line, [cell], decimal)[0])
        if not cell:
            blanks.append(line)
    labels = list(numbers)
    if len(labels) > 2 and set(trips.origins).isdisjoint(trips.destinations):
        raise file.error("no origin in this edge list is also a destination. Give the trips among one set of cities")
    _check_top(found, labels, len(trips.lines))
    warn_of_blanks(file, blanks)
    order = order_by_id(file, labels, [columns.first_line] * len(labels))
    return labelled_matrix(table, trips.matrix(labels)[np.ix_(order, order)], [labels], order)


def _label(file: InputFile, line: int, cell: str) -> str:
    if not cell:
        raise file.at(line).error("a city is missing. Name both ends of every trip")
    number = None if cell.isdecimal() else whole_number(cell)  # 1.0 is city 1
    return cell if number is None else str(number)


def _check_top(found: EdgeList, labels: list[str], trips: int) -> None:
    """Above the list there may be titles and its sizes, but no trip that lacks a cell."""
    file, known = found.table.file, set(labels)
    start = found.header or found.body[0]
    for line, cells in (row for row in found.table.head if row.line < start.line):
        sizes = sizes_in(cells)
        if sizes in ([len(labels)], [trips], [len(labels), trips]):
            file.notes.append(f"{file.place(line)}: the sizes")
        elif found.header:
            continue
        elif sizes:
            raise file.at(line).error(
                f"this is neither a trip nor the sizes: there are {len(labels)} cities, {trips} trips"
            )
        elif len(known.intersection(cells)) >= (2 if len(cells) < 3 else 1) and len(set(cells)) > 1:
            raise file.at(line).error("this trip lacks a cell. Complete it, or put # before it if it is a title")
