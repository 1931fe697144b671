"""Our methods by name. A name is part of its trials' ids, so it stays the same wherever its module moves."""

import importlib
from functools import cache

from tspdist.solvers.interface import Solver

FOLDERS = {
    "annealing": "random_moves",
    "annealing_near": "random_moves",
    "ant_colony": "ants",
    "cheapest_insertion": "constructions",
    "christofides": "constructions",
    "eax": "eax",
    "evolutionary": "random_moves",
    "exact": "exact",
    "frog_leaping": "frog_leaping",
    "greedy_edge": "constructions",
    "greedy_representation": "greedy_representation",
    "held_karp": "exact",
    "insertion": "constructions",
    "leapfrog": "leapfrog",
    "lin_kernighan": "lin_kernighan",
    "local_search": "random_moves",
    "max_min_ants": "ants",
    "max_min_ants_3opt": "ants",
    "nearest_neighbour": "constructions",
    "two_opt": "two_opt",
}


@cache
def method_class(name: str) -> type[Solver]:
    """`max_min_ants` is the class `MaxMinAnts` in `max_min_ants.py`, which is imported only now."""
    module = importlib.import_module(f"tspdist.solvers.{FOLDERS[name]}.{name}")
    found: type[Solver] = getattr(module, name.title().replace("_", ""))
    return found
