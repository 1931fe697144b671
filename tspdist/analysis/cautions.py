"""What makes some trials' numbers mean less than they seem to, in the words that every view uses."""

from collections.abc import Iterable, Iterator

import numpy as np

from tspdist.analysis.frame.baselines import BEST_KNOWN, OPTIMUM, bases_of
from tspdist.analysis.frame.marks import is_a_program, works_in_one_call
from tspdist.analysis.frame.stored_cells import Rows, StoredCell
from tspdist.analysis.frame.trials import Trials
from tspdist.analysis.wording import counted, listed
from tspdist.errors import first_of
from tspdist.execution.result import SCRATCH_ADVICE, STARVED_ADVICE
from tspdist.store.older_formats.spoilt import blamed
from tspdist.store.rows import has_time_limit

MOST_NAMES = 5


def cautions_of(trials: Trials, rows: Rows) -> list[str]:
    return [
        caution
        for kind in (_of_budgets, _of_targets, _of_machines, _of_tours, _of_gaps, _of_chosen_bases)
        for caution in kind(trials, rows)
    ]


def shared_file_caution(algorithm: str, path: str) -> str:
    return (
        f"Trials of {algorithm} kept their work in one file, {path}, so of two that ran at once, one may have stored "
        f"the other's tour. {SCRATCH_ADVICE}, or forget them and use cluster.cpus=1."
    )


def shared_cores_caution(hosts: Iterable[str]) -> str:
    return (
        f"Timed trials on {first_of(sorted(hosts), MOST_NAMES)} share the hyperthreads of a core, so each does less "
        "work than on a core of its own. Use one CPU to a core: sbatch --hint=nomultithread, or half the CPUs in "
        "cluster.cpus or `tspdist node --cpus`."
    )


def _of_budgets(trials: Trials, rows: Rows) -> Iterator[str]:
    marks = trials.marks
    if count := int(marks.starved[rows].sum()):
        yield (
            f"{count:,} of {len(rows):,} trials {'was' if count == 1 else 'were'} starved: each waited for a CPU, or "
            f"was suspended, for over a tenth of its time, and so did less work than on a quiet machine. "
            f"{STARVED_ADVICE}."
        )
    over = rows[marks.over_budget[rows]]
    if len(over):
        yield f"{len(over):,} of {len(rows):,} trials, of {_names(trials, over)}, ran over budget by more than a tenth."
    unheeding = {trials.naming.name(cell.version) for cell in trials.cells_at(rows) if _ignores_its_budget(cell)}
    if unheeding:
        yield f"The budget of evaluations does not hold {listed(sorted(unheeding))}. Compare under budget.seconds."


def _ignores_its_budget(cell: StoredCell) -> bool:
    return works_in_one_call(cell.version.solver) and "evaluations" in cell.budget and not has_time_limit(cell.budget)


def _of_targets(trials: Trials, rows: Rows) -> Iterator[str]:
    late = rows[trials.on_target_perhaps_sooner[rows]]
    if not len(late):
        return
    has_programs = any(is_a_program(cell.version.solver) for cell in trials.cells_at(late))
    advice = " A program is timed sooner by the lines that its `progress` matches." if has_programs else ""
    yield (
        f"{counted(len(late), 'trial')} of {_names(trials, late)} may have reached the target sooner than the time "
        f"that counts, which is that of the whole run. So those times to the target are upper bounds.{advice}"
    )


def _of_machines(trials: Trials, rows: Rows) -> Iterator[str]:
    timed = rows[trials.marks.timed[rows]]
    launches = set(np.unique(trials.column("launch")[timed]).tolist())
    if hosts := {host for each in trials.records.launches if each.number in launches for host in each.shared_cores}:
        yield shared_cores_caution(hosts)
    cpu_models = _used(trials.cpu_models, timed)
    if len(cpu_models) > 1:
        names = first_of(cpu_models, MOST_NAMES)
        yield f"These timed trials mix CPU models ({names}), so their times do not compare. Run them on one."
    gpu_models = _used(trials.gpu_models, rows)
    if len(gpu_models) > 1:
        names = first_of(gpu_models, MOST_NAMES)
        yield f"These trials mix GPU models ({names}), so their times do not compare, and their tours may differ."


def _used(coded_models: tuple[Rows, list[str]], rows: Rows) -> list[str]:
    places, models = coded_models
    return sorted(models[place] for place in np.unique(places[rows]).tolist() if place >= 0)


def _of_tours(trials: Trials, rows: Rows) -> Iterator[str]:
    taking = rows[trials.column("forbidden_trips")[rows] > 0]
    if len(taking):
        yield (
            f"{len(taking):,} of {len(rows):,} trials, of {_names(trials, taking)}, found no tour that avoids the "
            "forbidden trips. Their lengths and gaps count the marks."
        )
    for algorithm, path in list(_shared_files(trials, rows).items())[:MOST_NAMES]:
        yield shared_file_caution(algorithm, path)
    for fault, spoilt in trials.spoilt.items():
        if count := int(spoilt[rows].sum()):
            yield (
                f"{counted(count, 'trial')} may be wrong, as {blamed([fault])}. `tspdist run` with their sweep "
                "runs them again."
            )


def _shared_files(trials: Trials, rows: Rows) -> dict[str, str]:
    """By algorithm."""
    found = {}
    for launch in trials.records.launches:
        if not launch.shared_files:
            continue
        its_rows = rows[trials.column("launch")[rows] == launch.number]
        for cell in trials.cells_at(its_rows):
            if path := launch.shared_files.get(cell.version.version):
                found[trials.naming.of_version(cell.version)] = path
    return found


def _of_gaps(trials: Trials, rows: Rows) -> Iterator[str]:
    versions = {cell.version for cell in trials.cells_at(rows)} if trials.false_proofs else set()
    for version in sorted(versions.intersection(trials.false_proofs)):
        labels = sorted({trials.problems[key].label for key in trials.false_proofs[version]})
        yield (
            f"{trials.naming.of_version(version)} called a tour of {listed(labels)} optimal, but there is a shorter "
            "one. None of its proofs is used."
        )
    shorter = rows[trials.known_gaps[rows] < 0]
    if not len(shorter):
        return
    beaten = sorted({trials.known_problems[cell.instance_id] for cell in trials.cells_at(shorter)})
    if names := listed([problem.label for problem in beaten if problem.basis == BEST_KNOWN]):
        yield f"Trials beat the best known length of {names}, which was no optimum. Their gaps are negative."
    if names := listed([problem.label for problem in beaten if problem.basis == OPTIMUM]):
        yield f"A tour is shorter than the stated optimum of {names}, so its gaps are wrong."


def _of_chosen_bases(trials: Trials, rows: Rows) -> Iterator[str]:
    if trials.problems is trials.known_problems:
        return
    ids = {cell.instance_id for cell in trials.cells_at(rows[trials.purposes.compared[rows]])}
    if lacking := sorted(trials.problems[key] for key in ids if trials.problems[key] is trials.known_problems[key]):
        yield (
            f"{trials.records.presentation.gap_to} has no run on {listed([each.label for each in lacking])}, "
            f"so gaps there are to the {bases_of(lacking)}."
        )


def _names(trials: Trials, rows: Rows) -> str:
    return first_of(sorted({trials.naming.name(cell.version) for cell in trials.cells_at(rows)}), MOST_NAMES)
