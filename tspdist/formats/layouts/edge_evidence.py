"""Tells an edge list from other tables, by its header or by the way in which its cities recur."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from tspdist.errors import InputError
from tspdist.formats.containers.text_table import SPACES, Table, holds_data, usual_width
from tspdist.formats.layouts.columns import column_kind
from tspdist.formats.layouts.position_columns import column_of
from tspdist.formats.layouts.sizes import sizes_in
from tspdist.formats.layouts.trips import MAX_LISTED_CITIES, is_complete_graph
from tspdist.formats.options import ReadOptions
from tspdist.formats.values.ids import count_up
from tspdist.formats.values.numbers import Row, is_value, whole_number
from tspdist.problem.headings import names_axes, trip_role

_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_WIDEST = 7  # of a list with no header
_CUT_NUMBERS = re.compile(r"[-+0-9.,eE]*+[\s;|,][-+0-9.,eE\s;|]*+")  # what the wrong separator leaves in a cell


@dataclass(frozen=True)
class EdgeList:
    table: Table
    ends: tuple[int, int]  # the columns of the origins and the destinations
    header: Row | None
    chosen_by: str

    @property
    def body(self) -> list[Row]:
        return [row for row in self.table.head if row[0] > self.header[0]] if self.header else self.table.body


def _holds_a_trip(cells: list[str]) -> bool:
    is_cut_wrongly = any(cell.endswith((",", ";", "|")) for cell in cells)
    return sum(map(bool, cells)) > 2 and any(map(is_value, cells)) and not is_cut_wrongly


def find_edges(usual: Table, options: ReadOptions) -> EdgeList | None:
    """A row may have just one number, and names may have digits, so the usual way to find the cells does not serve."""
    told = "from" in (options.roles or ())
    if not told and (options.columns or options.layout or any(names_axes(cells) for _, cells in usual.head[:10])):
        return None
    mostly_numbers = 2 * sum(holds_data(cells) for _, cells in usual.head) > len(usual.head)
    is_settled = usual.text.unit != "line" or (mostly_numbers and usual.separator != SPACES)
    for separator in (usual.separator,) if is_settled else _SEPARATORS:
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
    if not table.body or len(roles) not in (usual_width(table.body), len(table.body[0][1])):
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
            one_number = kinds.count("number") == 1  # so that the rows cannot be cities
            are_names = not any(map(_CUT_NUMBERS.fullmatch, origins))
            fits = are_names and (one_number or len(origins) < len(pairs)) and _share_names(table, place, one_number)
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


def _share_names(table: Table, place: int, loosely: bool) -> bool:
    origins, destinations, pairs, rows = set[str](), set[str](), set[tuple[str, str]](), 0
    for origin, destination, _ in islice(_cells_from(table, place), 10 * MAX_LISTED_CITIES):
        origins.add(origin)
        destinations.add(destination)
        pairs.add((origin, destination))
        rows += 1
    shared, cities = len(origins & destinations), len(origins | destinations)
    is_sample = rows == 10 * MAX_LISTED_CITIES
    overlap = 3 * shared >= cities or (shared > 0 and (loosely or is_sample))
    return overlap and len(pairs) >= 0.8 * rows and cities <= rows + 1


def _is_graph(table: Table, place: int) -> bool:
    sizes = sizes_in(table.above[-1][1]) if table.above else []
    if len(sizes) == 2 and sizes[1] == sum(1 for _ in _cells_from(table, place)):
        return len({city for cells in _cells_from(table, place) for city in cells[:2]}) <= sizes[0]
    trips = _cells_from(table, place)
    return is_complete_graph((origin, destination, distance.strip("0.,e+")) for origin, destination, distance in trips)
