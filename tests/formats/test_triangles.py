import itertools

import numpy as np
import pytest

from tspdist.errors import InputError, InputWarning

MATRIX = [[0, 12, 25, 9, 31], [12, 0, 11.5, 17, 22], [25, 11.5, 0, 21, 14], [9, 17, 21, 0, 27], [31, 22, 14, 27, 0]]
NAMES = ["Depot", "Mill", "Harbour", "School", "Quarry"]


def triangle(upper, diagonal, labels, header, filler, separator, size):
    rows = [[*([""] if labels else []), *(labels or NAMES)]] if header else []
    for a, row in enumerate(MATRIX):
        given = [(a == b and diagonal) or (b > a if upper else b < a) for b in range(5)]
        cells = [str(cell) if is_given else filler for cell, is_given in zip(row, given, strict=True)]
        rows.append([*labels[a : a + 1], *(cell for cell in cells if cell is not None)])
    return "5\n" * size + "".join(separator.join(row) + "\n" for row in rows)


@pytest.mark.parametrize(("filler", "separator"), [(None, " "), (None, ","), ("", ";"), ("", "\t"), ("-", " ")])
@pytest.mark.parametrize("labels", [[], NAMES, list("12345")])
def test_every_spelling_of_a_triangle_gives_the_matrix(read, filler, separator, labels):
    for upper, diagonal, header, size in itertools.product([False, True], repeat=4):
        content = triangle(upper, diagonal, labels, header, filler, separator, size)
        try:
            instance = read(content)
        except InputError as error:
            assert labels[:1] == ["1"] and not header and "could be ids" in str(error), content
            instance = read(content, layout="labelled_matrix")
        names = tuple(NAMES) if labels == NAMES or (header and not labels) else None
        assert (instance.matrix.tolist(), instance.city_names) == (MATRIX, names), content


def test_rows_and_columns_may_each_lack_the_city_that_they_do_not_need(read):
    instance = read("  A B C\nB 5\nC 6 7\nD 8 9 4\n")
    assert (instance.city_names, instance.matrix[0].tolist()) == (tuple("ABCD"), [0, 5, 6, 8])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("6\n0\n5 0\n6 7 0\n8 9 4 0", "line 1: .*announces 6 cities"),
        ("99\n5 99\n6 7 99\n8 9 4 99", "whether it includes the diagonal"),
        ("Miles\nA 99\nB 5 99\nC 6 7 99", "whether it includes the diagonal"),
        ("0\n5 0\n6 7 1\n8 9 4 0", "whether it includes the diagonal"),
        ("0,0\n5,5;0,0\n6,5;7,5;0,1\n8,5;9,5;4,5;0,0", "whether it includes the diagonal"),
        ("0\n5 0\n6 -7 0\n8 9 4 0", "line 3: .*negative"),
        (",A,B,C,D\nA,0,1,2,about 3\nB,,0,4,5\nC,,,0,6\nD,,,,0", "line 2: 'about 3'"),
        ("0\n5 0\n6 0\n8 9 4 0", "line"),
        (",D,C,B\nA,1,2,3\nB,4,5\nC,6", "line 1: .*order of its rows"),
        ("1 2 3 4\n5 6 7\n8 9\n4", "could be ids or distances"),
    ],
)
def test_a_doubtful_triangle_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_blank_inside_a_triangle_is_a_forbidden_trip(read):
    with pytest.warns(InputWarning, match="line 4: a blank cell is read as forbidden"):
        instance = read("0\n5,0\n6,7,0\n8,,4,0\n")
    assert instance.forbidden_trips(np.array([0, 1, 3, 2])) == 1


def test_a_triangle_of_zeros_is_filled_on_request_but_real_asymmetry_is_never_lost(read):
    assert read("0 5 6\n0 0 7\n0 0 0", matrix="symmetric").matrix.tolist() == [[0, 5, 6], [5, 0, 7], [6, 7, 0]]
    with pytest.raises(InputError, match="does not fit"):
        read("0 5 6\n4 0 7\n6 7 0", matrix="symmetric")


def test_zeros_of_cities_in_one_place_or_of_an_open_path_raise_no_doubt(read):
    assert read("0 0 6 8\n0 0 6 8\n6 6 0 4\n8 8 4 0").matrix[0, 1] == 0
    assert read("0 5 6 0\n5 0 7 0\n6 7 0 0\n0 0 0 0").matrix[0, 3] == 0
