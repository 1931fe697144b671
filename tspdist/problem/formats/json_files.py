"""JSON: finds the table in it. That may be rows, records, columns, or a routing service's answer."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from tspdist.errors import InputError, unknown
from tspdist.problem.formats.extracts import Extract, extract
from tspdist.problem.formats.foreign import routing_problem
from tspdist.problem.formats.geojson import geojson_points, is_geojson
from tspdist.problem.formats.headings import names_axes, trip_role
from tspdist.problem.formats.options import ReadOptions
from tspdist.problem.formats.text import Text, listed, shown
from tspdist.problem.instance import MAX_CITIES
from tspdist.problem.instance_set import MAX_MEMBERS

MAX_JSON_LENGTH = 100_000_000  # parsed, it takes many times its size
MAX_NESTING = 100
MOST_FIELDS = 200
_START = re.compile(r'\s*+(?:\{\s*+["\'}]|\[\s*+(?:[\[{\]]|(?:"[^"\n]*+"|[-0-9.eE+]++|null)\s*+(?:,|\]\s*+\Z)))')
_SPACE = re.compile(r"\s*+")
_MATRICES = {"matrix", "distances", "durations", "distancematrix", "durationmatrix", "timematrix", "costmatrix"}
_MATRICES |= {"costs", "weights", "times", "dist", "distmatrix"}
_POINTS = {"points", "coordinates", "coords", "cities", "nodes", "locations", "locs", "stops", "places", "waypoints"}
_TABLES = _MATRICES | _POINTS | {"edges", "links", "data", "instances"}
_NAMES = {"names", "labels", "citynames", "cities", "nodes", "locations", "stops", "places"}
_ROUTING = {"demand", "demands", "capacity", "capacities", "vehiclecapacity", "vehiclecapacities", "timewindows"}
_ROUTING |= {"shipments", "jobs", "fleet", "pickupsdeliveries"}
_FLEET_SIZES = {"vehicles", "numvehicles", "salesmen", "numsalesmen"}
_RULES = {"metric", "distance", "distancetype", "distancemetric", "edgeweighttype", "rule"}


def is_json(text: Text) -> bool:
    return bool(_START.match(text.content))


def parse_json(text: Text) -> Any:
    """Several values in a row, as in JSON Lines, are a list."""
    if len(text.content) > MAX_JSON_LENGTH:
        raise text.error(None, f"JSON may have {MAX_JSON_LENGTH:,} characters at most. Save the table as CSV or .npy")

    def checked(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise text.error(None, f"the key {shown(key)} comes twice in one object. Keep one, or rename it")
        return found

    decoder, values, place = json.JSONDecoder(object_pairs_hook=checked), [], 0
    too_deep = text.error(None, f"JSON may be nested {MAX_NESTING} deep at most")
    try:
        while (space := _SPACE.match(text.content, place)) and space.end() < len(text.content):
            value, place = decoder.raw_decode(text.content, space.end())
            values.append(value)
    except json.JSONDecodeError as error:
        raise text.error(error.lineno, f"this is not valid JSON ({error.msg}). Correct it, or save it as CSV") from None
    except RecursionError:
        raise too_deep from None
    except InputError:
        raise
    except ValueError:
        raise text.error(None, "a number has thousands of digits. Correct it") from None
    level = values
    for _ in range(MAX_NESTING + 1):
        inside = (each.values() if isinstance(each, dict) else each for each in level if isinstance(each, list | dict))
        level = [value for each in inside for value in each if isinstance(value, list | dict)]
        if not level:
            return values[0] if len(values) == 1 else values
    raise too_deep


def json_tables(text: Text, value: Any, options: ReadOptions) -> Extract | list[Extract]:
    """Several, for a set of instances."""
    if is_geojson(value):
        return geojson_points(text, value)
    names = None
    if isinstance(value, dict):
        _refuse_other_problems(text, value)
        if "origin_addresses" in value:
            return _google_matrix(text, value, options)
        if (key := _chosen_key(text, value, options)) is not None:
            if is_geojson(value[key]):
                return geojson_points(text, value[key])
            names, options = _names_beside(text, value, key), _options_for(key, value[key], options)
            value = value[key]
    if _is_list_of(value, list) and all(_is_list_of(member, list | dict) for member in value):
        if len(value) > MAX_MEMBERS:
            raise text.error(None, f"a set may have {MAX_MEMBERS:,} instances at most")
        return [_table(replace(text, label=f"{text.label}#{k}"), each, None, options) for k, each in enumerate(value)]
    return _table(text, value, names, options)


def _plain(key: str) -> str:
    return re.sub(r"[_ -]", "", key.lower())


def _is_list_of(value: Any, kind: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, kind) for item in value)


def _refuse_other_problems(text: Text, top: dict[str, Any]) -> None:
    is_table = names_axes(list(top))  # in which a demand is one more column
    for key, value in top.items():
        count = len(value) if isinstance(value, list) else value
        if (_plain(key) in _ROUTING and value and not is_table) or (
            _plain(key) in _FLEET_SIZES and count not in (1, None)
        ):
            raise routing_problem(text.label, f"has {shown(key)}")
    for key, good in (("code", "Ok"), ("status", "OK")):
        if top.get(key, good) != good and ("message" in top or "error_message" in top):
            raise text.error(None, f"this is a routing service's error, {shown(str(top[key]))}. Ask it again")


def _chosen_key(text: Text, top: dict[str, Any], options: ReadOptions) -> str | None:
    """The key that holds the table, or None if the object is the table."""
    if options.key is not None and options.key not in top:
        raise InputError(f"{text.label}: {unknown('key', options.key, list(top)[:20])}")
    if options.key is None and (names_axes(list(top)) or {"columns", "data"} <= top.keys()):
        return None
    tables = [key for key, value in top.items() if isinstance(value, dict) or _is_list_of(value, list | dict)]
    keys = [options.key] if options.key is not None else [key for key in tables if _plain(key) in _TABLES]
    if len(keys) > 1:
        raise text.error(None, f"this JSON has the tables {listed(keys)}. Choose one with read.key=NAME")
    if not keys:
        return None
    text.notes.append(f"key: {shown(keys[0])}")
    if others := [key for key in top if key != keys[0]]:
        text.notes.append(f"other keys: {listed(others)}")
    for key in (key for key in others if _plain(key) in _RULES and isinstance(top[key], str)):
        if _plain(keys[0]) not in _MATRICES and top[key].lower() not in ("euclidean", "exact_2d"):
            text.warn(
                None, f"{shown(key)} is {shown(top[key])}, but is ignored. A TSPLIB file can name a distance rule"
            )
    places = [
        [end.get("location") for end in top[side]]
        for side in ("sources", "destinations")
        if _is_list_of(top.get(side), dict)
    ]
    if len(places) == 2 and places[0] != places[1]:
        raise _other_destinations(text)
    return keys[0]


def _other_destinations(text: Text) -> InputError:
    return text.error(None, "the table's origins are not its destinations. Ask for the same places, in the same order")


def _options_for(key: str, value: Any, options: ReadOptions) -> ReadOptions:
    """A key such as 'distances' says what a small square of numbers is."""
    if options.layout or options.columns or not _is_list_of(value, list):
        return options
    if _plain(key) in _POINTS:
        return replace(options, layout="coordinates")
    is_numbers = not any(isinstance(cell, str) for cell in value[-1])
    is_edge_list = len(value) > 3 and all(len(row) == 3 for row in value)
    return (
        replace(options, layout="matrix") if _plain(key) in _MATRICES and is_numbers and not is_edge_list else options
    )


def _names_beside(text: Text, top: dict[str, Any], key: str) -> list[str] | None:
    for other, value in top.items():
        if _plain(other) in _NAMES and _is_list_of(value, str) and _is_list_of(top[key], list):
            if len(value) == len(top[key]):
                return list(value)
            text.warn(None, f"{shown(other)} is ignored: it has {len(value)} names, for {len(top[key])} rows")
    return None


def _google_matrix(text: Text, top: dict[str, Any], options: ReadOptions) -> Extract:
    names, rows = top["origin_addresses"], top.get("rows")
    if names != top.get("destination_addresses"):
        raise _other_destinations(text)
    if not (_is_list_of(names, str) and _is_list_of(rows, dict)):
        raise text.error(None, "this answer of Google's Distance Matrix has no addresses or no rows. Ask it again")
    trips = [row.get("elements") for row in rows or ()]
    if not all(_is_list_of(row, dict) for row in trips):
        raise text.error(None, "a row of this answer of Google's Distance Matrix has no elements. Ask it again")
    keys = sorted({key for row in trips for trip in row for key, value in trip.items() if isinstance(value, dict)})
    if options.key not in keys and (options.key or len(keys) != 1):
        raise text.error(
            None, f"this answer of Google's Distance Matrix has {listed(keys)}. Choose one with read.key=NAME"
        )
    key = options.key or keys[0]
    text.notes.append(f"an answer of Google's Distance Matrix: each {key}'s value, in metres or seconds")
    matrix = [[trip[key].get("value") if isinstance(trip.get(key), dict) else None for trip in row] for row in trips]
    return _table(
        text, matrix, names if len(names) == len(matrix) else None, replace(options, layout="matrix", columns=None)
    )


def _table(text: Text, value: Any, names: list[str] | None, options: ReadOptions) -> Extract:
    if isinstance(value, list | dict) and len(value) > MAX_CITIES:
        raise text.error(None, f"a list may have {MAX_CITIES:,} items at most")
    header, rows = _object_rows(text, value) if isinstance(value, dict) else _list_rows(text, value)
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


def _list_rows(text: Text, value: Any) -> Rows:
    if _is_list_of(value, list):
        return [], value
    if _is_list_of(value, dict):
        return _records(text, value)
    raise _unknown_kind(text, value)


def _fields(record: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """With those of objects inside it. In {"location": {"lat": …}} the inner key says it all."""
    for key, value in record.items():
        if isinstance(value, dict):
            is_position = names_axes(list(value)) and trip_role(key) == "skip" and not record.keys() & value.keys()
            yield from ((inner if is_position else f"{key} {inner}", cell) for inner, cell in value.items())
        else:
            yield key, value


def _records(text: Text, records: list[dict[str, Any]]) -> Rows:
    flat = []
    for record in records:
        fields = list(_fields(record))
        if len(dict(fields)) < len(fields):
            raise text.error(None, "a record holds several positions. Keep one in each")
        flat.append(dict(fields))
    header = list(dict.fromkeys(key for record in flat for key in record))
    has_trips = {"from", "to"} <= set(map(trip_role, header[:MOST_FIELDS]))
    has_pairs = any(isinstance(value, list) and _cell(value) != "…" for value in flat[0].values())
    if len(header) > MOST_FIELDS or not (names_axes(header) or has_trips or has_pairs or len(header) < 6):
        raise _unknown_kind(text, records[0])
    if not has_pairs and any(isinstance(value, list) for value in flat[0].values()) and not names_axes(header):
        raise _unknown_kind(text, records[0])
    return header, [[record.get(key) for key in header] for record in flat]


def _object_rows(text: Text, top: dict[str, Any]) -> Rows:
    keys, values = list(top), list(top.values())
    if _is_list_of(top.get("data"), list) and isinstance(top.get("columns"), list):  # pandas, split
        index = top.get("index")
        if isinstance(index, list) and len(index) == len(top["data"]):
            return ["", *map(str, top["columns"])], [
                [label, *row] for label, row in zip(index, top["data"], strict=True)
            ]
        return list(map(str, top["columns"])), top["data"]
    if names_axes(keys) or {"from", "to"} <= set(map(trip_role, keys[:MOST_FIELDS])):
        if _is_list_of(values, dict) and all(column.keys() == values[0].keys() for column in values):  # pandas
            return keys, [[column[row] for column in values] for row in values[0]]
        columns = {key: value for key, value in top.items() if isinstance(value, list)}
        if len({len(column) for column in columns.values()}) == 1:
            return list(columns), list(map(list, zip(*columns.values(), strict=True)))
        if columns:
            raise text.error(None, f"the lists {listed(list(columns))} differ in length. Give each one item for a city")
    elif _is_list_of(values, dict) and len(keys) > 1 and all(row.keys() <= top.keys() for row in values):
        text.notes.append("the outer key is where a trip starts")
        return ["from", "to", "distance"], [[key, *trip] for key, row in top.items() for trip in row.items()]
    elif _is_list_of(values, dict) and names_axes([key for key, _ in _fields(values[0])]):
        header, rows = _records(text, values)
        return ["name", *header], [[key, *row] for key, row in zip(keys, rows, strict=True)]
    elif len(keys) > 2 and all(_is_list_of(row, int | float) and len(row) == len(values[0]) for row in values):
        return [], [[key, *row] for key, row in top.items()]
    raise _unknown_kind(text, top)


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
