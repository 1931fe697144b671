from itertools import combinations, product

import numpy as np
import pytest

from tests.solvers.plain import length, small_instances, table
from tspdist.solvers.lin_kernighan.descent import activate_all, new_active_cities
from tspdist.solvers.lin_kernighan.two_level_list import two_level_list, write
from tspdist.solvers.toolkit.metric import matrix
from tspdist.solvers.toolkit.neighbours import nearest
from tspdist.solvers.toolkit.rng import seeded
from tspdist.solvers.toolkit.tours import random_tour
from tspdist.solvers.two_opt.neighbour_moves import NearMoves
from tspdist.solvers.two_opt.three_opt import descend_by_three_opt


def tours_three_edges_away(tour):
    for i, j, k in combinations(range(1, len(tour) + 1), 3):
        for one, other in product((tour[i:j], tour[i:j][::-1]), (tour[j:k], tour[j:k][::-1])):
            yield tour[:i] + one + other + tour[k:]
            yield tour[:i] + other + one + tour[k:]


@pytest.mark.parametrize("instance", [each for n in (4, 5, 6, 7, 22) for each in small_instances(n)[:3]], ids=repr)
def test_it_reports_its_gains_and_leaves_no_3_opt_move_that_gains(instance):
    d, moves = table(instance), NearMoves(matrix(instance), nearest(instance, instance.n), 0)
    for seed in range(8):
        tour, active, gain = random_tour(instance.n, seeded(seed)), new_active_cities(instance.n), np.inf
        tour_list, expected = two_level_list(tour), length(tour.tolist(), d)
        while gain > 0:
            activate_all(active, seeded(seed))
            expected -= (gain := descend_by_three_opt(tour_list, active, moves))
        write(tour_list, tour)
        assert sorted(tour) == list(range(instance.n))
        assert length(tour.tolist(), d) == expected
        assert min(length(each, d) for each in tours_three_edges_away(tour.tolist())) == expected
