"""What a reader must know before trusting a report's numbers."""

from collections import Counter
from typing import Any

import numpy as np

from tspdist.analysis.results import Results
from tspdist.analysis.wording import counted, listed
from tspdist.store.baselines import BEST_KNOWN
from tspdist.store.cautions import COLUMNS, cautions


def cautions_of(results: Results, rows: Any) -> list[str]:
    found = list(cautions(results.table.select(COLUMNS).take(rows)))
    shorter = rows[results.gaps[rows] < 0]
    if beaten := [problem for problem in results.problems_of(shorter) if problem.basis == BEST_KNOWN]:
        names = listed([problem.label for problem in beaten])
        found.append(f"Trials beat the best known length of {names}, which was no optimum. Their gaps are negative.")
    for fault, spoilt in results.history.spoilt.items():
        if count := int(spoilt[rows].sum()):
            found.append(
                f"{counted(count, 'trial')} may be wrong, as release 0.1.0 {fault}. `tspdist run` with their sweep "
                "runs them again."
            )
    return found


def warnings_of(results: Results) -> list[str]:
    found = cautions_of(results, np.flatnonzero(results.kept))
    if failed := Counter(failure["algorithm"] for failure in results.history.failures):
        trials = counted(failed.total(), "trial")
        found.append(
            f"{trials} of {listed(sorted(failed))} failed, in this sweep or an earlier one. Figures leave them out."
        )
    if names := [problem.label for problem in results.problems_of(results.gaps < 0) if problem.known]:
        found.append(f"A tour is shorter than the stated optimum of {listed(names)}, so its gaps are wrong.")
    if names := sorted(problem.label for problem in results.gapless):
        found.append(f"The best length on {listed(names)} is 0, so there is no gap and only lengths are given.")
    return found
