"""`forget`: moving chosen trials to set_aside/, so that they count no more and can run again."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from tspdist.errors import DamagedFile
from tspdist.store.best import BestTours
from tspdist.store.files import SET_ASIDE, read_json, remove, unique_stamp, write_json
from tspdist.store.folder import StudyFolder
from tspdist.store.row_files import RowFile, save_rows

# What is to go is noted first, so that whoever next takes the lock can finish after a kill.
JOURNAL = ".forgetting.json"


def note_forgetting(study: Path, trial_ids: list[str], instance_ids: list[str], filters: str) -> None:
    """Under the study's lock. `filters` are those that chose them, as typed."""
    journal = {"filters": filters, "stamp": unique_stamp(), "trial_ids": trial_ids, "instance_ids": instance_ids}
    write_json(study, JOURNAL, journal)


def was_cut_off(study: Path, filters: str) -> bool:
    return bool((read_json(study / JOURNAL) or {}).get("filters") == filters)


def finish_forgetting(study: Path) -> None:
    if not (journal := read_json(study / JOURNAL)):
        return
    folder = StudyFolder(study)
    _remove_best_tours(folder, set(journal["instance_ids"]))
    best = BestTours(study, folder.copies)
    trial_ids = pa.array(journal["trial_ids"])
    for file, table in folder.tables(damaged=[]):
        name = file.location.name
        going = pc.is_in(table["trial_id"], value_set=trial_ids)
        staying = table.filter(pc.invert(going))
        if staying.num_rows < table.num_rows:
            save_rows(
                study, f"{SET_ASIDE}/forgotten-{journal['stamp']}-{name}", file.in_its_format(table.filter(going))
            )
            if staying.num_rows:
                save_rows(study, f"trials/{name}", file.in_its_format(staying))
            else:
                remove(study, f"trials/{name}")
        best.consider(staying)
    best.write()
    remove(study, JOURNAL)


def _remove_best_tours(folder: StudyFolder, instance_ids: set[str]) -> None:
    """They are all in the rows, and are made again from those that stay."""
    copies = folder.copies
    names = [copies.listed(key).best_file for key in copies.instance_ids if key in instance_ids]
    names += [copies.best_file_of_set(each.id) for each in copies.sets([]) if not instance_ids.isdisjoint(each.members)]
    for name in names:
        remove(folder.location, f"best/{Path(name).name}")


def forgotten_rows(study: Path, columns: list[str]) -> Iterator[pa.Table]:
    for path in sorted((study / SET_ASIDE).glob("forgotten-*.parquet")):
        with suppress(DamagedFile):
            yield RowFile(path).read(columns)
