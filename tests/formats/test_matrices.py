import pytest

from tspdist.errors import InputError, InputWarning

MATRIX = [[0, 1.5, 2, 3], [4, 0, 5, 6], [7, 8, 0, 9], [10, 11, 12, 0]]
BARE = "0,1.5,2,3\n4,0,5,6\n7,8,0,9\n10,11,12,0"
ROWS = "A,0,1.5,2,3\nB,4,0,5,6\nC,7,8,0,9\nD,10,11,12,0"
NUMBERED = "1,0,1.5,2,3\n2,4,0,5,6\n3,7,8,0,9\n4,10,11,12,0"


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (BARE, ""),
        (f"4\n{BARE}".replace(",", " "), ""),
        (f"Road distances\n\n{BARE}".replace(",", ";").replace(".", ","), ""),
        (",1.5,2,3\n4,,5,6\n7,8,,9\n10,11,12,", ""),
        ("inf 1.5 2 3\n4 inf 5 6\n7 8 inf 9\n10 11 12 inf", ""),
        ("999 1.5 2 3\n4 999 5 6\n7 8 999 9\n10 11 12 999", ""),
        (f"0,1,2,3\n{BARE}", ""),
        (NUMBERED, ""),
        (f",1,2,3,4\n{NUMBERED}", ""),
        (f"from,1,2,3,4\n{NUMBERED}", ""),
        (f"1,2,3,4\n{NUMBERED}".replace(",", " "), ""),
        (f"A,B,C,D\n{BARE}", "ABCD"),
        (ROWS, "ABCD"),
        (f",a,b,c,d\n{ROWS}", "ABCD"),
        (f"Distances 2024\n,A,B,C,D\n{ROWS}", "ABCD"),
        (f"A,B,C,D\n{ROWS}".replace(",", " "), "ABCD"),
        (f",A,B,C,D\n{ROWS}".replace("A", "X").replace("B", "Y"), "XYCD"),
        (",D,B,C,A\nA,3,1.5,2,-\nB,6,-,5,4\nC,9,8,-,7\nD,-,11,12,10", "ABCD"),
        (",A,B,C,D\nA,,1.5,2,3\nB,4,,5,6\nC,7,8,,9\nD,10,11,12,", "ABCD"),
    ],
)
def test_every_spelling_gives_the_same_matrix(read, content, names):
    instance = read(content)
    assert (instance.matrix.tolist(), instance.city_names) == (MATRIX, tuple(names) or None)


@pytest.mark.parametrize("content", ["0 1 2\n1 0 3\n2 3 0", ",1,2\n1,,3\n2,3,", ",a,b,c\na,0,1,2\nb,1,0,3\nc,2,3,0"])
def test_three_cities_are_a_matrix_by_their_diagonal(read, content):
    assert read(content).matrix.tolist() == [[0, 1, 2], [1, 0, 3], [2, 3, 0]]


def test_ids_with_a_zero_in_the_corner_need_the_layout(read):
    content = f"0,1,2,3,4\n{NUMBERED}"
    with pytest.raises(InputError, match=r"read\.layout=labelled_matrix"):
        read(content)
    assert read(content, layout="labelled_matrix").matrix.tolist() == MATRIX
    assert read(content, layout="matrix").n == 5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (BARE.replace(",5,", ","), "line 2: "),
        (BARE.replace(",5,", ",nan,"), "line 2: 'nan'"),
        (BARE.replace(",5,", ",-5,"), "line 2: .*negative"),
        (BARE.replace("4,0", "4,1"), "read.layout=matrix"),
        ("0,1,2,3,4\n5,0,6,7,8\n9,8,0,7,6", "3 rows of 5 numbers"),
        (f",A,B,C,E\n{ROWS}", "line 5: the row 'D'"),
        (f",A,B,C,C\n{ROWS}".replace("D", "C"), "repeated"),
        (f",A,B,C,D\n{ROWS}".rpartition("\n")[0], "square"),
        ("A,B,C,from\n0,1,2,A\n1,0,4,B\n2,4,0,C", "line 2: .*labelled in column 4"),
        ("A,B,from,C\n0,1,A,2\n1,0,B,4\n2,4,C,0", "line 2: .*labelled in column 3"),
    ],
)
def test_a_faulty_matrix_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_ids_with_gaps_and_a_zero_in_the_corner_are_not_silently_a_city(read):
    ids = [10, 20, 35, 40, 70]
    content = "\n".join(
        ",".join(map(str, row)) for row in [[0, *ids], *([a, *(int(a != b) for b in ids)] for a in ids)]
    )
    with pytest.warns(InputWarning, match="line 1: .*read.layout=labelled_matrix"):
        assert read(content).n == 6
    assert (read(content, layout="labelled_matrix").n, read(content, layout="matrix").n) == (5, 6)


def test_a_triangle_of_zeros_is_warned_of(read):
    with pytest.warns(InputWarning, match="triangle"):
        read("0 5 6\n0 0 7\n0 0 0")


def test_a_symmetric_matrix_that_lost_its_corner_is_not_silently_smaller(read):
    with pytest.warns(InputWarning, match="line 1: .*put 0 in the corner"):
        read(",5,6,7\n5,0,8,9\n6,8,0,4\n7,9,4,0")


def test_three_ids_over_a_blank_diagonal_are_not_silently_a_city(read):
    content = ",1,2,3\n1,,7,9\n2,8,,6\n3,4,5,"
    with pytest.warns(InputWarning, match="line 1: .*read.layout=labelled_matrix"):
        read(content)
    assert read(content, layout="labelled_matrix").matrix.tolist() == [[0, 7, 9], [8, 0, 6], [4, 5, 0]]
