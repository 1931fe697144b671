import pytest

from tests.studies import city, results_of, runs
from tspdist.errors import InputError
from tspdist.solvers.interface import Budget

ROWS = [
    *runs("frog", city(0, name="kroA100"), [1001, 1002], rounds=50, keep=True),
    *runs("frog", city(1, name="kroB100"), [1003], rounds=100, keep=False),
    *runs("ant", city(2, name="my[1].v2"), [1004], budget=Budget(seconds=2.0), seed=7),
]


def kept(filters):
    results = results_of(ROWS, filters)
    return sorted(int(length) - 1000 for length in results.trials.lengths[results.summary.rows])


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({"algorithm": ["ant"]}, [4]),
        ({"algorithm": ["mine/file.py:ant"]}, [4]),
        ({"instance": ["kro*"]}, [1, 2, 3]),
        ({"instance": ["data/kroB100.tsp.gz", "my[1].v2"]}, [3, 4]),
        ({"instance": ["data/my[1].v2.csv"]}, [4]),
        ({"algorithm.rounds": [100.0]}, [3, 4]),
        ({"algorithm.keep": [True], "algorithm": ["frog"]}, [1, 2]),
        ({"budget.seconds": [2]}, [4]),
        ({"budget.seconds": [None], "replications": [1]}, [1, 3]),
        ({"seed": [7], "distance": ["auto"]}, [4]),
    ],
)
def test_a_filter_keeps_what_it_names(filters, expected):
    assert kept(filters) == expected


@pytest.mark.parametrize(
    ("filters", "message"),
    [
        ({"algorithm.round": [50]}, "Did you mean 'algorithm.rounds'"),
        ({"algorithm": ["frog", "bee"]}, "unknown algorithm 'bee'.*Valid: ant, frog"),
        ({"algorithm.rounds": [7]}, "Valid: 100, 50"),
        ({"algorithm.keep": [1]}, "Valid: false, true"),
        ({"replications": [0]}, "at least 1"),
        ({"replications": [1, 2]}, "one whole number"),
        ({"algorithm": ["ant"], "seed": [0]}, "no stored trial has all of algorithm=ant seed=0.*seed=0,7"),
    ],
)
def test_a_wrong_filter_is_refused_with_the_valid_choices(filters, message):
    with pytest.raises(InputError, match=message):
        kept(filters)
