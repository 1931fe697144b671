import json

import numpy as np
import pandas as pd
import pytest

import tspdist
from tspdist.errors import InputError, InputWarning
from tspdist.formats.containers import json_files, json_rows

POINTS = [[1.234, 10], [600, 15], [90, 50], [55, 85]]
MATRIX = [[0, 12, 25, 9], [14, 0, 11, 17], [24, 10, 0, 21], [8, 19, 22, 0]]
FRAME = pd.DataFrame(POINTS, columns=["x", "y"])
LABELLED = pd.DataFrame(MATRIX, list("abcd"), list("abcd"))
ENDS = [{"location": point} for point in POINTS]


def feature(geometry="Point", coordinates=(10, 50)):
    return {"type": "Feature", "properties": None, "geometry": {"type": geometry, "coordinates": coordinates}}


def text(value):
    return value if isinstance(value, str) else json.dumps(value)


@pytest.mark.parametrize(
    "value",
    [
        *(FRAME.to_json(orient=orient) for orient in ("records", "split", "index", "columns", "values", "table")),
        FRAME.to_json(orient="records", lines=True),
        pd.DataFrame(POINTS).to_json(orient="split", index=False),
        f"```json\n// four cities\n{POINTS}\n```",
        {"name": "four", "cities": dict(zip("abcd", POINTS, strict=True))},
        {"x": [x for x, _ in POINTS], "y": [y for _, y in POINTS]},
        [{"name": '#1, "a"\n', "position": {"y": y, "x": x}, "tags": ["a"]} for x, y in POINTS],
    ],
)
@pytest.mark.parametrize("decimal", [None, "comma"])
def test_every_spelling_of_points_gives_the_same_cities(read, value, decimal):
    assert read(text(value), decimal=decimal).coordinates.tolist() == POINTS


@pytest.mark.parametrize(
    "value",
    [
        MATRIX,
        LABELLED.to_json(orient="split"),
        {"distance_matrix": MATRIX, "num_vehicles": 1, "depot": 0},
        {"code": "Ok", "distances": MATRIX, "sources": ENDS, "destinations": ENDS},
        [{"source": a, "target": b, "weight": MATRIX[a][b]} for a in range(4) for b in range(4)],
        str(np.array(MATRIX)),
        repr(np.array(MATRIX, float)),
    ],
)
def test_every_spelling_of_a_matrix_gives_the_same_distances(read, value):
    assert read(text(value)).matrix.tolist() == MATRIX


def test_names_stay_with_their_points_when_those_are_sorted_by_id(read):
    instance = read(text({"names": list("BACD"), "points": [[2, 10, 15], [1, 30, 45], [3, 52, 8], [4, 70, 33]]}))
    assert (instance.city_names, instance.coordinates[0].tolist()) == (tuple("ABCD"), [30, 45])


def test_a_key_chooses_among_tables_and_names_come_along(read):
    content = text({"names": list("abcd"), "distances": MATRIX, "durations": np.multiply(MATRIX, 2).tolist()})
    with pytest.raises(InputError, match=r"'distances', 'durations'.*read\.key="):
        read(content)
    instance = read(content, key="durations")
    assert (instance.matrix[0, 1], instance.city_names) == (24, tuple("abcd"))


def test_a_list_of_instances_is_a_set(here):
    (here / "many.json").write_text(text([POINTS, POINTS[:3]]))
    assert [member.n for member in tspdist.load_set("many.json")] == [4, 3]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (LABELLED.to_json(), "outer key is read as where a trip starts"),
        ({"durations": [[0, None, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]}, "item 1: .*forbidden"),
        ({"points": POINTS, "metric": "manhattan"}, "'metric' is 'manhattan', but is ignored"),
        (
            {"type": "FeatureCollection", "crs": {"name": "EPSG:25832"}, "features": [feature(coordinates=(5e5, 6e6))]},
            "projected",
        ),
    ],
)
def test_what_is_assumed_is_said(read, value, message):
    with pytest.warns(InputWarning, match=message):
        read(text(value))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ({"version": 1, "scripts": {"a": "b"}}, "JSON of an unknown kind, with the keys 'version', 'scripts'"),
        ([{"name": "a", "age": 3, "height": 1.5}] * 3, "JSON of an unknown kind: records with"),
        ([1, 2, 3, 4], "JSON of an unknown kind"),
        ({"distance_matrix": MATRIX, "num_vehicles": 4}, "'num_vehicles', so it is a vehicle-routing problem"),
        ({"coordinates": POINTS, "demands": [0, 1, 2, 3]}, "vehicle-routing"),
        ({"code": "TooBig", "message": "Too many"}, "routing service's error, 'TooBig'"),
        ({"durations": MATRIX, "sources": ENDS, "destinations": ENDS[::-1]}, "origins are not its destinations"),
        ([{"x": 1, "y": 2}, {"x": 3}], "item 2: a cell is empty"),
        ([[None, None], [1, 2], [3, 4]], "item 1: 'null'"),
        ('{"a": [1, 2], "b": [3, 4], "a": [5, 6]}', "'a' comes twice"),
        (text(POINTS)[:-1], "bracket is not closed"),
        ('{"points":\n[[1, 2], [3, 4]', "line 2: this is not valid JSON"),
        ({"type": "FeatureCollection", "features": [feature(), feature("LineString")]}, "feature 2 .*'LineString'"),
        (feature(coordinates=(50, 120)), "longitude, then latitude"),
        ("[" * 101 + "]" * 101, "nested 100 deep at most"),
        pytest.param('{"a":' * 100_000, "nested 100 deep at most", id="deeper"),
        pytest.param(f"[[{'1' * 5000}, 2]]", "thousands of digits", id="digits"),
    ],
)
def test_other_json_is_refused_by_name(read, value, message):
    with pytest.raises(InputError, match=message):
        read(text(value))


@pytest.mark.parametrize(
    ("module", "limit", "message"),
    [(json_files, "MAX_JSON_LENGTH", "3 characters"), (json_rows, "MAX_CITIES", "3 items")],
)
def test_json_has_limits(read, monkeypatch, module, limit, message):
    monkeypatch.setattr(module, limit, 3)
    with pytest.raises(InputError, match=message):
        read(text({"points": POINTS}))
