"""An instance as our solvers search it: every forbidden trip costs one penalty, however it was marked.

A huge mark would take the digits that the real distances need, and its size would steer the search.
"""

import math
from weakref import WeakKeyDictionary

import numpy as np

from tspdist.problem.instance import MAX_TOUR_LENGTH, Instance

_made: WeakKeyDictionary[Instance, "Penalised"] = WeakKeyDictionary()


class Penalised:
    def __init__(self, original: Instance) -> None:
        marks, weights = original.forbidden, original.weights
        assert marks is not None and weights is not None
        self._marks = marks
        self._penalty = marks.penalty if marks.penalty * original.n <= MAX_TOUR_LENGTH else marks.mark
        searched = np.where(weights >= marks.mark, self._penalty, weights)
        self.instance = Instance.from_matrix(searched, original.name, coordinates=original.coordinates)
        known = marks._replace(mark=self._penalty, largest_mark=self._penalty)
        self.instance.__dict__.update(forbidden=known, optimum=original.optimum, city_names=original.city_names)

    @classmethod
    def of(cls, original: Instance) -> "Penalised":
        if original not in _made:
            _made[original] = cls(original)
        return _made[original]

    def original_length(self, length: float) -> float:
        """Exact, but for forbidden trips whose marks differ: each then counts as the smallest."""
        if not math.isfinite(length):
            return length
        trips, rest = divmod(length, self._penalty)
        return trips * self._marks.mark + rest

    def searched_target(self, target: float) -> float:
        if not math.isfinite(target):
            return target
        trips, rest = divmod(target, self._marks.mark)
        if self._marks.mark != self._marks.largest_mark and trips:  # only a tour with none surely meets it
            return self._marks.bound
        return trips * self._penalty + min(rest, self._marks.bound)
