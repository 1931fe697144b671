"""gap_to of report.yaml: gaps that are measured from an algorithm's tours, or from a lower bound."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache

from tspdist import folders
from tspdist.analysis.frame.baselines import BOUND, Problem
from tspdist.analysis.frame.naming import Naming
from tspdist.analysis.frame.stored_cells import StoredCell, joined
from tspdist.errors import InputError
from tspdist.problem.distances import Floats
from tspdist.problem.instance import Instance
from tspdist.version import code_digest

Problems = dict[str, Problem]  # by instance id


def from_an_algorithm(
    name: str, problems: Problems, cells: Sequence[StoredCell], lengths: Floats, naming: Naming
) -> Problems:
    """From its mean length on each instance. One that it has not run keeps the base that it has."""
    settings = set(naming.given.named(name))
    if not settings:
        raise InputError(f"gap_to is {name}, which is no label or algorithm of this study, and not bound")
    on_instance = defaultdict(list)
    for cell in cells:
        if cell.setting in settings:
            on_instance[cell.instance_id].append(cell)
    found = dict(problems)
    for key, its_cells in on_instance.items():
        if (count := len({cell.setting for cell in its_cells})) > 1:
            raise InputError(
                f"gap_to is {name}, which has {count} configurations on {problems[key].label}. "
                "Give one of them a label of its own, with its parameters or budget, and name that"
            )
        own = lengths[joined(cell.rows for cell in its_cells)]
        mean = min(max(math.fsum(own) / len(own), own.min()), own.max())  # equal lengths have exactly that mean
        found[key] = problems[key]._replace(base=float(mean), basis=naming.of(its_cells[0].setting))
    return found


def from_the_bound(problems: Mapping[str, Problem], instance: Callable[[str], Instance]) -> Problems:
    return {key: each._replace(base=_cached_bound(key, instance), basis=BOUND) for key, each in problems.items()}


def _cached_bound(instance_id: str, instance: Callable[[str], Instance]) -> float:
    """Every view needs it, each time that it reads the study, and none may write there."""
    path = folders.cache() / "bounds" / _our_version() / instance_id
    with suppress(OSError, ValueError):
        return float(path.read_bytes())
    from tspdist.solvers.exact.lower_bound import lower_bound

    bound = float(lower_bound(instance(instance_id)))
    with suppress(OSError):
        folders.put(path, repr(bound).encode())
    return bound


_our_version = cache(code_digest)
