"""Edge lists and origin-destination tables: one trip to a row."""

from collections.abc import Iterator

import numpy as np

from tspdist.formats.containers.cell_table import column_kind, column_of, usual_width
from tspdist.formats.input_file import InputFile, listed, shown
from tspdist.formats.layouts.columns import ColumnRoles, padded
from tspdist.formats.layouts.edge_evidence import EdgeList
from tspdist.formats.layouts.matrices import labelled_matrix, warn_of_blanks
from tspdist.formats.layouts.sizes import sizes_in
from tspdist.formats.layouts.trips import Trips
from tspdist.formats.options import TRIP
from tspdist.formats.values.ids import count_up, order_by_id
from tspdist.formats.values.numbers import CLOCK_TIME, TableRow, clock_time_error, parse_distances, whole_number
from tspdist.problem.headings import role_of, trip_role
from tspdist.problem.instance import Instance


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
        if time := next(filter(CLOCK_TIME.fullmatch, last.cells), None):
            raise clock_time_error(file, last.line, time)
        raise file.error(line, "this is an edge list with no column of plain numbers. Give each trip its distance")

    def choice(place: int) -> str:
        column = shown(headings[place]) if headings[place] else f"column {place + 1}"
        return f"for {column}, read.columns={','.join([*roles[:place], 'distance', *roles[place + 1 :]])}"

    choices = "; ".join(map(choice, numeric[:4]))
    chosen = [place for place in numeric if trip_role(headings[place]) == "distance"]
    if len(chosen) != 1:
        doubt = "" if found.chosen_by == "the header" else ". If its rows are cities, set read.layout=coordinates"
        raise file.error(line, f"this is an edge list with several columns of numbers. Choose one: {choices}{doubt}")
    taken, others = headings[chosen[0]], [headings[place] for place in numeric if place != chosen[0]]
    file.warn(
        None, f"this edge list's distances are taken from {shown(taken)}, not {listed(others)}. Choose: {choices}"
    )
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
    if len(labels) > 2 and not trips.has_a_stopover:
        raise file.error(
            None, "no origin in this edge list is also a destination. Give the trips among one set of cities"
        )
    _check_top(found, labels, len(trips))
    if blanks:
        warn_of_blanks(file, blanks)
    order = order_by_id(file, labels, [columns.first_line] * len(labels))
    return labelled_matrix(file, trips.matrix(labels, table.options)[np.ix_(order, order)], [labels], order)


def _label(file: InputFile, line: int, cell: str) -> str:
    if not cell:
        raise file.error(line, "a city is missing. Name both ends of every trip")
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
            raise file.error(
                line, f"this is neither a trip nor the sizes: there are {len(labels)} cities, {trips} trips"
            )
        elif len(known.intersection(cells)) >= (2 if len(cells) < 3 else 1) and len(set(cells)) > 1:
            raise file.error(line, "this trip lacks a cell. Complete it, or put # before it if it is a title")
