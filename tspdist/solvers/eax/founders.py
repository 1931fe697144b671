"""The first tours of a population: random, nearly greedy or from a sample, and improved by local search."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.solvers.eax.fitting import has_time_for_samples
from tspdist.solvers.interface import State, Tour
from tspdist.solvers.lin_kernighan.alpha_nearness import Candidates, shortest_candidates
from tspdist.solvers.lin_kernighan.clusters import is_clustered
from tspdist.solvers.lin_kernighan.descent import (
    ActiveCities,
    ChainScratch,
    Depth,
    activate_all,
    descend,
    new_flip_stack,
    new_scratch,
)
from tspdist.solvers.lin_kernighan.k_opt import FlipStack
from tspdist.solvers.lin_kernighan.lin_kernighan import FIRST_VERSION
from tspdist.solvers.lin_kernighan.two_level_list import TwoLevelList, load, write
from tspdist.solvers.toolkit.greedy_tour import greedy_tour
from tspdist.solvers.toolkit.kernel import kernel
from tspdist.solvers.toolkit.metric import Metric, matrix_cities
from tspdist.solvers.toolkit.rng import Rng, uniform
from tspdist.solvers.toolkit.sparse_graph import Graph
from tspdist.solvers.toolkit.tours import random_tour

NEIGHBOURS = 10  # that local search looks at
SEARCHES = 5_000  # in an iteration of it
CHAIN = 50  # moves, from a greedy tour
STRETCH = 1.5  # an edge counts as longer by up to this many times its length
_SAMPLING = replace(FIRST_VERSION, sample=0.05)


class Founder(NamedTuple):
    """The tour that local search is at work on."""

    tour_list: TwoLevelList
    active: ActiveCities


class Founding(NamedTuple):
    """What founders are built from."""

    instance: Instance
    graph: Graph
    metric: Metric
    from_greedy: bool
    has_clusters: bool  # then tours of samples take the place of nearly greedy ones
    greedy: Tour
    breaks: Tour  # the positions in it before which an edge has some length
    near: Candidates
    depth: Depth
    flip_stack: FlipStack
    scratch: ChainScratch


def founding_of(
    instance: Instance, graph: Graph, metric: Metric, greedy: Tour, k_opt: int, from_greedy: bool, seconds: float | None
) -> Founding:
    n, breaks = instance.n, np.flatnonzero(instance.distances(np.roll(greedy, 1), greedy))
    has_twins = 2 * len(breaks) <= n
    edges = max(k_opt, 3) if has_twins else k_opt  # twins cannot be turned round
    first = int(breaks[0]) if len(breaks) else 0
    return Founding(
        instance=instance,
        graph=graph,
        metric=metric,
        from_greedy=from_greedy,
        has_clusters=from_greedy and has_time_for_samples(n, seconds) and is_clustered(instance, graph),
        greedy=np.roll(greedy, -first),
        breaks=np.union1d(breaks - first, [0, n]).astype(np.uint32),
        near=shortest_candidates(graph, NEIGHBOURS),
        depth=Depth(first=edges, later=edges, moves=CHAIN if from_greedy else 1),
        flip_stack=new_flip_stack(),
        scratch=new_scratch(n),
    )


def work_on(founder: Founder, founding: Founding, rng: Rng, state: State) -> Tour | None:
    """One iteration. Returns the tour if it is finished."""
    tour_list, active = founder
    queue = active.now[0]
    if queue["size"] == 0:
        load(tour_list, _first_tour(founding, rng))
        activate_all(active, rng)
    flip_stack = founding.flip_stack
    flip_stack.size[0] = 0
    descend(tour_list, flip_stack, active, founding.scratch, founding.near, founding.metric, founding.depth, SEARCHES)
    state.iterations += 1
    state.evaluations += 1 + queue["work"]
    queue["work"] = 0
    if queue["size"] > 0:
        return None
    tour = np.empty_like(state.tour)
    write(tour_list, tour)
    return tour


def _first_tour(founding: Founding, rng: Rng) -> Tour:
    if not founding.from_greedy:
        return _random_tour(founding, rng)
    tour = _nearly_greedy_tour(founding, rng)
    if not founding.has_clusters:
        return tour
    instance = founding.instance
    return _SAMPLING.tour_by_sample(instance, tour, matrix_cities(instance), seed=int(rng[0]) // 2)


def _random_tour(founding: Founding, rng: Rng) -> Tour:
    """Cities at no distance stay together and keep their direction, as the twins of a transformation must."""
    breaks = founding.breaks.astype(np.int64)
    groups = random_tour(len(breaks) - 1, rng)
    sizes = np.diff(breaks)[groups]
    new_begins = sizes.cumsum() - sizes
    shifts = np.repeat(breaks[groups] - new_begins, sizes)
    tour: Tour = founding.greedy[shifts + np.arange(breaks[-1])]
    return tour


def _nearly_greedy_tour(founding: Founding, rng: Rng) -> Tour:
    graph = founding.graph
    starts = np.arange(founding.instance.n, dtype=np.uint32).repeat(np.diff(graph.begins))
    edges = np.flatnonzero(starts < graph.ends)
    lengths = graph.lengths[edges]
    _stretch(lengths, rng)
    edges = edges[np.argsort(lengths, kind="stable")]
    return greedy_tour(founding.instance, starts[edges], graph.ends[edges], founding.metric)


@kernel
def _stretch(lengths: Floats, rng: Rng) -> None:
    for edge in range(len(lengths)):
        lengths[edge] *= 1.0 + STRETCH * uniform(rng)
