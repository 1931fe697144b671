"""The nearest-neighbour construction."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tspdist.problem.instance import Instance
from tspdist.solvers.constructions.construction import Construction, completed
from tspdist.solvers.constructions.nearest_free import NONE, FreeCities, all_free, nearest_free, take
from tspdist.solvers.interface import Context, State, Tour
from tspdist.solvers.toolkit.citations import ROSENKRANTZ
from tspdist.solvers.toolkit.kernel import kernel
from tspdist.solvers.toolkit.metric import Metric, metric, needs_matrix
from tspdist.solvers.toolkit.rng import Rng, below, seeded


@dataclass(frozen=True)
class NearestNeighbour(Construction):
    """From a random city, always go on to the nearest one that is left.

    Ties go to the lowest number. An iteration adds a city; an evaluation is a city that it could have added.
    """

    source: ClassVar[str] = ROSENKRANTZ

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        n, distances = instance.n, metric(instance)
        tour = np.empty(n, dtype=np.uint32)
        _walk(tour, distances, all_free(instance), seeded(seed))
        return completed(tour, distances, n - 1, n * (n - 1) // 2)

    def needs_matrix(self, instance: Instance) -> bool:
        return needs_matrix(instance)


@kernel
def _walk(tour: Tour, metric: Metric, unvisited: FreeCities, rng: Rng) -> None:
    here = below(rng, len(tour))
    for position in range(len(tour)):
        tour[position] = here
        take(unvisited, here)
        here, _ = nearest_free(unvisited, metric, here, here, NONE)
