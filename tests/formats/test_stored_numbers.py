import json

import pytest

from tspdist.errors import InputError


@pytest.mark.parametrize("decimal", [None, "comma"])
def test_a_decimal_mark_applies_only_to_numbers_that_are_stored_as_text(read, decimal):
    instance = read(json.dumps([["1,5", 10], [1.234, 15], [90, 2.5]]), decimal=decimal)
    assert instance.coordinates.tolist() == [[1.5, 10], [1.234, 15], [90, 2.5]]


def test_nor_does_it_apply_to_stored_minutes(read):
    rows = [["lat", "lat_min", "lon", "lon_min"], ["56°", 7.5, "10°", 1.875], ["55°", 30, "12°", 15]]
    assert read(json.dumps(rows), decimal="comma").coordinates.tolist() == [[56.125, 10.03125], [55.5, 12.25]]


def test_a_stored_number_is_shown_as_its_file_has_it(read):
    with pytest.raises(InputError, match=r"id '1\.234' is repeated"):
        read(json.dumps([["id", "x", "y"], [1.234, 1, 2], [1.234, 3, 4]]))


def test_a_cell_with_a_comma_is_a_heading_and_no_comment(read):
    instance = read(json.dumps([["# made today"], ["# lat, lon"], ["POINT (56.15 10.2)"], ["POINT (55.68 12.57)"]]))
    assert instance.coordinates.tolist() == [[56.15, 10.2], [55.68, 12.57]]
