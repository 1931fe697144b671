"""Annealing's temperatures, and the rule by which they let a worse tour in."""

import math

import numpy as np

from tspdist.errors import InputError
from tspdist.problem.instance import Instance
from tspdist.processes.clock import once_per_instance
from tspdist.solvers.toolkit.intrinsics import leading_zeros
from tspdist.solvers.toolkit.kernel import inlined
from tspdist.solvers.toolkit.rng import fraction

COLDEST = 1e-200  # cooling that never ends stops here, well above the slow denormal numbers


def check_temperatures(hot: float | None, cold: float | None) -> None:
    if hot is not None and cold is not None and cold > hot:
        raise InputError(f"end_temperature ({cold:g}) must not be above start_temperature ({hot:g})")


def temperatures(instance: Instance, hot: float | None, cold: float | None, scale: float = 1.0) -> tuple[float, float]:
    """The first and the last. Those that are not given are the instance's fitted ones, times `scale`."""
    if hot is None or cold is None:
        fitted_hot, fitted_cold = (scale * each for each in fitted_temperatures(instance))
        hot = hot or max(fitted_hot, cold or 0.0)
        cold = cold or min(fitted_cold, hot)
    return float(hot), float(cold)


@once_per_instance
def fitted_temperatures(instance: Instance) -> tuple[float, float]:
    """Start where a city's ten nearest neighbours are all in play; end where only the nearest is.

    Both come from differences between distances, since adding a constant to all of them changes no move.
    """
    cities = np.arange(instance.n)
    sample = cities[:: -(-instance.n // 64)]
    rows = np.where(sample[:, None] == cities, np.inf, instance.distances(sample[:, None], cities[None, :]))
    rows.sort(axis=1)
    excess = rows[:, 1:-1] - rows[:, :1]
    next_best = np.where(excess > 0, excess, np.inf).min(axis=1)
    steps = next_best[np.isfinite(next_best)]
    if not len(steps):  # all distances are equal
        return 1.0, 1.0
    step = float(np.sort(steps)[len(steps) // 2])
    next_nine = excess[:, :9]
    mean_excess = math.fsum(next_nine.ravel()) / next_nine.size
    return 0.7 * max(mean_excess, step), 0.1 * step


@inlined
def accepts(change: float, temperature: float, bits: np.uint64) -> bool:
    """Metropolis's rule, u < exp(−Δ/T), for the uniform u in these bits."""
    # u is at least 2^−(z+1) when it has z leading zeros, which settles nearly every move without an exp.
    zeros = leading_zeros(bits | np.uint64(1))
    if change > temperature * (0.6932 * (zeros + 1)) and zeros < 53:
        return False
    return change <= 0.0 or fraction(bits) < math.exp(-change / temperature)
