import pytest

from tspdist.errors import InputError
from tspdist.formats.tour_files import aisearch_tour_text, read_tour, tour_text

TOUR = [2, 0, 3, 1]
AWKWARD = "a, 1\nTOUR_SECTION\r2\u2028EOF, TOURSIZE = 9"


@pytest.fixture
def tour_in(tmp_path):
    def save_and_read(content):
        (tmp_path / "a.tour").write_text(content, encoding="utf-8")
        return read_tour(tmp_path / "a.tour", 4).tolist()

    return save_and_read


@pytest.mark.parametrize(
    "content",
    [
        tour_text(AWKWARD, TOUR, AWKWARD),
        aisearch_tour_text(AWKWARD, TOUR, 12.0),
        "tour_section\n3 1\n4 2 -1\n-1",
        "3 1 4 2",
        "[2, 0, 3, 1]",
        "# best\n3 -> 1 -> 4 -> 2 -> 3",
        "4\n2 0 3 1",
        '"Path"\n2\n0\n3\n1\n2',
        "4 4\n2 0 7\n0 3 7\n3 1 7\n1 2 7",
        "4 1\n2 0 3 1",
        "Route #1: 2 0 3 1\nCost 28",
    ],
)
def test_every_spelling_gives_the_same_tour(tour_in, content):
    assert tour_in(content) == TOUR


def test_an_aisearch_tour_has_the_formats_fields():
    assert aisearch_tour_text("a", TOUR, 12.0) == "NAME = a,\nTOURSIZE = 4,\nLENGTH = 12,\n3,1,4,2\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Route #1: 1 2\nRoute #2: 3", "line 2: .*vehicle-routing"),
        ("Route #1: 1 2", "3 cities but the instance has 4"),
        ("4 4\n2 0 7\n3 1 7\n0 3 7\n1 2 7", "line 3: .*edge before"),
        ("4 4\n2 0 7\n0 3 7\n3 1 7", "does not return"),
        ("1 2 3", "3 cities but the instance has 4"),
        ("1\n2\n2\n4", "line 3: city 2 is repeated"),
        ("1 2 3 5", "'5' is not a city"),
        ("0 1 2 4", "both city 0 and city 4"),
        ("1 2 3.5 4", "'3.5' is not a city"),
        ("TOUR_SECTION\n1 2 3 4 -1\n4 3 2 1 -1", "line 3: a second tour"),
        (tour_text("a", [0, 1, 2]), "DIMENSION is 3"),
        (aisearch_tour_text("a", [0, 1, 2], 5), "TOURSIZE is '3'"),
    ],
)
def test_what_is_not_a_tour_is_refused(tour_in, content, message):
    with pytest.raises(InputError, match=message):
        tour_in(content)
