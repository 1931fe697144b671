"""The shipped optima of the kool sets."""

from dataclasses import replace

import pytest

import tspdist
from tests.studies import results_of, runs


@pytest.mark.parametrize(("n", "published"), [(20, 3.84), (50, 5.70), (100, 7.76)])
def test_every_member_has_an_optimum_and_their_mean_is_the_published_one(n, published):
    optima = [each.optimum for each in tspdist.load_set(f"kool-{n}")]
    assert len(optima) == 10_000 and sum(optima) / len(optima) == pytest.approx(published, abs=0.005)


@pytest.mark.parametrize("name", ["kool-20-0", "kool-20-9999"])
def test_another_exact_method_finds_the_same_optimum(name):
    assert tspdist.solve(name, "held_karp").length == pytest.approx(tspdist.load(name).optimum, rel=1e-12)


def test_an_optimum_goes_with_the_cities_and_not_with_the_name(here):
    member = tspdist.load("kool-20-3")
    for name, points in (("copy", member.coordinates), ("kool-20-3", 2 * member.coordinates)):
        (here / f"{name}.csv").write_text("x,y\n" + "".join(f"{x!r},{y!r}\n" for x, y in points.tolist()))
    assert (tspdist.load("copy.csv").optimum, tspdist.load("kool-20-3.csv").optimum) == (member.optimum, None)
    assert tspdist.load("kool-21-3").optimum is None


def test_rows_of_an_earlier_release_get_their_gaps_from_it():
    member = tspdist.load("kool-50-7")
    results = results_of(runs("a", replace(member, optimum=None), [1.1 * member.optimum]))
    assert (results.problems[0].basis, results.summary.gaps.mean) == ("optimum", pytest.approx(10))
