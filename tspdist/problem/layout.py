"""Where to draw the cities."""

import numpy as np

from tspdist.problem.distances import SPHERICAL, Floats, geo_degrees
from tspdist.problem.instance import Instance

MAX_SCALED_CITIES = 1_500  # scaling takes cubic time


def positions(instance: Instance) -> Floats | None:
    """One (across, up) per city, or None for a large matrix with no coordinates."""
    points = instance.coordinates
    if points is None:
        return _scaled(_drawable(instance)) if instance.n <= MAX_SCALED_CITIES else None
    if instance.rule == "GEO":
        points = geo_degrees(points)
    return np.array(points[:, ::-1] if instance.rule in SPHERICAL else points[:, :2])


def _drawable(instance: Instance) -> Floats:
    marks = instance.forbidden
    return np.minimum(instance.matrix, marks.longest_allowed) if marks else instance.matrix


def _scaled(matrix: Floats) -> Floats:
    """Classical multidimensional scaling: the points in a plane whose distances are most like these."""
    # The shorter direction, because the longer is often just the mark of a forbidden edge.
    squared = np.minimum(matrix, matrix.T) ** 2
    means = squared.mean(axis=0)
    values, vectors = np.linalg.eigh(-0.5 * (squared - means - means[:, None] + means.mean()))
    points = np.zeros((len(matrix), 2))
    for axis in range(min(2, len(matrix))):
        vector = vectors[:, -1 - axis]
        # An eigenvector's sign is arbitrary; fix it, so that a picture is not mirrored on another machine.
        points[:, axis] = vector * np.sign(vector[np.abs(vector).argmax()]) * np.sqrt(max(values[-1 - axis], 0.0))
    return points
