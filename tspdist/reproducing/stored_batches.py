"""Which instances shared a stored trial's batch. Only the plan of the sweep that ran it tells."""

from collections import defaultdict
from functools import cache, cached_property

from tspdist.errors import InputError
from tspdist.execution.trial import Cell
from tspdist.planning.configs import Configs
from tspdist.planning.launch import Launch
from tspdist.planning.overrides import Overrides
from tspdist.runner.request import Typed
from tspdist.runner.resuming import stored_request
from tspdist.store.contents.stored_sweep import StoredSweep
from tspdist.store.folder import StudyFolder
from tspdist.store.rows import texts


class StoredBatches:
    def __init__(self, folder: StudyFolder, launch: Launch) -> None:
        self._folder = folder
        self._overrides: Overrides = {"shard": [None], "tracking": ["none"]}
        self._overrides |= {key: [value] for key, value in launch.as_keys().items() if key.startswith("limit.")}
        self._launched = {each.number: folder.sweep_of(each) for each in folder.info.launches}
        self._cells_of = cache(self._planned)

    def cell_in_its_batch(self, cell_id: str, replication: int, launch: int, size: int) -> Cell:
        launched = self._launched.get(launch)
        for sweep in [launched] if launched else self._submitted[cell_id]:
            cells = self._cells_of(sweep)
            if isinstance(cells, InputError):
                raise cells
            cell = cells.get(cell_id)
            if cell and replication in cell.planned and len(cell.batch) == size:
                return cell
        raise InputError(f"the study has no record of which {size} instances shared its batch")

    @cached_property
    def _submitted(self) -> dict[str, list[StoredSweep]]:
        """The calls of a Runner that asked for each cell, the oldest first."""
        found = defaultdict(list)
        for submission in self._folder.info.submissions:
            for cell_id in texts(submission.plan["cell_id"]):
                found[cell_id].append(submission.sweep)
        return found

    def _planned(self, sweep: StoredSweep) -> dict[str, Cell] | InputError:
        typed = Typed(self._overrides, Configs(), command="")
        try:
            return stored_request(self._folder, sweep, typed, lambda note: None).plan.cells
        except InputError as error:
            return error
