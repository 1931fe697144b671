"""What makes some trials' numbers mean less than they seem to, in the words that every view uses."""

from collections.abc import Iterator

import numpy as np

from tspdist.analysis.frame.baselines import BEST_KNOWN, OPTIMUM
from tspdist.analysis.frame.stored_cells import Rows
from tspdist.analysis.frame.trials import Trials
from tspdist.analysis.wording import counted, listed
from tspdist.errors import first_of
from tspdist.execution.result import SCRATCH_ADVICE, STARVED_ADVICE
from tspdist.store.older_formats.spoilt import blamed

MOST_NAMES = 5
_HEED_ONLY_SECONDS = ("external", "exact")  # solvers whose evaluations say nothing of their work


def cautions_of(trials: Trials, rows: Rows) -> list[str]:
    return [caution for kind in (_of_budgets, _of_tours, _of_gaps) for caution in kind(trials, rows)]


def shared_file_caution(algorithm: str, path: str) -> str:
    return (
        f"Trials of {algorithm} kept their work in one file, {path}, so of two that ran at once, one may have stored "
        f"the other's tour. {SCRATCH_ADVICE}, or forget them and use cluster.cpus=1."
    )


def _of_budgets(trials: Trials, rows: Rows) -> Iterator[str]:
    marks = trials.marks
    if count := int(marks.starved[rows].sum()):
        yield (
            f"{count:,} of {len(rows):,} trials {'was' if count == 1 else 'were'} starved: each waited for a CPU, or "
            f"was suspended, for over a tenth of its time, and so did less work than on a quiet machine. "
            f"{STARVED_ADVICE}."
        )
    if len(over := rows[marks.over_budget[rows]]):
        yield f"{len(over):,} of {len(rows):,} trials, of {_names(trials, over)}, ran over budget by more than a tenth."
    unheeding = {
        trials.naming.name(cell.version)
        for cell in trials.cells_at(rows)
        if cell.version.solver in _HEED_ONLY_SECONDS and "evaluations" in cell.budget and "seconds" not in cell.budget
    }
    if unheeding:
        yield f"The budget of evaluations does not hold {listed(sorted(unheeding))}. Compare under budget.seconds."
    places, models = trials.cpu_models
    used = [models[place] for place in np.unique(places[rows[marks.timed[rows]]]).tolist() if place >= 0]
    if len(used) > 1:
        names = first_of(sorted(used), MOST_NAMES)
        yield f"These timed trials mix CPU models ({names}), so their times do not compare. Run them on one."


def _of_tours(trials: Trials, rows: Rows) -> Iterator[str]:
    if len(taking := rows[trials.column("forbidden_trips")[rows] > 0]):
        yield (
            f"{len(taking):,} of {len(rows):,} trials, of {_names(trials, taking)}, found no tour that avoids the "
            "forbidden trips. Their lengths and gaps count the marks."
        )
    shared: dict[str, str] = {}
    for launch in (launch for launch in trials.records.launches if launch.shared_files):
        for cell in trials.cells_at(rows[trials.column("launch")[rows] == launch.number]):
            if path := launch.shared_files.get(cell.version.version):
                shared[trials.naming.of_version(cell.version)] = path
    for algorithm, path in list(shared.items())[:MOST_NAMES]:
        yield shared_file_caution(algorithm, path)
    for fault, spoilt in trials.spoilt.items():
        if count := int(spoilt[rows].sum()):
            yield (
                f"{counted(count, 'trial')} may be wrong, as {blamed([fault])}. `tspdist run` with their sweep "
                "runs them again."
            )


def _of_gaps(trials: Trials, rows: Rows) -> Iterator[str]:
    versions = {cell.version for cell in trials.cells_at(rows)} if trials.false_proofs else set()
    for version in sorted(versions.intersection(trials.false_proofs)):
        labels = sorted({trials.problems[key].label for key in trials.false_proofs[version]})
        yield (
            f"{trials.naming.of_version(version)} called a tour of {listed(labels)} optimal, but there is a shorter "
            "one. None of its proofs is used."
        )
    if not len(shorter := rows[trials.gaps[rows] < 0]):
        return
    beaten = sorted(set(map(trials.problem, trials.cells_at(shorter))))
    if names := listed([problem.label for problem in beaten if problem.basis == BEST_KNOWN]):
        yield f"Trials beat the best known length of {names}, which was no optimum. Their gaps are negative."
    if names := listed([problem.label for problem in beaten if problem.basis == OPTIMUM]):
        yield f"A tour is shorter than the stated optimum of {names}, so its gaps are wrong."


def _names(trials: Trials, rows: Rows) -> str:
    return first_of(sorted({trials.naming.name(cell.version) for cell in trials.cells_at(rows)}), MOST_NAMES)
