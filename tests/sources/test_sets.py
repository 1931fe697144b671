import pickle

import numpy as np
import pytest

import tspdist
from tspdist.errors import InputError
from tspdist.formats.lines import line_of
from tspdist.problem.instance import Instance

POINTS = np.random.default_rng(0).random((5, 7, 2))
MATRICES = np.random.default_rng(0).integers(1, 99, (5, 7, 7)) * (1 - np.eye(7))
TOUR = [0, 2, 4, 6, 1, 3, 5]
POINT_IDS = [Instance.from_coordinates(each).id for each in POINTS]
MATRIX_IDS = [Instance.from_matrix(each).id for each in MATRICES]


def ids(source, **options):
    return [member.id for member in tspdist.load_set(source, **options)]


def lines(stack, tour=None, separator=" ", end="\n"):
    ending = ["output", *(city + 1 for city in tour + tour[:1])] if tour else []
    return "".join(separator.join(map(str, [*each.ravel().tolist(), *ending])) + end for each in stack)


def test_a_range_s_members_are_the_instances_of_those_names():
    assert ids("uniform-9-3..5") == [tspdist.load(f"uniform-9-{seed}").id for seed in (3, 4, 5)]
    assert [member.n for member in tspdist.load_set("clustered-9..11-1")] == [9, 10, 11]
    assert [member.name for member in tspdist.load_set("tsplib-51..52")] == ["eil51", "berlin52"]


def test_kool_s_sets_follow_their_recipe_in_any_order():
    drawn = np.random.RandomState(1234).uniform(size=(10_000, 20, 2))
    for number in (9_999, 0, 250, 99, 100):
        assert np.array_equal(tspdist.load(f"kool-20-{number}").coordinates, drawn[number])
    assert np.array_equal([member.coordinates for member in tspdist.load_set("kool-20")], drawn)
    assert ids("kool-20-98..101") == [Instance.from_coordinates(each).id for each in drawn[98:102]]


@pytest.mark.parametrize(
    ("name", "real"), [("E1k.0", "9f79ef982f08616e50a2be06"), ("C1k.0", "63a7a68138d28ff040a6bc28")]
)
def test_the_dimacs_generators_make_the_instances_of_the_challenge_s_files(name, real):
    assert tspdist.load(name).id == real


def test_a_published_record_is_no_optimum():
    instance = tspdist.load("E1k.0")
    assert (instance.optimum, instance.best_known) == (None, 23_360_648)


@pytest.mark.parametrize("tour", [None, TOUR])
@pytest.mark.parametrize(("separator", "end"), [(" ", "\n"), (" ", " \r\n"), (",", "\n"), ("\t", "\n\n")])
@pytest.mark.parametrize(("stack", "expected"), [(POINTS, POINT_IDS), (MATRICES, MATRIX_IDS)])
def test_a_file_with_an_instance_on_each_line(here, tour, separator, end, stack, expected):
    (here / "many.txt").write_bytes(lines(stack, tour, separator, end).encode())
    members = tspdist.load_set("many.txt")
    assert ids("many.txt") == expected
    assert [each.best_known for each in members] == [tour and pytest.approx(each.length(tour)) for each in members]
    assert {each.optimum for each in members} == {None}, "a tour in a file is no proof"
    assert (ids("many.txt#1..3"), tspdist.load("many.txt#4").id) == (expected[1:4], expected[4])


@pytest.mark.parametrize("separator", [" ", ","])
def test_lines_may_have_decimal_commas_if_that_is_said(here, separator):
    text = lines(POINTS, None, separator, "\n")
    (here / "many.txt").write_text(text.replace(".", ",") if separator == " " else text)
    assert [each.id for each in tspdist.load_set("many.txt", layout="lines", decimal="comma")] == POINT_IDS


def test_arrays_and_tables_hold_the_same_instances(here):
    np.save("points.npy", POINTS)
    np.save("matrices.npy", MATRICES)
    np.savez_compressed("points.npz", locs=POINTS, tours=np.tile(TOUR, (5, 1)))
    np.savez("matrices.npz", MATRICES)
    rows = [f"case {k},{x!r},{y!r}\n" for k, each in enumerate(POINTS.tolist()) for x, y in each]
    (here / "points.csv").write_text("instance,x,y\n" + "".join(rows))
    assert ids("points.npy") == ids("points.npz") == ids("points.csv") == POINT_IDS
    assert ids("matrices.npy") == ids("matrices.npz") == MATRIX_IDS
    assert tspdist.load("points.npz#2").best_known == pytest.approx(Instance.from_coordinates(POINTS[2]).length(TOUR))


@pytest.mark.parametrize("name", ["berlin52", "att48", "burma14", "gr17", "br17", "uniform-2-1", "kool-8-1"])
@pytest.mark.parametrize("labelled", [True, False])
def test_any_instance_s_line_reads_back(here, name, labelled):
    instance = tspdist.load(name)
    (here / "two.txt").write_text(2 * line_of(instance, np.arange(instance.n) if labelled else None))
    assert ids("two.txt") == [instance.id] * 2


def test_a_file_is_not_hidden_by_a_set_s_name(here):
    for name in ("kool-20", "E1k.0"):
        (here / name).write_text("x,y\n0,0\n1,0\n0,2\n3,3\n")
        assert tspdist.load(name).n == 4


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("uniform-9-5..3", "smaller number first"),
        ("uniform-9-0..99999999", "a set may have 1,000,000"),
        ("tsplib-1..2", "is empty"),
        ("kool-20-10000", "members 0 to 9999"),
        ("many.txt#3..5", "its 5 are numbered 0 to 4"),
        ("twice.txt", "line 2.*no tour of its cities"),
        ("cut.txt", "line 5"),
        ("many.pkl", "pickle"),
        ("objects.npz", "not real numbers"),
        ("vehicles.npz", "another routing problem"),
    ],
)
def test_what_is_no_set_is_refused_with_the_cause(here, source, message):
    (here / "many.txt").write_text(lines(POINTS, TOUR))
    (here / "twice.txt").write_text(lines(POINTS[:1], TOUR) + lines(POINTS[:1], [0, 1, 1, 3, 4, 5, 6]))
    (here / "cut.txt").write_text(lines(POINTS, TOUR)[:-8])
    (here / "many.pkl").write_bytes(pickle.dumps(POINTS.tolist()))
    np.savez("objects.npz", locs=np.array([[None]]))
    np.savez("vehicles.npz", locs=POINTS, demand=np.ones(7))
    with pytest.raises(InputError, match=message):
        tspdist.load_set(source)


def test_one_instance_is_not_taken_for_a_set():
    with pytest.raises(InputError, match="Name one, such as kool-20-0"):
        tspdist.load("kool-20")
