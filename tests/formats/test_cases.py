"""The files of cases/: each stands for a kind that people bring. Lengths are optima, found by brute force."""

import itertools
import json
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tspdist
from tests.harness import cli
from tspdist.errors import InputError, InputWarning

CASES = Path(__file__).with_name("cases")
SIX, NORDIC, JUTLAND = (pytest.approx(*each) for each in ((270.018, 2e-6), (3676.8, 3e-5), (298.668, 2e-6)))


def optimum(instance):
    tours = np.array([(0, *rest) for rest in itertools.permutations(range(1, instance.n))])
    return instance.matrix[tours, np.roll(tours, 1, axis=1)].sum(axis=1).min()


def load(name, **options):
    return tspdist.load(CASES / name, **options)


@pytest.mark.parametrize(
    ("name", "cities", "length"),
    [
        ("forbidden_1e14.txt", 8, 294),
        ("forbid_inf.csv", 5, 82),
        *((name, 6, JUTLAND) for name in ("dms_columns.csv", "deg_min.csv", "dms_symbols.csv")),
        ("hemisphere.csv", 6, pytest.approx(6113.105, abs=0.001)),
        *((name, 8, NORDIC) for name in ("x_longitude.csv", "radians.csv", "pretty.geojson", "stops.gpx")),
        *((name, 6, SIX) for name in ("pandas_header.csv", "points.json", "six.csv")),
        *((name, 5, 73) for name in ("nx_dict.edgelist", "nx_weighted.edgelist", "pairs_names.csv", "osrm.json")),
        *((name, 5, 73) for name in ("lower_triangle.csv", "upper_triangle.csv", "lower_diag.txt", "upper.txt")),
        ("rows_cols_matrix.txt", 5, 73),
        ("matrix4_rows.txt", 4, 53),
        ("google.json", 5, 73_000),
        ("scale.tsp", 6, 270_017),
        ("geom.tsp", 6, 299_017),
        ("exact2d.tsp", 6, pytest.approx(2.70018, abs=1e-5)),
    ],
)
def test_it_is_read_with_no_warning(name, cities, length):
    instance = load(name)
    assert (instance.n, optimum(instance)) == (cities, length)


@pytest.mark.parametrize(
    ("name", "said", "cities", "length"),
    [
        ("forbid_blank.csv", "blank cells are read as forbidden", 5, 82),
        ("wkt_attrs.csv", "read as longitude, then latitude", 8, NORDIC),
        ("nodes_edges.qs", "line 1: '6 0' is read as a line of sizes", 6, SIX),
        ("count_dims.txt", "line 1: '6 2' is read as a line of sizes", 6, SIX),
        ("id_then_pair.txt", "read as an id, x and y", 6, SIX),
        ("pairs_two.csv", "taken from 'km', not 'minutes'", 5, 73),
    ],
)
def test_it_is_read_and_the_assumption_is_said(name, said, cities, length):
    with pytest.warns(InputWarning, match=said):
        instance = load(name)
    assert (instance.n, optimum(instance)) == (cities, length)


@pytest.mark.parametrize(
    ("name", "said", "length"),
    [
        ("gis_xy.csv", "a plane, but could be degrees", NORDIC),
        ("adjacency.txt", "If 0 means 'no road'", 36),
        ("pairs_two_bare.csv", "edge list", 73),
        ("pairs_two.csv", "edge list", 73),
        ("wkt_attrs.csv", "longitude", NORDIC),
        ("id_then_pair.txt", "an id", SIX),
    ],
)
def test_the_first_advice_gives_the_right_answer_in_silence(name, said, length):
    with pytest.raises((InputError, InputWarning), match=said) as caught:
        load(name)
    key, value = re.search(r"read\.(\w+)=([\w,]+)", str(caught.value)).groups()
    assert optimum(load(name, **{key: value})) == length


def test_x_and_y_stay_a_plane():
    with pytest.warns(InputWarning):
        assert load("gis_xy.csv").id == load("gis_xy.csv", columns="x,y,name").id


def test_a_matrix_that_is_asymmetric_by_rounding_can_be_made_symmetric():
    with pytest.warns(InputWarning, match="rounding errors.*read.matrix=symmetric"):
        given = load("almost_symmetric.csv")
    made = load("almost_symmetric.csv", matrix="symmetric")
    assert (given.symmetric, made.symmetric) == (False, True)
    assert made.matrix == pytest.approx(given.matrix, abs=1e-15)
    assert tspdist.solve(made, "christofides").length <= 1.5 * optimum(made)


@pytest.mark.parametrize(
    ("name", "algorithm", "length"),
    [("forbidden_1e14.txt", None, 294), ("false_proof.txt", "exact", 26.81), ("false_proof.txt", "held_karp", 26.81)],
)
def test_a_huge_mark_costs_the_solvers_no_digits(name, algorithm, length):
    assert tspdist.solve(load(name), algorithm).length == pytest.approx(length, abs=1e-9)


def test_files_of_many_instances_are_sets():
    assert [member.n for member in tspdist.load_set(CASES / "two_instances.csv")] == [4, 4]
    assert list(map(optimum, tspdist.load_set(CASES / "nco.txt"))) == [pytest.approx(2.70018, abs=1e-5)] * 3


def test_blank_names_are_no_names():
    instance = load("blank_names.csv")
    assert (instance.n, instance.city_names) == (4, None)


def test_a_frame_s_labels_are_matched_as_a_file_s():
    instance = tspdist.Instance.from_matrix(pd.read_csv(CASES / "depot.csv", index_col=0).sort_index(axis=1))
    assert (optimum(instance), instance.id, instance.city_names[0]) == (52, load("depot.csv").id, "Depot")


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("salesmen.tsp", "line 4: .*several salesmen"),
        ("hms.csv", "line 2: .*is a time.*plain numbers in one unit"),
        ("solomon.txt", "Solomon's format.*vehicle-routing.*save just their coordinates"),
    ],
)
def test_it_is_refused_by_name(name, said):
    with pytest.raises(InputError, match=said):
        load(name)


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
@pytest.mark.parametrize("value", [[[1, 2], [3, 4]], {"x": [1, 2]}, np.eye(3)])
def test_a_pickle_is_refused_by_name(read, protocol, value):
    with pytest.raises(InputError, match=r"a pickle.*numpy\.save"):
        read(pickle.dumps(value, protocol))


@pytest.mark.parametrize("name", ["t_kaggle.csv", "t_vrplib.sol", "t_linkern.tour", "t_coursera.txt"])
def test_other_programs_tours_are_measured(name):
    shown = cli("instances", "show", CASES / "six.csv", "--tour", CASES / name).out
    assert float(shown.split()[-1]) == SIX


def test_a_printed_tour_starts_at_the_first_city_and_a_stored_one_is_not_turned(here):
    starts = set()
    for seed in range(3):
        words = ("solve", CASES / "depot.csv", "algorithm=leapfrog", f"seed={seed}")
        assert "tour: Depot → " in cli(*words, "--tour", "a.tour").out
        stored = json.loads(cli(*words, "--json").out)["tour"]
        assert (here / "a.tour").read_text().split()[-6:-2] == [str(city + 1) for city in stored]
        starts.add(stored[0])
    assert starts != {0}


def test_a_printed_tour_shows_the_file_s_ids():
    tour, ids = cli("solve", CASES / "ids_from_zero.csv").out.splitlines()[-2:]
    assert (tour, ids) in (
        ("tour: 1 3 2 4", "by the ids in the file: 0 2 1 3"),
        ("tour: 1 4 2 3", "by the ids in the file: 0 3 1 2"),
    )


def test_show_tells_how_a_file_was_read():
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        shown = cli("instances", "show", CASES / "pairs_two.csv").out
    assert "read as   an edge list\n          cells: between commas\n" in shown
    assert "columns: from,to,distance,skip, by the header\n          not used: 'minutes'\n" in shown
    assert "read as" not in cli("instances", "show", "uniform-5-1").out
