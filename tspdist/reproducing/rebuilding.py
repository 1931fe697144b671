"""From a stored row to the cell that made it. That it is the same one, its id shows."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from tspdist.analysis.frame.stored_cells import StoredCell
from tspdist.analysis.frame.trials import Trials
from tspdist.errors import InputError
from tspdist.execution.trial import Algorithm, Cell
from tspdist.planning.pipelines import Pipeline
from tspdist.planning.presets import Preset
from tspdist.planning.sweep import Sweep
from tspdist.problem.instance import Instance, changed
from tspdist.reproducing.stored_batches import StoredBatches
from tspdist.reproducing.stored_presets import StoredPresets
from tspdist.solvers.interface import Budget
from tspdist.store.folder import StudyFolder


class Rebuilder:
    def __init__(self, folder: StudyFolder, trials: Trials, sweep: Sweep) -> None:
        """The `sweep` is an empty one, with the cluster and the limits that are to be used now."""
        self._folder, self._trials, self._sweep = folder, trials, sweep
        self._presets = StoredPresets(folder, sweep)
        self._batches = StoredBatches(folder, sweep.launch)
        self._by_id = {cell.id: cell for cell in trials.cells}
        self._cell = cache(self._new_cell)

    def cell_of(self, row: int) -> Cell:
        """An InputError says why its trial cannot be run."""
        trials = self._trials
        stored = trials.cells[trials.cell_places[row]]
        replication = int(trials.column("replication")[row])
        reference = self._awaited(stored.reference_id, replication)
        first_stage = self._awaited(trials.table["start_cell_id"][row].as_py(), replication)
        cell = self._cell(stored, reference, first_stage)
        batch_size = trials.table["batch_size"][row].as_py() or 1
        if cell.needs.batch_size and batch_size > 1:
            return self._batches.cell_in_its_batch(cell.id, replication, int(trials.column("launch")[row]), batch_size)
        return cell

    def _awaited(self, cell_id: str | None, replication: int) -> Cell | None:
        if cell_id is None:
            return None
        rows = self._by_id[cell_id].rows if cell_id in self._by_id else ()
        for row in rows:
            if self._trials.column("replication")[row] == replication:
                return self.cell_of(int(row))
        raise InputError("the study no longer has the trial whose time or tour it was given")

    def _new_cell(self, stored: StoredCell, reference: Cell | None, first_stage: Cell | None) -> Cell:
        instance = self._instance(stored)
        budget = Budget(**{key: value for key, value in stored.budget.items() if key in vars(Budget())})
        replications = int(self._trials.column("replication")[stored.rows].max()) + 1
        why_not = "its id does not follow from its algorithm, parameters, budget, instance and seed"
        for preset in self._presets.of(stored.version):
            try:
                for algorithm in _algorithms(preset, stored, first_stage):
                    cell = Cell(algorithm, instance, budget, stored.study_seed, replications, reference=reference)
                    if cell.id == stored.id:
                        return replace(self._runnable(cell, preset), first_stage=first_stage)
            except InputError as error:
                why_not = str(error)
        raise InputError(why_not)

    def _instance(self, stored: StoredCell) -> Instance:
        """As its trials saw it: a target may rest on the optimum that was known then."""
        optimum = float(self._trials.column("optimum")[stored.rows[0]])
        known = None if math.isnan(optimum) else optimum
        copy = self._folder.instance(stored.instance_id)
        return changed(copy, name=stored.instance, distance=stored.distance, optimum=known)

    def _runnable(self, cell: Cell, preset: Preset) -> Cell:
        stage = cell.algorithm.last_stage
        if stage.fault:
            raise InputError(stage.fault)
        (needs,) = self._sweep.requirements(preset.stages[-1], stage, [cell.instance])
        if isinstance(needs, str):
            raise InputError(needs)
        return replace(cell, needs=needs, limit=self._sweep.launch.limit)


def _algorithms(preset: Preset, stored: StoredCell, first_stage: Cell | None) -> Iterator[Algorithm]:
    stage = preset.stages[-1]
    for values in stage.values_behind(stored.params):
        algorithm = stage.algorithm(values)
        if isinstance(preset, Pipeline) and first_stage:
            algorithm = preset.of_stages(first_stage.algorithm, algorithm)
        if algorithm.version != stored.version.version:
            continue
        if why := stage.why_outdated(algorithm.last_stage):
            raise InputError(why)
        yield algorithm
