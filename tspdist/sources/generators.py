"""Instances made from their names.

A name must mean the same cities on every machine and in every release. So these draw only from
`Random.random()`, whose sequence Python guarantees, and use only arithmetic that IEEE 754 rounds exactly.
"""

import hashlib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from random import Random

import numpy as np

from tspdist.errors import InputError
from tspdist.problem.distances import SPHERICAL, Floats, geo_degrees
from tspdist.problem.instance import MAX_CITIES, Instance

KINDS = ("uniform", "clustered", "perturbed", "random_matrix", "one_two")
FORMS = "uniform-CITIES-SEED (or clustered, random_matrix, one_two), or perturbed-INSTANCE-SHIFT-SEED"
SIDE = 1_000_000
DEFAULT_SPREAD = 30_000
MAX_GENERATED_MATRIX_CITIES = 5_000
_LONGEST = {"random_matrix": 150, "one_two": 2}
_WHOLE = "[0-9]{1,20}"
_NAME = re.compile(
    rf"(?P<kind>uniform|clustered|random_matrix|one_two)-(?P<n>{_WHOLE})-(?P<seed>{_WHOLE})"
    rf"(?:-k(?P<clusters>{_WHOLE}))?(?:-s(?P<spread>{_WHOLE}))?"
)
_PERTURBED = re.compile(rf"perturbed-(.+)-({_WHOLE}(?:\.{_WHOLE})?)-({_WHOLE})")
Draw = Callable[[], float]


def is_generated(name: str) -> bool:
    """Whether `generate` takes this name. A perturbed one needs its base first: see `perturbation`."""
    return bool(_NAME.fullmatch(name))


def generate(name: str) -> Instance:
    parts = _NAME.fullmatch(name)
    if parts is None:
        raise InputError(f"'{name}' is not a generated name. Write {FORMS}")
    kind, n = parts["kind"], int(parts["n"])
    most = MAX_GENERATED_MATRIX_CITIES if kind in _LONGEST else MAX_CITIES
    if not 1 <= n <= most:
        raise InputError(f"{name} has {n:,} cities; a {kind} instance may have 1 to {most:,}")
    if kind != "clustered" and (parts["clusters"] or parts["spread"]):
        raise InputError(f"{name}: only clustered instances take -k and -s. Write {kind}-{n}-{parts['seed']}")
    draw = _stream(f"{kind} {n} {int(parts['seed'])}")
    if kind in _LONGEST:
        return Instance.from_matrix(_matrix(draw, n, _LONGEST[kind]), name)
    if kind == "uniform":
        return Instance.from_coordinates(_uniform(draw, n), name, rule="EUC_2D")
    clusters, spread = int(parts["clusters"] or max(1, math.isqrt(n) // 2)), int(parts["spread"] or DEFAULT_SPREAD)
    if not (1 <= clusters <= n and spread <= SIDE):
        raise InputError(f"{name}: the clusters (-k) must number 1 to {n}, and their spread (-s) be at most {SIDE}")
    return Instance.from_coordinates(_clustered(draw, n, clusters, spread), name, rule="EUC_2D")


def uniform_estimate(name: str) -> float | None:
    """The Beardwood-Halton-Hammersley estimate of a uniform instance's optimum. It is low for few cities."""
    parts = _NAME.fullmatch(name)
    return 0.714 * math.sqrt(int(parts["n"]) * SIDE * SIDE) if parts and parts["kind"] == "uniform" else None


@dataclass(frozen=True)
class Perturbation:
    """Every city of another instance, moved in a random direction by less than `shift`."""

    base: str
    shift: str  # as it was typed, since it is part of the name
    seed: int

    def name(self, base: str) -> str:
        return f"perturbed-{base}-{self.shift}-{self.seed}"

    def apply(self, base: Instance) -> Instance:
        if base.weights is not None or base.coordinates is None:
            raise InputError(f"{base.name} gives a matrix, so its cities cannot be moved. Perturb one with coordinates")
        # The shift is not in the stream, so that a growing shift moves each city along one line.
        draw, shift = _stream(f"perturbed {base.id} {self.seed}"), float(self.shift)
        axes = base.coordinates.shape[1]
        steps = np.array([_step(draw, shift * draw(), axes) for _ in range(base.n)])
        points = base.coordinates + steps
        if base.rule in SPHERICAL and shift:
            points = _moved_on_globe(base.coordinates, steps, in_minutes=base.rule == "GEO")
        return Instance.from_coordinates(points, self.name(base.name), rule=base.rule, city_names=base.city_names)


def perturbation(name: str) -> Perturbation | None:
    parts = _PERTURBED.fullmatch(name)
    return Perturbation(parts[1], parts[2], int(parts[3])) if parts else None


def _stream(key: str) -> Draw:
    # Hashed, so that two sizes or kinds under one seed share no cities.
    return Random(int.from_bytes(hashlib.sha256(key.encode()).digest(), "big")).random


def _uniform(draw: Draw, n: int) -> list[tuple[int, int]]:
    return [(int(draw() * SIDE), int(draw() * SIDE)) for _ in range(n)]


def _clustered(draw: Draw, n: int, clusters: int, spread: int) -> list[tuple[int, int]]:
    centres, points = _uniform(draw, clusters), list[tuple[int, int]]()
    for _ in range(n):
        centre = centres[int(draw() * clusters)]
        x = y = -1.0
        while not (0 <= x < SIDE and 0 <= y < SIDE):
            step = _step(draw, spread * _half_normal(draw), 2)
            x, y = centre[0] + step[0], centre[1] + step[1]
        points.append((int(x), int(y)))
    return points


def _matrix(draw: Draw, n: int, longest: int) -> Floats:
    matrix = np.zeros((n, n))
    for row in range(1, n):
        matrix[row, :row] = matrix[:row, row] = [1 + int(draw() * longest) for _ in range(row)]
    return matrix


def _step(draw: Draw, length: float, axes: int) -> list[float]:
    """A vector of this length, in the direction of a random point of the unit ball."""
    while True:
        point, squared = [2.0 * draw() - 1.0 for _ in range(axes)], 0.0
        for value in point:  # not sum(), whose rounding changed in Python 3.12
            squared += value * value
        if 0.0 < squared <= 1.0:
            return [length * value / math.sqrt(squared) for value in point]


def _half_normal(draw: Draw) -> float:
    """|N(0, 1)|, by rejection from the exponential distribution."""
    while True:
        value = _exponential(draw)
        if 2.0 * _exponential(draw) >= (value - 1.0) * (value - 1.0):
            return value


def _exponential(draw: Draw) -> float:
    """Von Neumann's method: a falling run of draws that starts at x has odd length with probability exp(-x)."""
    whole = 0
    while True:
        first = last = draw()
        odd = True
        while (following := draw()) < last:
            last, odd = following, not odd
        if odd:
            return whole + first
        whole += 1


def _moved_on_globe(points: Floats, steps: Floats, *, in_minutes: bool) -> Floats:
    """Steps are in degrees, and stop at the poles."""
    if in_minutes:
        points = geo_degrees(points)
    points = points + steps
    points[:, 0] = np.clip(points[:, 0], -90.0, 90.0)
    return np.trunc(points) + (points - np.trunc(points)) * 3.0 / 5.0 if in_minutes else points
