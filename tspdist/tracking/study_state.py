"""What a study folder holds at one moment, as the mirror's runs need it."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tspdist.analysis.configurations import give_labels
from tspdist.analysis.results import Configuration, results_of
from tspdist.analysis.tuning import results_of_the_test
from tspdist.store.forgetting import forgotten_counts
from tspdist.store.plan import planned_cells, planned_counts
from tspdist.store.rows import DamagedFile, texts
from tspdist.store.timing import parsed
from tspdist.store.tuning import tuning_of
from tspdist.tracking.runs import signature
from tspdist.tracking.stored_rows import StoredRows
from tspdist.trials.trial import canonical


@dataclass
class Counts:
    """Of a configuration's trials in the last sweep."""

    pending: int = 0
    failed: int = 0


class StudyState:
    def __init__(self, stored: StoredRows, heartbeat: Callable[[], None]) -> None:
        folder, self.stored = stored.folder, stored
        folder.read_info_again()
        self.is_running = folder.live() is not None  # first, so that a study that ends meanwhile has all its rows
        self.long_trials = folder.long_trials() if self.is_running else []
        self.damaged: list[DamagedFile] = []
        table, self.tuning = stored.read(self.damaged, heartbeat), tuning_of(folder)
        self.results = results = results_of(folder, table, {}, self.damaged)
        # Of a tuning, only the test's trials compare.
        self.compared = results_of_the_test(folder, self.tuning, table, {}, []) if self.tuning else results
        self.now = int(time.time() * 1000)
        self.ends = results.table["finished_at"].cast("int64").to_numpy() // 1000
        self.configuration = dict(results.configuration)  # by cell id, also of cells with no row yet
        self.counts: dict[Configuration, Counts] = defaultdict(Counts)
        self.unfinished_cells: set[str] = set()
        self._forgotten = forgotten_counts(folder.path)
        self._ids: dict[Configuration, str] = {}
        self.configurations = {self.id_of(each): each for each in results.configurations}
        self._add_the_plan(plan := folder.plan())
        self.planned = {self.configuration.get(cell_id) for cell_id in texts(plan["cell_id"])} if self.tuning else set()
        give_labels(self.configurations.values())

    def id_of(self, configuration: Configuration) -> str:
        if (each := configuration) not in self._ids:
            reference = self.id_of(each.reference) if isinstance(each.reference, Configuration) else each.reference
            settings = canonical([each.params, each.budget])
            self._ids[each] = signature(each.algorithm, each.solver, each.version, settings, each.distance, reference)
        return self._ids[configuration]

    def forgotten(self, cell_ids: Iterable[str]) -> int:
        """How many of these cells' rows `forget` has taken."""
        return sum(self._forgotten[cell_id] for cell_id in cell_ids) if self._forgotten else 0

    def forgotten_by_configuration(self) -> Counter[Configuration | None]:
        found: Counter[Configuration | None] = Counter()
        for cell_id, count in self._forgotten.items():
            found[self.configuration.get(cell_id)] += count
        return found

    def _add_the_plan(self, plan: Any) -> None:
        places, planned = planned_cells(self.results.table, plan), planned_counts(plan)
        self.trials = max(self.results.table.num_rows, int(planned.sum()))
        lacking = planned - np.bincount(places[places >= 0], minlength=len(planned))
        unfinished = plan.filter(lacking > 0)
        names = ("cell_id", "algorithm", "solver", "algorithm_version", "params", "budget", "distance")
        failures, alike = Counter(failure["cell_id"] for failure in self.results.history.failures), {}
        # A reference stands before the cells that are matched to it.
        for (cell_id, *facts), count in zip(
            zip(*(texts(unfinished[name]) for name in names), strict=True), lacking[lacking > 0].tolist(), strict=True
        ):
            if cell_id not in self.configuration:
                if (key := tuple(facts)) not in alike:
                    alike[key] = self._planned_configuration(dict(zip(names[1:], facts, strict=True)))
                self.configuration[cell_id] = alike[key]
            counts, failed = self.counts[self.configuration[cell_id]], min(count, failures[cell_id])
            counts.pending += count - failed
            counts.failed += failed
            if count > failed:
                self.unfinished_cells.add(cell_id)

    def _planned_configuration(self, cell: Mapping[str, str]) -> Configuration:
        budget = {key: value for key, value in parsed(cell["budget"]).items() if value is not None}
        reference = budget.pop("match_cell_id", None)
        planned = Configuration(
            algorithm=cell["algorithm"],
            solver=cell["solver"],
            version=cell["algorithm_version"],
            params=parsed(cell["params"]),
            budget=budget,
            distance=cell["distance"],
            reference=self.configuration.get(reference, reference),
        )
        return self.configurations.setdefault(self.id_of(planned), planned)
