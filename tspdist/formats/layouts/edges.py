"""Edge lists and origin-destination tables: one trip to a row."""

from collections.abc import Iterator

import numpy as np

from tspdist.formats.containers.text_table import filled_width, usual_width
from tspdist.formats.layouts.columns import Columns, column_kind
from tspdist.formats.layouts.coordinates import checked_rows, note_columns
from tspdist.formats.layouts.edge_evidence import EdgeList
from tspdist.formats.layouts.matrices import labelled_matrix, warn_of_blanks
from tspdist.formats.layouts.position_columns import column_of
from tspdist.formats.layouts.sizes import sizes_in
from tspdist.formats.layouts.trips import Trips
from tspdist.formats.options import TRIP, ReadOptions
from tspdist.formats.text import Text, listed, shown
from tspdist.formats.values.ids import count_up, order_by_id
from tspdist.formats.values.numbers import CLOCK_TIME, Row, clock_time_error, parse_distances, whole_number
from tspdist.problem.headings import role_of, trip_role
from tspdist.problem.instance import Instance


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
