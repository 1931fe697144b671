import itertools

import pytest

from tspdist.errors import InputError, InputWarning

MATRIX = [[0, 12, 25, 9], [12, 0, 11, 17], [25, 11, 0, 21], [9, 17, 21, 0]]
NAMES = ["Depot", "Mill", "Harbour", "School"]
ONCE, ALL = list(itertools.combinations(range(4), 2)), list(itertools.product(range(4), repeat=2))


def edges(row, header="", pairs=ONCE):
    rows = (row.format(k=k, a=a, b=b, A=NAMES[a], B=NAMES[b], w=MATRIX[a][b]) for k, (a, b) in enumerate(pairs))
    return header + "\n".join(rows)


@pytest.mark.parametrize(
    "content",
    [
        edges("{A} {B} {w}"),
        edges("{A}, {B}, {w}"),
        edges("Stop {a}\tStop {b}\t{w}"),
        edges("{w},{A},{B}"),
        edges("{k},{A},{B},{w}", ",a,b,c\n"),
        edges("{A};{B};{w},0", "Distances 2024\n\nVon;Nach;km\n"),
        edges("{a} {b} {w}", "4 6\n"),
        edges("{a}.0 {b}.0 {w}.0", pairs=ONCE[::-1]),
        edges("{a},{b},{w}", "i,j,d\n", ALL),
        edges("{k},{b},{a},{w}", "OBJECTID,OriginID,DestinationID,Total_Length\n", ALL),
        edges("{a} {b} {{'weight': np.float64({w})}}", "# made by a script\n"),
        edges("| {A} | {B} | {w} |", "| from city | to city | miles |\n|---|---|---|\n"),
    ],
)
def test_every_spelling_of_an_edge_list_gives_the_matrix(read, content):
    assert read(content).matrix.tolist() == MATRIX


def test_trips_that_are_given_both_ways_keep_their_direction(read):
    instance = read("to,from,minutes\nA,B,1\nB,A,2\nA,C,3\nC,A,4\nB,C,5\nC,B,6")
    assert (instance.city_names, instance.matrix.tolist()) == (tuple("BAC"), [[0, 1, 6], [2, 0, 4], [5, 3, 0]])


def test_a_trip_that_is_not_listed_is_forbidden(read):
    content = edges("{A},{B},{w}", "from,to,km\n", [(0, 1), (1, 2), (2, 3), (3, 0)])
    with pytest.warns(InputWarning, match="4 trips are not listed.*read.matrix=asymmetric"):
        both_ways = read(content)
    with pytest.warns(InputWarning, match="8 trips are not listed"):
        one_way = read(content, matrix="asymmetric")
    assert both_ways.length([3, 2, 1, 0]) == one_way.length([0, 1, 2, 3]) == 53
    assert one_way.length([3, 2, 1, 0]) == 4 * one_way.forbidden.mark


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (edges("{A},{B},{w}") + "\nDepot,Mill,13", "'Depot' to 'Mill' comes again"),
        (edges("{A},{B},-{w}"), "line 1: .*negative"),
        (edges("{A} {B} {w} 1{w}"), "edge list with several columns"),
        (edges("{A},{B},{w} km", "from,to,distance\n"), "edge list with no column of plain numbers"),
        (edges("{A},{B},0:{w:02}:00", "from,to,time\n"), "is a time"),
        (edges("{a} {b} {{}}"), "edge list with no column"),
        (edges("{A},to {B},{w}", "from,to,km\n"), "no origin .* is also a destination"),
        (edges("{a} {b} {w}", "5 6\n"), "line 1: .*4 cities, 6 trips"),
        ("Depot,Mill,\n" + edges("{A},{B},{w}", pairs=ONCE[1:]), "line 1: this trip lacks a cell"),
        (edges("{a} {b} {w}", pairs=ONCE[1:]), "For an edge list: read.columns=from,to,distance"),
        ("from,to,km\n" + "".join(f"{city},{city + 1},1\n" for city in range(5_000)), "line 5001: .*5,000 cities"),
    ],
    ids=range(11),
)
def test_a_doubtful_edge_list_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_ring_could_be_cities_or_edges(read):
    with pytest.warns(InputWarning, match="could be the ends of trips"):
        read("0 1 12\n1 2 11\n2 3 21\n3 4 27\n4 0 31")


def test_what_only_resembles_an_edge_list_is_not_one(read):
    assert read("Origin,A,B,Destination\n" + "\n".join(",".join(map(str, row)) for row in MATRIX)).n == 4
    assert read("0, 3, 2, 3\n3, 0, 2, 3\n1, 2, 0, 1\n3, 3, 3, 0").matrix[2].tolist() == [1, 2, 0, 1]
    assert read("Italy,Rome,1,2\nItaly,Milan,300,4\nMonaco,Monaco,5,6\nFrance,Nice,7,8").n == 4
    with pytest.raises(InputError, match="cannot tell"):  # heights on a grid
        read("\n".join(f"{a} {b} {7 + a}" for a, b in ALL))
