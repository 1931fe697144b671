"""The rows of a table that JSON holds as lists, records or columns."""

from collections.abc import Iterator
from typing import Any

from tspdist.errors import InputError
from tspdist.formats.containers.stored_table import Extract, extract
from tspdist.formats.options import ReadOptions
from tspdist.formats.text import Text, listed
from tspdist.problem.headings import names_axes, trip_role
from tspdist.problem.instance import MAX_CITIES

MOST_FIELDS = 200


def is_list_of(value: Any, kind: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, kind) for item in value)


def table_of(text: Text, value: Any, names: list[str] | None, options: ReadOptions) -> Extract:
    if isinstance(value, list | dict) and len(value) > MAX_CITIES:
        raise text.error(None, f"a list may have {MAX_CITIES:,} items at most")
    header, rows = _object_rows(text, value) if isinstance(value, dict) else _list_rows(text, value, options)
    # A row of nothing but nulls would pass for a blank line.
    lines = (
        [_cell(cell) for cell in row] if any(cell is not None for cell in row) else ["null"] * len(row) for row in rows
    )
    table = extract(
        [header, *lines] if header else lines, text.label, options, text.notes, added_lines=int(bool(header))
    )
    return table._replace(names=names)


def _cell(value: Any) -> object:
    if isinstance(value, list) and len(value) == 2 and all(type(part) in (int, float) for part in value):
        return f"({value[0]}, {value[1]})"
    return "…" if isinstance(value, list | dict) else value


Rows = tuple[list[str], list[list[Any]]]  # a header, which may be empty, and what is under it


def _list_rows(text: Text, value: Any, options: ReadOptions) -> Rows:
    if is_list_of(value, list):
        return [], value
    if is_list_of(value, dict):
        return _records(text, value, told=bool(options.columns))
    raise _unknown_kind(text, value)


def _fields(record: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """With those of objects inside it. In {"location": {"lat": …}} the inner key says it all."""
    for key, value in record.items():
        if isinstance(value, dict):
            is_position = names_axes(list(value)) and trip_role(key) == "skip" and not record.keys() & value.keys()
            yield from ((inner if is_position else f"{key} {inner}", cell) for inner, cell in value.items())
        else:
            yield key, value


def _records(text: Text, records: list[dict[str, Any]], *, told: bool = False) -> Rows:
    flat = []
    for record in records:
        fields = list(_fields(record))
        if len(dict(fields)) < len(fields):
            raise text.error(None, "a record holds several positions. Keep one in each")
        flat.append(dict(fields))
    header = list(dict.fromkeys(key for record in flat for key in record))
    has_trips = {"from", "to"} <= set(map(trip_role, header[:MOST_FIELDS]))
    has_pairs = any(isinstance(value, list) and _cell(value) != "…" for value in flat[0].values())
    is_matrix = len(header) == len(flat) and all(flat[row].get(key) == 0 for row, key in enumerate(header))
    if len(header) > MOST_FIELDS or not (names_axes(header) or has_trips or has_pairs or is_matrix or told):
        raise text.error(
            None,
            f"this is JSON of an unknown kind: records with {listed(header)}. Call the coordinates x and y or lat and "
            "lon, or the parts of a trip from, to and distance; or give each key its role with read.columns=…",
        )
    return header, [[record.get(key) for key in header] for record in flat]


def _object_rows(text: Text, top: dict[str, Any]) -> Rows:
    keys, values = list(top), list(top.values())
    if is_list_of(top.get("data"), list) and isinstance(top.get("columns"), list):  # pandas, split
        return _split_rows(top)
    if names_axes(keys) or {"from", "to"} <= set(map(trip_role, keys[:MOST_FIELDS])):
        if is_list_of(values, dict) and all(column.keys() == values[0].keys() for column in values):  # pandas
            return keys, [[column[row] for column in values] for row in values[0]]
        columns = {key: value for key, value in top.items() if isinstance(value, list)}
        if len({len(column) for column in columns.values()}) == 1:
            return list(columns), list(map(list, zip(*columns.values(), strict=True)))
        if columns:
            raise text.error(None, f"the lists {listed(list(columns))} differ in length. Give each one item for a city")
    elif is_list_of(values, dict) and len(keys) > 1 and all(row.keys() <= top.keys() for row in values):
        if any(top[end].get(start, length) != length for start, row in top.items() for end, length in row.items()):
            text.warn(None, "the outer key is read as where a trip starts. pandas writes that with orient='index' only")
        return ["from", "to", "distance"], [[key, *trip] for key, row in top.items() for trip in row.items()]
    elif is_list_of(values, dict) and names_axes([key for key, _ in _fields(values[0])]):
        header, rows = _records(text, values)
        heading = "id" if all(map(str.isdecimal, keys)) else "name"
        return [heading, *header], [[key, *row] for key, row in zip(keys, rows, strict=True)]
    elif len(keys) > 2 and all(is_list_of(row, int | float) and len(row) == len(values[0]) for row in values):
        return [], [[key, *row] for key, row in top.items()]
    raise _unknown_kind(text, top)


def _split_rows(top: dict[str, Any]) -> Rows:
    header, rows, index = list(map(str, top["columns"])), top["data"], top.get("index")
    if not (isinstance(index, list) and len(index) == len(rows)):
        if not all(map(str.isdecimal, header)):
            return header, rows
        index = list(range(len(rows)))  # only a blank corner shows that numbers are a header
    return ["", *header], [[label, *row] for label, row in zip(index, rows, strict=True)]


def _unknown_kind(text: Text, value: Any) -> InputError:
    has = (
        f"with the keys {listed(list(value))}"
        if isinstance(value, dict) and value
        else "with no list of rows or records"
    )
    return InputError(
        f"{text.label} is JSON of an unknown kind, {has}. Give a list of points, of records with x and y or lat and "
        "lon, or of a matrix's rows; if one key at the top holds that, name it with read.key=NAME"
    )
