"""What a study folder holds at one moment, as the mirror's runs need it."""

import time
from collections import Counter
from collections.abc import Callable, Iterable

from tspdist.analysis.progress import Completion
from tspdist.analysis.reader import StudyReader, TrialList
from tspdist.analysis.results import Configuration
from tspdist.analysis.status import forgotten_counts
from tspdist.errors import DamagedFile
from tspdist.tracking.runs.run_records import FAILED, FINISHED, KILLED, RUNNING


class StudyState:
    def __init__(self, stored: StudyReader, heartbeat: Callable[[], None]) -> None:
        folder, self.stored = stored.folder, stored
        self.is_running = folder.live() is not None  # first, so that a study that ends meanwhile has all its rows
        self.long_trials = folder.long_trials() if self.is_running else []
        self.damaged: list[DamagedFile] = []
        self.results = stored.results(self.damaged, heartbeat)
        self.progress, self.trial_list = Completion(self.results), TrialList(self.results)
        self.now = int(time.time() * 1000)
        self._forgotten = forgotten_counts(folder)

    def status(self, pending: bool, failed: bool) -> str:
        """Of a run that stands for several trials."""
        if pending:
            return RUNNING if self.is_running else KILLED
        return FAILED if failed else FINISHED

    def forgotten(self, cell_ids: Iterable[str]) -> int:
        """How many of these cells' rows `forget` has taken."""
        return sum(self._forgotten[cell_id] for cell_id in cell_ids) if self._forgotten else 0

    def forgotten_by_configuration(self) -> Counter[Configuration | None]:
        found: Counter[Configuration | None] = Counter()
        for cell_id, count in self._forgotten.items():
            found[self.progress.configuration(cell_id)] += count
        return found
