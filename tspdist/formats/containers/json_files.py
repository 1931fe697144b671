"""Parses JSON, and finds the table in it: under a key, in GeoJSON, or in a routing service's answer."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from tspdist.errors import InputError, unknown
from tspdist.formats.containers.cell_table import StoredTable
from tspdist.formats.containers.json_rows import geojson_table, is_geojson, is_list_of, table_of
from tspdist.formats.foreign import routing_problem
from tspdist.formats.input_file import InputFile, listed, shown
from tspdist.formats.text import MAX_NESTING, Text
from tspdist.problem.headings import names_axes
from tspdist.problem.instance_set import MAX_MEMBERS

_MATRICES = {"matrix", "distances", "durations", "distancematrix", "durationmatrix", "timematrix", "costmatrix"}
_MATRICES |= {"costs", "weights", "times", "dist", "distmatrix"}
_POINTS = {"points", "coordinates", "coords", "cities", "nodes", "locations", "locs", "stops", "places", "waypoints"}
_TABLES = _MATRICES | _POINTS | {"edges", "links", "data", "instances"}
_NAMES = {"names", "labels", "citynames", "cities", "nodes", "locations", "stops", "places"}
_ROUTING = {"demand", "demands", "capacity", "capacities", "vehiclecapacity", "vehiclecapacities", "timewindows"}
_ROUTING |= {"shipments", "jobs", "fleet", "pickupsdeliveries"}
_FLEET_SIZES = {"vehicles", "numvehicles", "salesmen", "numsalesmen"}
_PLACES_OF_A_TABLE = ("sources", "destinations")  # in an answer of OSRM
_OTHER_DESTINATIONS = "the table's origins are not its destinations. Ask for the same places, in the same order"
_RULES = {"metric", "distance", "distancetype", "distancemetric", "edgeweighttype", "rule"}
MAX_JSON_LENGTH = 100_000_000  # parsed, it takes many times its size
_START = re.compile(r'\s*+(?:\{\s*+["\'}]|\[\s*+(?:[\[{\]]|(?:"[^"\n]*+"|[-0-9.eE+]++|null)\s*+(?:,|\]\s*+\Z)))')
_REMARK = re.compile(r"^ *+(?://|#|```).*", re.MULTILINE)
_FILLED = re.compile(r"\S")


def without_remarks(text: Text) -> Text:
    """With lines of comment, and the fences of pasted Markdown, left blank. No string in JSON spans lines."""
    if not _REMARK.match(text.content) or not re.search(r"^\s?[\[{]", text.content[:4096], re.MULTILINE):
        return text
    return replace(text, content=_REMARK.sub("", text.content))


def is_json(text: Text) -> bool:
    return bool(_START.match(text.content))


def parse_json(text: Text) -> Any:
    """Several values in a row, as in JSON Lines, are a list."""
    if len(text.content) > MAX_JSON_LENGTH:
        raise text.error(f"JSON may have {MAX_JSON_LENGTH:,} characters at most. Save the table as CSV or .npy")

    def checked(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise text.error(f"the key {shown(key)} comes twice in one object. Keep one, or rename it")
        return found

    decoder, values, place = json.JSONDecoder(object_pairs_hook=checked), [], 0
    too_deep = text.error(f"JSON may be nested {MAX_NESTING} deep at most")
    try:
        while start := _FILLED.search(text.content, place):
            value, place = decoder.raw_decode(text.content, start.start())
            values.append(value)
    except json.JSONDecodeError as error:
        where = text.at(error.lineno)
        raise where.error(f"this is not valid JSON ({error.msg}). Correct it, or save it as CSV") from None
    except RecursionError:
        raise too_deep from None
    except InputError:
        raise
    except ValueError:
        raise text.error("a number has thousands of digits. Correct it") from None
    if _is_too_deep(values):
        raise too_deep
    return values[0] if len(values) == 1 else values


def _is_too_deep(values: list[Any]) -> bool:
    level: list[Any] = [values]
    for _ in range(MAX_NESTING + 1):
        inside = (each.values() if isinstance(each, dict) else each for each in level)
        level = [value for each in inside for value in each if isinstance(value, list | dict)]
    return bool(level)


def json_tables(file: InputFile, value: Any) -> StoredTable | Iterator[StoredTable]:
    """Several, for a set of instances."""
    if is_geojson(value):
        return geojson_table(file, value)
    if not isinstance(value, dict):
        return _tables_of(file, value)
    _refuse_other_problems(file, value)
    if "origin_addresses" in value:
        return _google_matrix(file, value)
    key = _chosen_key(file, value)
    if key is None:
        return table_of(file, value)
    _check_other_keys(file, value, key)
    if is_geojson(value[key]):
        return geojson_table(file, value[key])
    if file.options.key is None:
        _warn_of_unused_keys(file, value, key)
    return _tables_of(_with_layout(file, key, value[key]), value[key], _names_beside(file, value, key))


def _tables_of(file: InputFile, value: Any, names: list[str] | None = None) -> StoredTable | Iterator[StoredTable]:
    is_set = is_list_of(value, list) and all(is_list_of(member, list | dict) for member in value)
    if not is_set:
        return table_of(file, value, names)
    file.check_limit("a set", len(value), MAX_MEMBERS, "instances")
    return (table_of(file.member(k), member) for k, member in enumerate(value))


def _plain(key: str) -> str:
    return re.sub(r"[_ -]", "", key.lower())


def _refuse_other_problems(file: InputFile, top: dict[str, Any]) -> None:
    is_table = names_axes(list(top))  # in which a demand is one more column
    for key, value in top.items():
        count = len(value) if isinstance(value, list) else value
        is_column = is_table and isinstance(value, list | dict)
        has_loads = _plain(key) in _ROUTING and value and not is_column
        has_a_fleet = _plain(key) in _FLEET_SIZES and count not in (1, None)
        if has_loads or has_a_fleet:
            raise routing_problem(file.label, f"has {shown(key)}")
    for key, good in (("code", "Ok"), ("status", "OK")):
        if top.get(key, good) != good and ("message" in top or "error_message" in top):
            raise file.error(f"this is a routing service's error, {shown(str(top[key]))}. Ask it again")


def _chosen_key(file: InputFile, top: dict[str, Any]) -> str | None:
    """The key that holds the table, or None if the object is the table."""
    if file.options.key is not None:
        if file.options.key not in top:
            raise InputError(f"{file.label}: {unknown('key', file.options.key, list(top)[:20])}")
        return file.options.key
    if names_axes(list(top)) or {"columns", "data"} <= top.keys():
        return None
    nested = [key for key, value in top.items() if isinstance(value, dict) or is_list_of(value, list | dict)]
    keys = [key for key in nested if _plain(key) in _TABLES]
    if len(keys) > 1:
        raise file.error(f"this JSON has the tables {listed(keys)}. Choose one with read.key=NAME")
    return keys[0] if keys else None


def _check_other_keys(file: InputFile, top: dict[str, Any], chosen: str) -> None:
    others = {key: value for key, value in top.items() if key != chosen}
    file.notes.append(f"key: {shown(chosen)}")
    if others:
        file.notes.append(f"other keys: {listed(list(others))}")
    for key, value in others.items():
        names_a_rule = _plain(key) in _RULES and isinstance(value, str)
        if names_a_rule and _plain(chosen) not in _MATRICES and value.lower() not in ("euclidean", "exact_2d"):
            file.warn(f"{shown(key)} is {shown(value)}, but is ignored. A TSPLIB file can name a distance rule")
    if all(is_list_of(top.get(side), dict) for side in _PLACES_OF_A_TABLE):
        origins, destinations = ([end.get("location") for end in top[side]] for side in _PLACES_OF_A_TABLE)
        if origins != destinations:
            raise file.error(_OTHER_DESTINATIONS)


def _warn_of_unused_keys(file: InputFile, top: dict[str, Any], key: str) -> None:
    unused = {other: _numbers_in(top[other]) for other in top if other not in (key, *_PLACES_OF_A_TABLE)}
    where = f"under {listed([other for other, count in unused.items() if count])}"
    file.warn_if_mostly_unused(_numbers_in(top[key]), sum(unused.values()), where, f"set read.key={key}")


def _numbers_in(value: Any) -> int:
    if isinstance(value, dict):
        return sum(map(_numbers_in, value.values()))
    if isinstance(value, list):
        return sum(map(_numbers_in, value))
    return int(type(value) in (int, float))


def _with_layout(file: InputFile, key: str, value: Any) -> InputFile:
    """A key such as 'distances' says what a small square of numbers is."""
    if file.options.layout or file.options.columns or not is_list_of(value, list):
        return file
    if _plain(key) in _POINTS:
        return file.assuming(layout="coordinates")
    is_numbers = not any(isinstance(cell, str) for cell in value[-1])
    is_edge_list = len(value) > 3 and all(len(row) == 3 for row in value)
    if _plain(key) in _MATRICES and is_numbers and not is_edge_list:
        return file.assuming(layout="matrix")
    return file


def _names_beside(file: InputFile, top: dict[str, Any], key: str) -> list[str] | None:
    for other, value in top.items():
        if _plain(other) in _NAMES and is_list_of(value, str) and is_list_of(top[key], list):
            if len(value) == len(top[key]):
                return list(value)
            file.warn(f"{shown(other)} is ignored: it has {len(value)} names, for {len(top[key])} rows")
    return None


def _google_matrix(file: InputFile, top: dict[str, Any]) -> StoredTable:
    names, rows = top["origin_addresses"], top.get("rows")
    if names != top.get("destination_addresses"):
        raise file.error(_OTHER_DESTINATIONS)
    if not (is_list_of(names, str) and is_list_of(rows, dict)):
        raise file.error("this answer of Google's Distance Matrix has no addresses or no rows. Ask it again")
    trips = [row.get("elements") for row in rows or ()]
    if not all(is_list_of(row, dict) for row in trips):
        raise file.error("a row of this answer of Google's Distance Matrix has no elements. Ask it again")
    keys = sorted({key for row in trips for trip in row for key, value in trip.items() if isinstance(value, dict)})
    if file.options.key not in keys and (file.options.key or len(keys) != 1):
        raise file.error(f"this answer of Google's Distance Matrix has {listed(keys)}. Choose one with read.key=NAME")
    key = file.options.key or keys[0]
    file.notes.append(f"an answer of Google's Distance Matrix: each {key}'s value, in metres or seconds")
    matrix = [[trip[key].get("value") if isinstance(trip.get(key), dict) else None for trip in row] for row in trips]
    return table_of(file.assuming(layout="matrix", columns=None), matrix, names if len(names) == len(matrix) else None)
