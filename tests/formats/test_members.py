"""A reader says so when it leaves most numbers unused, or may have merged or invented members of a set."""

import json
import warnings

import numpy as np
import pytest

import tspdist
from tests.formats.test_cases import CASES, optimum
from tests.harness import INLINE, cli
from tspdist.errors import InputError, InputWarning

SQUARE = [(0, 0), (4, 0), (4, 3), (0, 3)]


def table(*names):
    rows = (f"{name},{x + 10 * place},{y * (place + 1)}" for place, name in enumerate(names) for x, y in SQUARE)
    return "\n".join(["instance,x,y", *rows, ""])


@pytest.fixture
def read_set(tmp_path):
    def save_and_load(text, **options):
        (tmp_path / "set.txt").write_text(text)
        return tspdist.load_set(tmp_path / "set.txt", **options)

    return save_and_load


def test_lines_of_pairs_are_a_set():
    members = tspdist.load_set(CASES / "pairs_on_a_line.txt")
    assert [(each.n, round(optimum(each), 9)) for each in members] == [(5, 3.2), (5, 2.4), (5, 1.6), (5, 0.8)]


def test_a_matrix_with_decimal_commas_is_no_set_of_pairs(read):
    assert read("0,0 1,5 2,5 3,5\n1,5 0,0 1,5 2,5\n2,5 1,5 0,0 1,5\n3,5 2,5 1,5 0,0\n").matrix[0, 3] == 3.5


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("x,y,x2,y2,x3,y3\n0,0,4,0,4,3\n1,1,5,1,5,4\n2,7,6,2,6,5\n", {"columns": "x,y,skip,skip,skip,skip"}),
        ("100;5 2 3 4;900\n700;5 2 1 6;300\n300;1 2 5 2;400\n", None),
        (
            json.dumps({"points": SQUARE, "batch": [SQUARE, SQUARE[::-1]]}),
            {"key": "points"},
        ),
    ],
    ids=["columns", "a name", "JSON"],
)
def test_most_numbers_are_not_left_unused_in_silence(read, text, options):
    with pytest.warns(InputWarning, match="most of its numbers.* are not used"):
        found = read(text)
    if options:
        assert read(text, **options).id == found.id


def test_nor_are_most_arrays_of_an_archive(tmp_path):
    np.savez(tmp_path / "a.npz", locs=np.array(SQUARE, float), test=np.random.default_rng(0).random((9, 4, 2)))
    with pytest.warns(InputWarning, match="those in 'test', are not used. If that is meant, set read.key=locs"):
        tspdist.load_set(tmp_path / "a.npz")
    assert [len(tspdist.load_set(tmp_path / "a.npz", key=key)) for key in ("locs", "test")] == [1, 9]


def test_a_first_city_that_is_repeated_at_the_end_is_pointed_out(read):
    with pytest.warns(InputWarning, match="same place as the first in every instance.* remove it"):
        members = tspdist.load_set(CASES / "closed_coords.npz")
    assert [optimum(each) for each in members] == [4, 8]
    with pytest.warns(InputWarning, match="same place as the first"):
        read("x,y\n0,0\n4,0\n4,3\n0,3\n0,0\n")


def test_a_study_says_that_equal_instances_count_once(here):
    warnings.simplefilter("always", InputWarning)
    said = cli("run", "algorithm=held_karp", f"instance={CASES / 'repeated_members.npy'}", "replications=1", *INLINE)
    assert "repeated_members#1 has the same distances as repeated_members#0" in said.err
    assert "counts them once" in cli("instances", "show", CASES / "repeated_members.npy").err
    for name in "ab":
        (here / f"{name}.csv").write_text("x,y\n0,0\n4,0\n4,3\n")
    assert "b has the same distances as a" in cli("run", "instance=a.csv,b.csv", "--dry-run").err


@pytest.mark.parametrize("name", ["nan", "NA", "null", "None", "#N/A", "-"])
def test_a_missing_value_is_no_instance(read_set, name):
    with pytest.raises(InputError, match="line 2: the instance is missing"):
        tspdist.load_set(CASES / "nan_instance.csv")
    with pytest.raises(InputError, match="line 6: the instance is missing"):
        read_set(table(0, name, 1))


def test_among_names_na_is_one_and_rows_may_come_in_any_order(read_set):
    header, *lines = table("EU", "NA").splitlines()
    mixed = [line for pair in zip(lines[:4], lines[4:], strict=True) for line in pair]
    assert [each.n for each in read_set("\n".join([header, *mixed]))] == [4, 4]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (table("1", "2", "1.0"), "'1.0' and '1' are read as two instances"),
        (table("north", "south") + "nrth,5,5\n", "'nrth' is read as an instance of one city"),
        (table(0, 1, 0), "separate blocks of rows are read as one instance, '0'"),
        ("0 0\n4 0\n4 3\n\n1 7\n5 2\n6 9\n", "2 blocks of 3 rows are read as one instance"),
        ("(0,0) (4,0) (4,3)\n(1,7) (5,2) (6,9)\n", "all 2 lines are read as one instance"),
    ],
)
def test_members_that_may_be_invented_or_merged_are_named(read_set, text, said):
    with pytest.warns(InputWarning, match=said):
        read_set(text)


def test_lists_with_a_name_and_a_length_are_refused_as_what_they_are():
    with pytest.raises(InputError, match=r"Python list .* name, length and coordinates. Write each line as x1 y1"):
        tspdist.load_set(CASES / "named_lists.txt")
