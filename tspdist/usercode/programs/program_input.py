"""An instance as another program can take it: in whole numbers, within its range, under a rule that it knows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.problem.forbidden import nearest_neighbour_length
from tspdist.problem.instance import MAX_MATRIX_CITIES, Instance
from tspdist.solvers.interface import Claims, Context

SCALED_SPAN = 10**6  # of unrounded distances, once they are rounded
MARK_RATIO = 20  # a forbidden trip still costs so many times the longest allowed one


class Accepts(NamedTuple):
    distance: float = np.inf  # the largest
    length: float = np.inf  # of the longest tour that it works with
    unknown_rules: tuple[str, ...] = ()
    fewest_cities: int = 0


class ProgramInput(NamedTuple):
    instance: Instance  # any cities beyond the original's are to be dropped from a tour
    rounded: bool
    lowered_mark: float = np.inf  # what forbidden trips were lowered to, if they were
    factor: float = 1.0  # a length here is about factor · (the original's + surcharge)
    surcharge: float = 0.0

    def given_length(self, length: float) -> float:
        return self.factor * (length + self.surcharge)

    def given_tour(self, tour: NDArray[np.int32]) -> NDArray[np.int32]:
        """With any copies of the first city beside it."""
        return np.insert(tour, int(np.argmin(tour)), np.arange(len(tour), self.instance.n))

    def original_claims(self, claims: Claims) -> Claims:
        """A length that may hold a lowered mark does not tell the original's."""
        lengths = claims.lengths / self.factor - self.surcharge
        kept = lengths < self.lowered_mark
        return claims._replace(seconds=claims.seconds[kept], lengths=lengths[kept])

    def proves(self, original: Instance, tour: NDArray[np.int32]) -> bool:
        """Whether a tour that is shortest here is shortest for the original."""
        return not self.rounded and not (np.isfinite(self.lowered_mark) and original.forbidden_trips(tour))


def program_input(instance: Instance, accepts: Accepts) -> ProgramInput:
    if instance.rule in accepts.unknown_rules and instance.n <= MAX_MATRIX_CITIES:
        instance = Instance.from_matrix(instance.matrix, instance.name)
    cap = _cap_on_marks(instance, accepts)
    if cap is not None:
        instance = Instance.from_matrix(np.minimum(instance.matrix, cap), instance.name)
    factor, surcharge = 1.0, 0.0
    if instance.n < accepts.fewest_cities:
        surcharge = 2 * instance.longest_edge
        instance = _padded(instance, accepts.fewest_cities)
    rounded = not instance.integral
    if rounded:
        factor = SCALED_SPAN / _span(instance)
        instance = _scaled(instance, factor)
    if (excess := _excess(instance, accepts)) > 1:
        instance, rounded = _scaled(instance, 0.99 / excess), True
        factor *= 0.99 / excess
    return ProgramInput(instance, rounded, np.inf if cap is None else cap, factor, surcharge)


def _cap_on_marks(instance: Instance, accepts: Accepts) -> float | None:
    """What forbidden trips must be lowered to, so that scaling takes no digits from the other distances."""
    marks = instance.forbidden
    if not marks or (instance.integral and _excess(instance, accepts) <= 1):
        return None
    room = min(accepts.distance, accepts.length / instance.n) // 2 if instance.integral else 0.0
    cap = max(MARK_RATIO * (marks.longest_allowed or 1.0), room)
    return cap if cap < marks.largest_mark else None


def _excess(instance: Instance, accepts: Accepts) -> float:
    """By what factor its numbers are too large."""
    excess = instance.longest_edge / accepts.distance
    if instance.n * instance.longest_edge <= accepts.length:
        return excess
    if instance.weights is None:
        from tspdist.solvers.constructions.nearest_neighbour import NearestNeighbour  # which loads Numba

        length = NearestNeighbour().start(instance, 0, Context()).length
    else:
        length = nearest_neighbour_length(instance.weights)
    return float(max(excess, length / accepts.length))


def _on_a_plane(instance: Instance) -> bool:
    return instance.rule == "euclidean" or instance.rule[:3] in ("EUC", "CEI", "ATT", "MAN", "MAX")


def _span(instance: Instance) -> float:
    if _on_a_plane(instance) and instance.coordinates is not None:
        return float(np.ptp(instance.coordinates, axis=0).max()) or 1.0
    return float(instance.matrix.max()) or 1.0


def _scaled(instance: Instance, factor: float) -> Instance:
    points = instance.coordinates
    if _on_a_plane(instance) and points is not None:
        rule = f"EUC_{points.shape[1]}D" if instance.rule == "euclidean" else instance.rule
        return Instance.from_coordinates((points - points.min(axis=0)) * factor, instance.name, rule=rule)
    return Instance.from_matrix(np.round(instance.matrix * factor), instance.name)


def _padded(instance: Instance, size: int) -> Instance:
    """With copies of the first city. A surcharge on their other edges makes a shortest tour visit them in one go."""
    original = np.concatenate((np.arange(instance.n), np.zeros(size - instance.n, np.intp)))
    weights, copies = instance.matrix[np.ix_(original, original)], original == 0
    weights[copies[:, None] != copies] += instance.longest_edge
    return Instance.from_matrix(weights, instance.name)
