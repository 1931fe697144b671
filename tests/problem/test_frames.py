import pandas as pd
import pytest

from tspdist.errors import InputError, InputWarning
from tspdist.problem.instance import Instance

MATRIX = [[0, 1, 2], [3, 0, 4], [5, 6, 0]]
POINTS = [[56, 10], [55, 12], [57, 9]]
PLACES = pd.DataFrame(POINTS, columns=["lat", "lon"])
PLANE = pd.DataFrame(POINTS, columns=["x", "y"])


@pytest.mark.parametrize(
    ("frame", "names"),
    [
        (pd.DataFrame(MATRIX), None),
        (pd.DataFrame(MATRIX, columns=list("bca")), "bca"),
        (pd.DataFrame(MATRIX, list("bca"), list("BCA")).sort_index(axis=1), "bca"),
        (pd.DataFrame(MATRIX, list("bca"), list("bca")).sort_index(axis=1).reset_index(), "bca"),
        (pd.DataFrame(MATRIX, [7, 3, 5], list("735")).sort_index(axis=1), "735"),
    ],
)
def test_columns_follow_the_rows_labels(frame, names):
    instance = Instance.from_matrix(frame)
    assert (instance.matrix.tolist(), instance.city_names) == (MATRIX, names and tuple(names))


def test_headings_choose_the_coordinates():
    instance = Instance.from_coordinates(PLACES.assign(name=list("abc"))[["lon", "name", "lat"]], rule="great_circle")
    assert (instance.coordinates.tolist(), instance.city_names) == (POINTS, tuple("abc"))
    assert Instance.from_coordinates(PLANE.reset_index()).coordinates.tolist() == POINTS


def test_what_labels_leave_open_is_read_as_an_array_and_said():
    with pytest.warns(InputWarning, match="different labels"):
        assert Instance.from_matrix(pd.DataFrame(MATRIX, list("abc"), list("abd"))).matrix.tolist() == MATRIX
    with pytest.warns(InputWarning, match="rule='great_circle'"):
        assert Instance.from_coordinates(PLACES).id == Instance.from_coordinates(POINTS).id
    with pytest.warns(InputWarning, match="'height' is read as a third coordinate"):
        assert Instance.from_coordinates(PLANE.assign(height=1)).coordinates.shape == (3, 3)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"lat_min": 5, "lon_min": 6}, "decimal degrees"),
        ({"ew": list("EWE")}, "with signs"),
        ({"instance": [0, 0, 1]}, "several instances"),
    ],
)
def test_a_column_that_changes_the_cities_is_not_dropped(columns, message):
    with pytest.raises(InputError, match=message):
        Instance.from_coordinates(PLACES.assign(**columns), rule="great_circle")
