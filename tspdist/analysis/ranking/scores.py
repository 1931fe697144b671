"""What a comparison ranks its runs by: their gap or, under a target, their penalised time."""

from collections.abc import Mapping, Sequence

import numpy as np

from tspdist.analysis.frame.baselines import Problem
from tspdist.analysis.frame.configurations import Configuration
from tspdist.analysis.frame.marks import has_target
from tspdist.analysis.frame.stored_cells import Rows
from tspdist.analysis.frame.trials import Trials
from tspdist.problem.distances import Floats

PENALTY = 10  # PAR10: a run that misses its target counts as so many times the cutoff


class Scoring:
    """Smaller is better. The cutoff is the time budget or, where there is none, the instance's longest run."""

    def __init__(self, members: Mapping[Configuration, Sequence[Problem]], trials: Trials) -> None:
        self._trials = trials
        self.under_target = any(has_target(each.budget) for each in members)
        self._cutoffs: dict[Problem, float] = {}
        if not self.under_target:
            return
        for each, problems in members.items():
            for problem in problems:
                allowed = each.budget.get("seconds") or each.budget.get("seconds_per_city", 0) * problem.n
                cutoff = allowed or float(trials.marks.seconds[each.runs[problem]].max())
                self._cutoffs[problem] = max(cutoff, self._cutoffs.get(problem, 0.0))

    def of(self, problem: Problem, rows: Rows) -> Floats:
        trials = self._trials
        if not self.under_target:
            return trials.gaps[rows]
        cutoff = self._cutoffs.get(problem) or float(trials.marks.seconds[rows].max())
        return np.where(trials.on_target[rows], trials.marks.until_target[rows], PENALTY * cutoff)
