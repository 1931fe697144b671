"""Warnings about an instance that was read as written, but may not be what its author meant."""

import math
import warnings
from collections.abc import Iterable

import numpy as np

from tspdist.errors import InputWarning
from tspdist.problem.distances import RULES
from tspdist.problem.instance import Instance


def warn_of_doubts(instances: Iterable[Instance]) -> None:
    """About the first that raises any, as a set's members are alike."""
    for instance in instances:
        if instance.optimum is None and (doubt := _doubtful_rule(instance) or _unavoidable_marks(instance)):
            warnings.warn(doubt, InputWarning, stacklevel=4)
            return


def warn_of_repeats(instances: Iterable[Instance]) -> None:
    """Instances with the same distances have one id, and so the same trials."""
    firsts: dict[str, Instance] = {}
    repeats = [each for each in instances if firsts.setdefault(each.id, each) is not each]
    if repeats:
        others = f" ({len(repeats):,} instances repeat another)" if len(repeats) > 1 else ""
        warnings.warn(
            f"{repeats[0].name} has the same distances as {firsts[repeats[0].id].name}{others}. A study runs equal "
            "instances once, and counts them once in every mean",
            InputWarning,
            stacklevel=4,
        )


def _unavoidable_marks(instance: Instance) -> str | None:
    if not ((marks := instance.forbidden) and marks.unavoidable):
        return None
    return (
        f"{instance.name}: no tour avoids the forbidden trips, as the others do not join every city to two more. "
        f"Lengths count {marks.mark:g} for each one that is taken"
    )


def _doubtful_rule(instance: Instance) -> str | None:
    points, rule = instance.coordinates, instance.rule
    is_rounded = instance.weights is None and instance.integral
    if points is None or not is_rounded or rule.startswith("XRAY"):
        return None
    if rule == "GEO":
        if (np.abs(points - np.trunc(points)) > 0.6 + 1e-9).any():
            return (
                f"{instance.name}: GEO reads 10.30 as 10 degrees 30 minutes, but some minutes here are above 60. "
                "For decimal degrees, write 'EDGE_WEIGHT_TYPE: GREAT_CIRCLE'"
            )
        return None
    across = float(RULES[rule](points.min(axis=0), points.max(axis=0)))
    # Neighbours are about across / sqrt(n) apart.
    if np.ptp(points, axis=0).any() and across < 2 * math.sqrt(instance.n):
        return (
            f"{instance.name}: {rule} rounds distances to whole numbers, which flattens cities as close as these "
            f"(no distance is above {across:g}). Use distance=euclidean, or scale the coordinates up"
        )
    return None
