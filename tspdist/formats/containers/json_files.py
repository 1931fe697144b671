"""Finds the table in a JSON file: under a key, in GeoJSON, or in a routing service's answer."""

import re
from dataclasses import replace
from typing import Any

from tspdist.errors import InputError, unknown
from tspdist.formats.containers.geojson import geojson_points, is_geojson
from tspdist.formats.containers.json_rows import is_list_of, table_of
from tspdist.formats.containers.stored_table import Extract
from tspdist.formats.foreign import routing_problem
from tspdist.formats.options import ReadOptions
from tspdist.formats.text import Text, listed, shown
from tspdist.formats.values.unused_numbers import numbers_in_json, unused_numbers_warning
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
_RULES = {"metric", "distance", "distancetype", "distancemetric", "edgeweighttype", "rule"}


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
            if options.key is None:
                _warn_of_unused_keys(text, value, key)
            names, options = _names_beside(text, value, key), _options_for(key, value[key], options)
            value = value[key]
    if is_list_of(value, list) and all(is_list_of(member, list | dict) for member in value):
        if len(value) > MAX_MEMBERS:
            raise text.error(None, f"a set may have {MAX_MEMBERS:,} instances at most")
        return [table_of(replace(text, label=f"{text.label}#{k}"), each, None, options) for k, each in enumerate(value)]
    return table_of(text, value, names, options)


def _plain(key: str) -> str:
    return re.sub(r"[_ -]", "", key.lower())


def _refuse_other_problems(text: Text, top: dict[str, Any]) -> None:
    is_table = names_axes(list(top))  # in which a demand is one more column
    for key, value in top.items():
        count = len(value) if isinstance(value, list) else value
        if (_plain(key) in _ROUTING and value and not (is_table and isinstance(value, list | dict))) or (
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
    tables = [key for key, value in top.items() if isinstance(value, dict) or is_list_of(value, list | dict)]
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
        [end.get("location") for end in top[side]] for side in _PLACES_OF_A_TABLE if is_list_of(top.get(side), dict)
    ]
    if len(places) == 2 and places[0] != places[1]:
        raise _other_destinations(text)
    return keys[0]


def _warn_of_unused_keys(text: Text, top: dict[str, Any], key: str) -> None:
    unused = {other: numbers_in_json(top[other]) for other in top if other not in (key, *_PLACES_OF_A_TABLE)}
    if holders := [other for other, count in unused.items() if count]:
        used, where = numbers_in_json(top[key]), f"under {listed(holders)}"
        if warning := unused_numbers_warning(sum(unused.values()), used, where, f"set read.key={key}"):
            text.warn(None, warning)


def _other_destinations(text: Text) -> InputError:
    return text.error(None, "the table's origins are not its destinations. Ask for the same places, in the same order")


def _options_for(key: str, value: Any, options: ReadOptions) -> ReadOptions:
    """A key such as 'distances' says what a small square of numbers is."""
    if options.layout or options.columns or not is_list_of(value, list):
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
        if _plain(other) in _NAMES and is_list_of(value, str) and is_list_of(top[key], list):
            if len(value) == len(top[key]):
                return list(value)
            text.warn(None, f"{shown(other)} is ignored: it has {len(value)} names, for {len(top[key])} rows")
    return None


def _google_matrix(text: Text, top: dict[str, Any], options: ReadOptions) -> Extract:
    names, rows = top["origin_addresses"], top.get("rows")
    if names != top.get("destination_addresses"):
        raise _other_destinations(text)
    if not (is_list_of(names, str) and is_list_of(rows, dict)):
        raise text.error(None, "this answer of Google's Distance Matrix has no addresses or no rows. Ask it again")
    trips = [row.get("elements") for row in rows or ()]
    if not all(is_list_of(row, dict) for row in trips):
        raise text.error(None, "a row of this answer of Google's Distance Matrix has no elements. Ask it again")
    keys = sorted({key for row in trips for trip in row for key, value in trip.items() if isinstance(value, dict)})
    if options.key not in keys and (options.key or len(keys) != 1):
        raise text.error(
            None, f"this answer of Google's Distance Matrix has {listed(keys)}. Choose one with read.key=NAME"
        )
    key = options.key or keys[0]
    text.notes.append(f"an answer of Google's Distance Matrix: each {key}'s value, in metres or seconds")
    matrix = [[trip[key].get("value") if isinstance(trip.get(key), dict) else None for trip in row] for row in trips]
    return table_of(
        text, matrix, names if len(names) == len(matrix) else None, replace(options, layout="matrix", columns=None)
    )
