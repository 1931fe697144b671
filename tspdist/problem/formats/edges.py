"""Edge lists and origin-destination tables: one trip to a row."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from tspdist.errors import InputError
from tspdist.problem.formats.cells import SPACES, Table, filled_width, usual_width
from tspdist.problem.formats.columns import Columns, column_kind
from tspdist.problem.formats.coordinates import checked_rows, note_columns
from tspdist.problem.formats.headings import names_axes, role_of, trip_role
from tspdist.problem.formats.ids import count_up, order_by_id
from tspdist.problem.formats.matrices import labelled_matrix, warn_of_blanks
from tspdist.problem.formats.numbers import CLOCK_TIME, Row, clock_time_error, is_value, parse_distances, whole_number
from tspdist.problem.formats.options import TRIP, ReadOptions
from tspdist.problem.formats.position_columns import column_of
from tspdist.problem.formats.sizes import sizes_in
from tspdist.problem.formats.text import Text, listed, shown
from tspdist.problem.formats.trips import MAX_LISTED_CITIES, Trips, is_complete_graph
from tspdist.problem.instance import Instance

_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_WIDEST = 7  # of a list with no header
_CUT_NUMBERS = re.compile(r"[-+0-9.,eE]*+[\s;|,][-+0-9.,eE\s;|]*+")  # what the wrong separator leaves in a cell
_NETWORKX = re.compile(r"([^\s{]++)\s++([^\s{]++)\s++\{([^{}]*+)\}\s*+")
_ATTRIBUTE = re.compile(r"""['"]([^'"]{1,100})['"]: *+(?:np\.\w++\()?([^,()]*+)""")


@dataclass(frozen=True)
class EdgeList:
    table: Table
    ends: tuple[int, int]  # the columns of the origins and the destinations
    header: Row | None
    chosen_by: str

    @property
    def body(self) -> list[Row]:
        return [row for row in self.table.head if row[0] > self.header[0]] if self.header else self.table.body


def is_networkx(text: Text) -> bool:
    first = next((line for _, line in text.lines() if not line.startswith("#")), "")
    return bool(_NETWORKX.fullmatch(first))


def networkx_rows(text: Text) -> Iterator[list[str]]:
    """Lines like 0 1 {'weight': 12}, as a header and a row for each line of the file."""
    keys, done = None, 0
    for number, line in text.lines():
        if line.startswith("#"):
            continue
        if not (match := _NETWORKX.fullmatch(line)):
            raise text.error(number, "expected an edge such as 0 1 {'weight': 12}, like the lines before")
        attributes = dict(_ATTRIBUTE.findall(match[3]))
        if keys is None:
            keys = list(attributes)[:_WIDEST]
            yield ["from", "to", *keys]
        yield from [[]] * (number - done - 1)
        yield [match[1], match[2], *(attributes.get(key, "").strip() for key in keys)]
        done = number


def _holds_a_trip(cells: list[str]) -> bool:
    return sum(map(bool, cells)) > 2 and any(map(is_value, cells))


def find_edges(usual: Table, options: ReadOptions) -> EdgeList | None:
    """A row may have just one number, and names may have digits, so the usual way to find the cells does not serve."""
    told = "from" in (options.roles or ())
    if not told and (options.columns or options.layout or any(names_axes(cells) for _, cells in usual.head[:10])):
        return None
    for separator in _SEPARATORS if usual.text.unit == "line" else (usual.separator,):
        last = usual.sample[-1] if usual.sample else ""
        if not (separator in last or (separator == SPACES and "\t" in last)) or len(last) > 2_000:
            continue
        try:
            table = Table(usual.text, separator, _holds_a_trip)
        except InputError:  # quotation marks that do not suit this separator
            continue
        if found := _as_told(table, options.roles or []) if told else _by_header(table) or _by_cells(table):
            return found
    if told:
        raise usual.text.error(
            None, f"read.columns={options.columns} does not fit: the rows have other cells than these"
        )
    return None


def _any_header(table: Table) -> Row | None:
    """The row of words above the data, unless it names cities and so is a trip that lacks its distance."""
    cities = {cell for _, cells in table.body for cell in cells if cell}
    for line, cells in table.above[-1:]:
        if sum(map(bool, cells)) > 2 and not any(map(is_value, cells)) and len(cities.intersection(cells)) < 2:
            return line, cells
    return None


def _as_told(table: Table, roles: list[str]) -> EdgeList | None:
    if not table.body or not max(map(roles.index, TRIP)) < usual_width(table.body) <= len(roles):
        return None
    return EdgeList(table, (roles.index("from"), roles.index("to")), _any_header(table), "read.columns")


def _by_header(table: Table) -> EdgeList | None:
    comment = table.last_comment(table.head[0][0]) if table.head else None
    for line, cells in [*filter(None, [comment]), *table.head[:10]]:
        roles = list(map(trip_role, cells))
        below = [row for number, row in table.head if number > line]
        if not ("from" in roles and "to" in roles and below) or _heads_a_matrix(cells, below):
            continue
        # pandas and R may write no heading over the row numbers.
        lacks_a_heading = len(below[0]) == len(cells) + 1 and count_up([row[0] for row in below])
        ends = roles.index("from") + lacks_a_heading, roles.index("to") + lacks_a_heading
        is_title = table.separator == SPACES and len(cells) > len(below[0])  # such as 'Distances from depot to stop'
        if max(ends) < len(below[0]) and not is_title:
            return EdgeList(table, ends, (line, [""] * lacks_a_heading + cells), "the header")
    return None


def _heads_a_matrix(cells: list[str], below: list[list[str]]) -> bool:
    """Its cities may be called Origin and Destination."""
    if len({row[0] for row in below if row[0]}.intersection(cells)) > 1:
        return True
    diagonal = {"".join(row[place : place + 1]) for place, row in enumerate(below)}
    return len(below) == len(cells) > 2 and len(diagonal) == 1


def _by_cells(table: Table) -> EdgeList | None:
    """Two neighbouring columns that name the same cities again and again, but no pair of them twice."""
    body = table.body
    if len(body) < 3 or not 3 <= (width := usual_width(body)) <= _WIDEST:
        return None
    kinds = [column_kind(body, place) for place in range(width)]
    for place in range(width - 1):
        if kinds[place] != kinds[place + 1] or "number" not in kinds[:place] + kinds[place + 2 :]:
            continue
        pairs = [(cells[place], cells[place + 1]) for _, cells in body if len(cells) > place + 1]
        origins = {origin for origin, _ in pairs}
        if kinds[place] == "text":
            are_names = not any(map(_CUT_NUMBERS.fullmatch, origins))
            fits = (
                are_names and (len(origins) < len(pairs) or kinds.count("number") == 1) and _share_names(table, place)
            )
        else:
            # Two numbers before a third could be a point, so only a whole graph, or its sizes, will do.
            leading = place == 0 or (place == 1 and (kinds[0] == "text" or count_up(column_of(body, 0))))
            whole = all(whole_number(cell) is not None for pair in pairs for cell in pair)
            repeats = len(origins) < len(pairs) or len({end for _, end in pairs}) == 1
            fits = leading and whole and repeats and place + 2 < width and _is_graph(table, place)
        if fits:
            return EdgeList(table, (place, place + 1), _any_header(table), "the cells")
    return None


def _cells_from(table: Table, place: int) -> Iterator[list[str]]:
    first_line = table.body[0][0]
    return (([*cells[place : place + 3], "", "", ""])[:3] for line, cells in table.all_rows() if line >= first_line)


def _share_names(table: Table, place: int) -> bool:
    origins, destinations, pairs, rows = set[str](), set[str](), set[tuple[str, str]](), 0
    for origin, destination, _ in islice(_cells_from(table, place), 10 * MAX_LISTED_CITIES):
        origins.add(origin)
        destinations.add(destination)
        pairs.add((origin, destination))
        rows += 1
    shared, cities = len(origins & destinations), len(origins | destinations)
    is_sample = rows == 10 * MAX_LISTED_CITIES
    return len(pairs) >= 0.8 * rows and (3 * shared >= cities or (is_sample and shared > 1)) and cities <= rows + 1


def _is_graph(table: Table, place: int) -> bool:
    sizes = sizes_in(table.above[-1][1]) if table.above else []
    if len(sizes) == 2 and sizes[1] == sum(1 for _ in _cells_from(table, place)):
        return len({city for cells in _cells_from(table, place) for city in cells[:2]}) <= sizes[0]
    trips = _cells_from(table, place)
    return is_complete_graph((origin, destination, distance.strip("0.,e+")) for origin, destination, distance in trips)


def _columns(found: EdgeList, options: ReadOptions) -> Columns:
    text, body = found.table.text, found.body
    headings = found.header[1][: filled_width(found.header[1])] if found.header else []
    width = len(options.roles) if options.roles else max(usual_width(body), len(headings))
    headings, line = (headings + [""] * width)[:width], body[0][0]
    if options.roles:
        return Columns(options.roles, headings, line, found.chosen_by)
    roles = [{found.ends[0]: "from", found.ends[1]: "to"}.get(place, "skip") for place in range(width)]
    numeric = [place for place in range(width) if roles[place] == "skip" and column_kind(body, place) == "number"]
    numeric = [
        place
        for place in numeric
        if not (role_of(headings[place]) == "id" or (place < min(found.ends) and count_up(column_of(body, place))))
    ] or numeric[-1:] * (not any(headings))
    if not numeric:
        for cell in filter(CLOCK_TIME.fullmatch, body[-1][1]):
            raise clock_time_error(text, body[-1][0], cell)
        raise text.error(line, "this is an edge list with no column of plain numbers. Give each trip its distance")

    def choices() -> str:
        return "; ".join(
            f"for {shown(headings[place]) if headings[place] else f'column {place + 1}'}, "
            f"read.columns={','.join([*roles[:place], 'distance', *roles[place + 1 :]])}"
            for place in numeric[:4]
        )

    chosen = [place for place in numeric if trip_role(headings[place]) == "distance"] if len(numeric) > 1 else numeric
    if len(chosen) != 1:
        doubt = "" if found.chosen_by == "the header" else ". If its rows are cities, set read.layout=coordinates"
        raise text.error(line, f"this is an edge list with several columns of numbers. Choose one: {choices()}{doubt}")
    if others := [headings[place] for place in numeric if place != chosen[0]]:
        text.warn(
            None,
            f"this edge list's distances are taken from {shown(headings[chosen[0]])}, not {listed(others)}. "
            f"Choose: {choices()}",
        )
    roles[chosen[0]] = "distance"
    return Columns(roles, headings, line, found.chosen_by)


def read_edges(found: EdgeList, options: ReadOptions) -> Instance:
    table, text, columns = found.table, found.table.text, _columns(found, options)
    note_columns(text, columns)
    *ends, distance = map(columns.roles.index, TRIP)

    def rows() -> Iterator[Row]:
        return checked_rows(table, columns, (row for row in table.all_rows() if row[0] >= columns.first_line))

    decimal = options.decimal or table.decimal((line, [cells[distance]]) for line, cells in rows())
    trips, blanks, origins, destinations = Trips(text), list[int](), set[int](), set[int]()
    numbers: dict[str, int] = {}
    for line, cells in rows():
        origin, destination = (numbers.setdefault(_label(text, line, cells[place]), len(numbers)) for place in ends)
        cell = "0" if origin == destination else cells[distance]
        trips.add(line, origin, destination, parse_distances(text, line, [cell], decimal)[0])
        blanks += [line] * (not cell)
        origins.add(origin)
        destinations.add(destination)
    labels = list(numbers)
    if len(labels) > 2 and not origins & destinations:
        raise text.error(
            None, "no origin in this edge list is also a destination. Give the trips among one set of cities"
        )
    _check_top(found, labels, len(trips))
    if blanks:
        warn_of_blanks(text, blanks)
    order = order_by_id(text, labels, [columns.first_line] * len(labels))
    return labelled_matrix(text, trips.matrix(labels, options)[np.ix_(order, order)], [labels], order)


def _label(text: Text, line: int, cell: str) -> str:
    if not cell:
        raise text.error(line, "a city is missing. Name both ends of every trip")
    number = None if cell.isdecimal() else whole_number(cell)  # 1.0 is city 1
    return cell if number is None else str(number)


def _check_top(found: EdgeList, labels: list[str], trips: int) -> None:
    """Above the list there may be titles and its sizes, but no trip that lacks a cell."""
    text, known = found.table.text, set(labels)
    for line, cells in (row for row in found.table.head if row[0] < (found.header or found.body[0])[0]):
        sizes = sizes_in(cells)
        if sizes in ([len(labels)], [trips], [len(labels), trips]):
            text.notes.append(f"{text.place(line)}: the sizes")
        elif sizes and not found.header:
            raise text.error(
                line, f"this is neither a trip nor the sizes: there are {len(labels)} cities, {trips} trips"
            )
        elif not found.header and len(known.intersection(cells)) > (len(cells) < 3) and len(set(cells)) > 1:
            raise text.error(line, "this trip lacks a cell. Complete it, or put # before it if it is a title")
