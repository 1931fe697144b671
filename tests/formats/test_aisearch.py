import pytest

from tspdist.errors import InputError, InputWarning


def test_only_commas_end_a_number_and_strays_are_dropped_aloud(read):
    clean = read("NAME = a,\nSIZE = 3,\n10,20,\n30")
    assert clean.matrix.tolist() == [[0, 10, 20], [10, 0, 30], [20, 30, 0]]
    with pytest.warns(InputWarning, match="line 2: .*'1Z0'"):
        assert read("NAME = a, size=3,\n1Z0,2\n0,3 0,\n").id == clean.id


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("3,\n1,2", "line 2: .*but there are 2"),
        ("3,\n1,2,3,\n4", "line 4: .*more"),
        ("3,\n1,2.5,3", "line 3: '2.5' is not a distance"),
        ("3,\n1,-2,3", "line 3: '-2' is not a distance"),
        ("3,\n1,NaN,3", "line 3: 'NaN' is not a distance"),
        ("2000000000,\n1", "line 2: SIZE"),
    ],
)
def test_a_faulty_file_is_refused_with_its_line(read, rest, message):
    with pytest.raises(InputError, match=message):
        read(f"NAME = a,\nSIZE = {rest}")
