"""What a comparison ranks its runs by: their gap or, under a target, their penalised time."""

from collections.abc import Mapping, Sequence

import numpy as np

from tspdist.analysis.results import Configuration, Floats, Problem, Results, Rows
from tspdist.store.timing import has_target

PENALTY = 10  # PAR10: a run that misses its target counts as so many times the cutoff


class Scores:
    """Smaller is better. The cutoff is the time budget or, where there is none, the instance's longest run."""

    def __init__(self, members: Mapping[Configuration, Sequence[Problem]], results: Results) -> None:
        self._results = results
        self.under_target = any(has_target(each.budget) for each in members)
        self._cutoffs: dict[Problem, float] = {}
        for each, problems in members.items() if self.under_target else ():
            for problem in problems:
                cutoff = each.budget.get("seconds") or float(results.seconds[each.runs[problem]].max())
                self._cutoffs[problem] = max(cutoff, self._cutoffs.get(problem, 0.0))

    def of(self, problem: Problem, rows: Rows) -> Floats:
        results = self._results
        if not self.under_target:
            return results.gaps[rows]
        cutoff = self._cutoffs.get(problem) or float(results.seconds[rows].max())
        return np.where(results.on_target[rows], results.seconds[rows], PENALTY * cutoff)
