"""`forget`: moving chosen trials to set_aside/, so that they count no more and can run again."""

import time
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tspdist.store.best import BestTours
from tspdist.store.files import SET_ASIDE, read_json, write_json
from tspdist.store.filters import Filters, chosen, chosen_rows, described, note_sets
from tspdist.store.folder import StudyFolder
from tspdist.store.rows import DamagedFile, read_file, save_rows, texts
from tspdist.store.summary import COLUMNS, summarise
from tspdist.store.timing import with_timing

# What is to go is noted first, so that whoever next takes the lock can finish after a kill.
_JOURNAL = ".forgetting.json"


class Choice(NamedTuple):
    trial_ids: list[str]
    instance_ids: list[str]
    counts: dict[str, int]  # by the cell's name
    matched: int  # of them, those that go only because their reference does
    stored: int


def choose(folder: StudyFolder, filters: Filters) -> Choice:
    table = with_timing(folder.table(["trial_id", *COLUMNS, "node", "launch"]))
    cells = summarise(table, folder.info["sweep"])
    note_sets(cells, folder.copies.sets([]))
    kept, going = chosen_rows(table, filters), np.zeros(table.num_rows, np.bool_)
    # In a report, algorithm.rounds=5 leaves in the algorithms that have no rounds. Here they must be left alone.
    named = {key.removeprefix("algorithm.") for key in filters if key.startswith("algorithm.")}
    for cell in (cell for cell in chosen(cells, filters) if named <= cell.params.keys()):
        going[cell.rows] = kept[cell.rows]
    asked, replications = int(going.sum()), table["replication"].to_numpy()
    by_id = {cell.cell_id: cell for cell in cells}
    for cell in cells:
        if reference := by_id.get(cell.budget.get("match_cell_id", "")):  # whose next run will take another time
            going[cell.rows] |= np.isin(replications[cell.rows], replications[reference.rows[going[reference.rows]]])
    counts = {f"{cell.label} on {cell.instance_label}": int(going[cell.rows].sum()) for cell in cells}
    rows = table.select(["trial_id", "instance_id"]).filter(going)
    return Choice(
        trial_ids=texts(rows["trial_id"]),
        instance_ids=sorted(set(texts(rows["instance_id"]))),
        counts={name: count for name, count in counts.items() if count},
        matched=rows.num_rows - asked,
        stored=table.num_rows,
    )


def forget(study: Path, choice: Choice, filters: Filters) -> None:
    """Under the study's lock."""
    stamp = f"{time.strftime('%Y%m%dT%H%M%S')}-{uuid.uuid4().hex[:4]}"
    going = {"trial_ids": choice.trial_ids, "instance_ids": choice.instance_ids}
    write_json(study, _JOURNAL, {"filters": described(filters), "stamp": stamp} | going)
    finish_forgetting(study)


def was_cut_off(study: Path, filters: Filters) -> bool:
    return bool((read_json(study / _JOURNAL) or {}).get("filters") == described(filters))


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
