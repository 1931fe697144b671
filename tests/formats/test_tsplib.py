import numpy as np
import pytest

from tspdist.errors import InputError, InputWarning

POINTS = "1 0 0\n2 30.5 0\n3 30 40\n"
CLEAN = f"NAME: a\nTYPE: TSP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n{POINTS}EOF\n"
MATRIX = [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]


def explicit(shape, numbers, n=4, kind="TSP"):
    head = f"TYPE: {kind}\nDIMENSION: {n}\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {shape}\n"
    return f"{head}EDGE_WEIGHT_SECTION\n{numbers}\n"


@pytest.mark.parametrize(
    ("shape", "numbers"),
    [
        ("FULL_MATRIX", "inf 1 2 3 1 -1\n4 5 2 4 9999 6 3 5 6 -"),
        ("UPPER_ROW", "1 2 3 4 5 6"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
        ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
    ],
)
def test_every_matrix_format_gives_the_same_matrix(read, shape, numbers):
    assert read(explicit(shape, numbers)).matrix.tolist() == MATRIX


@pytest.mark.parametrize(
    ("kind", "point", "distance"),
    [
        ("EUC_2D", "7.5 10", 13),
        ("EUC_3D", "20 30 60", 70),
        ("MAN_2D", "10.3 20.3", 31),
        ("MAN_3D", "10 20 -30", 60),
        ("MAX_2D", "10 20.5", 21),
        ("MAX_3D", "10 20 -30", 30),
        ("CEIL_2D", "30 40.1", 51),
        ("ATT", "30 40", 16),
        ("GEO", "0 1.30", 167),
        ("GEOM", "0 90", 10_019_149),
        ("EXACT_2D", "7.5 10", 12.5),
        ("XRAY1", "350 5 6", 1000),
        ("XRAY2", "350 30 6", 2000),
    ],
)
def test_every_edge_weight_type_has_its_distance(read, kind, point, distance):
    origin = " 0" * len(point.split())
    assert read(f"EDGE_WEIGHT_TYPE: {kind}\nNODE_COORD_SECTION\n1{origin}\n2 {point}\n").matrix[0, 1] == distance


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.lower(),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(": ", " = ").replace(" ", "\t"),
        CLEAN.replace("SECTION", "SECTION :").replace("EOF\n", ""),
        CLEAN.replace("30.5", "30,5"),
        CLEAN.replace("30.5", "3.05e+01"),
        CLEAN.replace(POINTS, "2 30 40\n0 0 0\n# checked\n1 30.5 0\n"),
        f"My 3 cities\nNODE_COORD_SECTION\n{POINTS}EDGE_WEIGHT_TYPE: EUC_2D\nDIMENSION: 3",
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        f"COMMENT: Köln\n{CLEAN}".encode("cp1252"),
    ],
)
def test_a_file_as_people_save_it_equals_the_clean_one(read, saved):
    assert read(saved).id == read(CLEAN).id


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace(": 3", ": 4"), "line 5: DIMENSION is 4 but NODE_COORD_SECTION has 3"),
        (CLEAN.replace(": 3", ": 2"), "line 5: DIMENSION is 2 but"),
        (CLEAN.replace(": 3", ": 2000000000"), "line 3: DIMENSION .* 2,000,000"),
        (CLEAN + "DIMENSION: 4", "line 10: DIMENSION is '4' here"),
        (CLEAN.replace("3 30", "2 30"), "line 8: id '2' is repeated from line 7"),
        (CLEAN.replace("30.5", "NaN"), "line 7: 'NaN' is not a finite"),
        (CLEAN.replace("30.5", "1e999"), "line 7: '1e999' is not a finite"),
        (CLEAN.replace("30.5", "3_0"), "line 7: '3_0'"),
        (CLEAN.replace("30.5", "30,500"), "line 7: .*read.decimal="),
        (CLEAN.replace("30.5 ", ""), "line 7: expected"),
        (CLEAN.replace("30.5", "30.5 1"), "line 7: expected"),
        (CLEAN.replace("TSP", "CVRP"), "line 2: .*vehicle-routing"),
        (CLEAN.replace("EOF", "DEMAND_SECTION\n1 0"), "line 9: .*vehicle-routing"),
        (CLEAN.replace("EOF", "FIXED_EDGES_SECTION\n1 2\n-1"), "line 9: FIXED_EDGES_SECTION"),
        (CLEAN.replace("EUC_2D", "SPECIAL"), "line 4: .*SPECIAL"),
        (CLEAN.replace("EUC_2D", "EUC2D"), "Did you mean 'EUC_2D'"),
        (CLEAN + "4 1 1", "line 10: .*no section"),
        (CLEAN + CLEAN, "line 14: a second NODE_COORD_SECTION"),
        (explicit("UPPER_ROW", "1 2 3 4 5"), "line 5: .*has 6 numbers, but there are 5"),
        (explicit("UPPER_ROW", "1 2 3 4 5 6\n7"), "line 7: .*more"),
        (explicit("UPPER_ROW", "1 2 3 4 5 -6"), "line 6: .*negative"),
        (explicit("UPPER_ROW", "1", n=20_000), "but there are 1"),
        (explicit("UPPER_ROW", "1", n=20_001), "line 2: DIMENSION"),
        (explicit("FUNCTION", "1"), "line 4: .*EDGE_WEIGHT_FORMAT"),
    ],
)
def test_a_faulty_file_is_refused_with_its_line(read, content, message):
    with pytest.raises(InputError, match=rf"cities\.txt.*{message}"):
        read(content)


def test_rounding_that_flattens_is_warned_of_unless_it_is_off(read):
    small = CLEAN.replace(POINTS, "1 0.1 0.1\n2 0.4 0.1\n3 0.4 0.5\n")
    with pytest.warns(InputWarning, match="distance=euclidean"):
        read(small)
    assert read(small, distance="euclidean").length([0, 1, 2]) == pytest.approx(1.2)


def test_a_lopsided_tsp_matrix_is_asymmetric_with_a_warning(read):
    with pytest.warns(InputWarning, match="line 1: .*not symmetric"):
        assert read(explicit("FULL_MATRIX", "0 1 2 0", n=2)).matrix.tolist() == [[0, 1], [2, 0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("EUC_2D", "GEO").replace("30.5", "30.95"), "minutes"),
        (CLEAN.replace("3 30", "7 30"), "ids are not 1 to 3"),
        (explicit("UPPER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"), "EDGE_WEIGHT_FORMAT"),
    ],
)
def test_a_likely_slip_is_warned_of(read, content, message):
    with pytest.warns(InputWarning, match=message):
        read(content)


def test_a_matrix_may_be_one_long_line(read):
    matrix = np.random.default_rng(0).integers(1, 1000, (200, 200)) * (1 - np.eye(200, dtype=int))
    assert (read(explicit("FULL_MATRIX", " ".join(map(str, matrix.flat)), 200, "ATSP")).matrix == matrix).all()


def test_a_key_that_is_not_tsplib_s_is_said_unless_it_is_a_remark(read):
    with pytest.warns(InputWarning, match="line 1: TSPLIB has no key 'MAX_LENGTH'"):
        read(f"MAX_LENGTH: 90\n{CLEAN}")
    assert read(f"AUTHOR: us\nSALESMEN: 1\nSCALE: 1\n{CLEAN}").id == read(CLEAN).id
    with pytest.warns(InputWarning, match="SCALE '10' is not applied"):
        assert read("SCALE: 10\n" + explicit("UPPER_ROW", "1 2 3 4 5 6")).matrix.tolist() == MATRIX


def test_a_rule_that_only_resembles_one_of_ours_is_not_pointed_to_it(read):
    with pytest.raises(InputError, match="EXPLICIT matrix") as caught:
        read(CLEAN.replace("EUC_2D", "GEO_MEEUS"))
    assert "Did you mean" not in str(caught.value)
