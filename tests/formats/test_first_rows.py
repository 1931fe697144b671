import pytest

from tspdist.errors import InputError, InputWarning

POINTS = [[10, 10], [60, 15], [90, 50], [55, 85], [15, 70], [40, 45]]


def rows(row="{x} {y}"):
    return "".join(row.format(k=k, x=x, y=y) + "\n" for k, (x, y) in enumerate(POINTS, 1))


@pytest.mark.parametrize(
    "content",
    [
        "6 2\n" + rows("{k} {x} {y}"),
        "6 2\nx y\n" + rows(),
        rows("{k}: ({x}, {y})"),
        rows("c{k} {x},{y}"),
        rows("({x}, {y})"),
        f"cities = {list(map(tuple, POINTS))}",
    ],
)
def test_sizes_ids_and_brackets_are_no_cities(read, content):
    assert read(content).coordinates.tolist() == POINTS


@pytest.mark.parametrize(
    ("content", "cities", "message"),
    [
        ("6 100\n" + rows(), 7, "could be a line of sizes"),
        ("7 2\n" + rows(), 7, "unlike the rest"),
        ("4 2\n1 1\n5 3\n2 6\n7 0", 5, "could be a line of sizes"),
        ("0 1\n" + rows(), 7, "pandas"),
        (rows("{k} {x}"), 6, "counts the rows"),
        (rows("{k}0 {x},{y}"), 6, "read.columns=id,x,y"),
    ],
)
def test_a_row_or_column_that_could_be_something_else_is_kept_and_said(read, content, cities, message):
    with pytest.warns(InputWarning, match=message):
        assert read(content).n == cities


def test_under_a_header_the_first_row_is_a_city(read):
    assert read("x y\n6 2\n" + rows()).n == 7


def test_roles_do_not_turn_the_sizes_into_a_city(read):
    with pytest.warns(InputWarning, match="line of sizes"):
        assert read("6 2\n" + rows(), columns="lon,lat").n == 6


def test_sizes_that_disagree_with_a_matrix_are_refused(read):
    with pytest.raises(InputError, match="line 1: this line announces 4 rows, but 3 follow"):
        read("4 4\n0 1 2 3\n1 0 4 5\n2 4 0 6")


def test_a_row_with_no_data_below_it_is_no_line_of_sizes(read):
    with pytest.raises(InputError, match="line 1: cannot tell"):
        read("2,1\na,b,c\n1\n,,2")
