"""`forget`: moving chosen trials to set_aside/, so that they count no more and can run again."""

import time
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from tspdist.errors import DamagedFile
from tspdist.store.best import BestTours
from tspdist.store.files import SET_ASIDE, read_json, write_json
from tspdist.store.folder import StudyFolder
from tspdist.store.rows import read_file, save_rows, texts

# What is to go is noted first, so that whoever next takes the lock can finish after a kill.
_JOURNAL = ".forgetting.json"


def forget(study: Path, trial_ids: list[str], instance_ids: list[str], filters: str) -> None:
    """Under the study's lock. `filters` are those that chose them, as typed."""
    stamp = f"{time.strftime('%Y%m%dT%H%M%S')}-{uuid.uuid4().hex[:4]}"
    going = {"trial_ids": trial_ids, "instance_ids": instance_ids}
    write_json(study, _JOURNAL, {"filters": filters, "stamp": stamp} | going)
    finish_forgetting(study)


def was_cut_off(study: Path, filters: str) -> bool:
    return bool((read_json(study / _JOURNAL) or {}).get("filters") == filters)


def finish_forgetting(study: Path) -> None:
    if not (journal := read_json(study / _JOURNAL)):
        return
    folder, ids, instances = StudyFolder(study), pa.array(journal["trial_ids"]), set(journal["instance_ids"])
    best = [entry["best"] for key, entry in folder.info["instances"].items() if key in instances]
    best += [folder.info["sets"][each.id]["best"] for each in folder.copies.sets([]) if instances & {*each.members}]
    for name in best:  # their tours are all in the rows
        (study / "best" / Path(name).name).unlink(missing_ok=True)
    tours = BestTours(study, folder.info["instances"], folder.copies)
    for path, table in folder.tables(damaged=[]):
        going = pc.is_in(table["trial_id"], value_set=ids)
        staying = table.filter(pc.invert(going))
        if staying.num_rows < table.num_rows:
            save_rows(study, f"{SET_ASIDE}/forgotten-{journal['stamp']}-{path.name}", table.filter(going))
            if staying.num_rows:
                save_rows(study, f"trials/{path.name}", staying)
            else:
                path.unlink()
        tours.consider(staying)
    tours.write()
    (study / _JOURNAL).unlink()


def forgotten_rows(study: Path, columns: list[str]) -> Iterator[pa.Table]:
    for path in sorted((study / SET_ASIDE).glob("forgotten-*.parquet")):
        with suppress(DamagedFile):
            yield read_file(path, columns)


def forgotten_counts(study: Path) -> Counter[str]:
    """By cell id."""
    return Counter(cell_id for table in forgotten_rows(study, ["cell_id"]) for cell_id in texts(table["cell_id"]))
