"""`merge`: adding another folder's trials to a study. It may be killed anywhere, and done again."""

import re
import uuid
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from tspdist.errors import DamagedFile
from tspdist.execution.trial import trial_id
from tspdist.store.contents.outputs import append_outputs, read_outputs
from tspdist.store.files import write_json
from tspdist.store.folder import StudyFolder
from tspdist.store.forgetting import forgotten_rows
from tspdist.store.merged_records import add_records
from tspdist.store.rows import SCHEMA, groups, parsed, save_rows, texts
from tspdist.store.verify import faults
from tspdist.store.writer import Store


class Attempt(NamedTuple):
    """One run of a trial, as a row has it."""

    finished_at: int
    length: float
    tour: int  # a hash


@dataclass
class Merged:
    """What became of one folder's trials."""

    added: int = 0
    held: int = 0  # by the study already
    forgotten: int = 0
    unpaired: int = 0  # matched to another run of their reference than the one that the study has
    differing: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    earlier: list[str] = field(default_factory=list)  # the algorithms of which it ran an earlier version than the study
    later: list[str] = field(default_factory=list)


def _attempts(table: pa.Table) -> Iterator[tuple[str, Attempt]]:
    tours = table["tour"].combine_chunks()
    cities, ends = tours.values.to_numpy(zero_copy_only=False), tours.offsets.to_pylist()
    times, lengths = table["finished_at"].cast(pa.int64()).to_pylist(), table["length"].to_pylist()
    for place, key in enumerate(texts(table["trial_id"])):
        yield key, Attempt(times[place], lengths[place], hash(cities[ends[place] : ends[place + 1]].tobytes()))


class Merger:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._held: dict[str, Attempt] = {}
        if "sweep" in store.info:
            for _, table in StudyFolder(store.path).tables():
                self._held.update(_attempts(table))
                store.best.consider(table)  # in case the last merge was killed
        forgotten = forgotten_rows(store.path, ["trial_id", "finished_at", "length", "tour"])
        self._forgotten = {pair for table in forgotten for pair in _attempts(table)}

    def add(self, source: StudyFolder) -> Merged:
        merged = Merged()
        new = self._new_trials(source, merged)
        source.read_info_again()  # if it is running, it lists by now the launch of every row that was read
        launches, merged.earlier, merged.later = add_records(self._store, source)
        self._add_outputs(source, new, launches)
        for _, table in source.tables(damaged=[]):
            wanted = [new.get(key) == attempt and bool(new.pop(key)) for key, attempt in _attempts(table)]
            rows = table.filter(np.array(wanted, np.bool_))
            for number, places in groups(rows["launch"]):
                self._add_rows(rows.take(places), launches.get(int(number), -1))  # a file copied in by hand has none
            merged.added += rows.num_rows
        self._store.best.write()
        self._add_failures(source, launches)
        return merged

    def _new_trials(self, source: StudyFolder, merged: Merged) -> dict[str, Attempt]:
        """Those that the study lacks, and that pass every check."""
        theirs: dict[str, Attempt] = {}
        new: dict[str, Attempt] = {}
        references: dict[str, str] = {}
        damaged: list[DamagedFile] = []
        for path, table in source.tables(damaged=damaged):
            attempts = list(_attempts(table))
            unseen = np.array([self._held.get(key) != attempt for key, attempt in attempts], np.bool_)
            merged.held += int((~unseen).sum())
            theirs.update(attempts)
            rows = table.filter(unseen)
            facts = rows.select(["algorithm", "instance", "replication", "budget"]).to_pylist()
            for (key, attempt), row, fault in zip(_attempts(rows), facts, faults(rows, source.instance), strict=True):
                budget, held = parsed(row["budget"]), self._held.get(key) or new.get(key)
                if fault:
                    merged.problems.append(f"{path}, trial {key}: {fault}")
                elif held:
                    merged.held += 1
                    if held.tour != attempt.tour and not (budget.get("seconds") or budget.get("match")):
                        merged.differing.append(
                            f"{row['algorithm']} on {row['instance']}, replication {row['replication']} (trial {key}): "
                            f"length {attempt.length:.10g} there, and {held.length:.10g} here"
                        )
                elif (key, attempt) in self._forgotten:
                    merged.forgotten += 1
                else:
                    new[key] = attempt
                    if reference := budget.get("match_cell_id"):
                        references[key] = trial_id(reference, row["replication"])
        for key, reference in references.items():
            if (self._held.get(reference) or new.get(reference)) != theirs.get(reference):
                del new[key]
                merged.unpaired += 1
        merged.problems += map(str, damaged)
        return new

    def _add_rows(self, rows: pa.Table, launch: int) -> None:
        store = self._store
        rows = rows.set_column(SCHEMA.get_field_index("launch"), "launch", pa.repeat(launch, rows.num_rows))
        name = f"{max(launch, 0):04}-merged-{uuid.uuid4().hex[:8]}"
        save_rows(store.path, f"trials/{name}.parquet", rows)
        self._held.update(_attempts(rows))
        store.best.consider(rows)
        store.tidy_after(texts(rows["trial_id"]))

    def _add_outputs(self, source: StudyFolder, new: dict[str, Attempt], launches: dict[int, int]) -> None:
        """Before their rows, and under new names, since a kill may leave a file cut short."""
        outputs: dict[int, dict[str, str]] = defaultdict(dict)
        name = uuid.uuid4().hex[:8]

        def write(launch: int) -> None:
            append_outputs(self._store.path, {"launch": launch, "id": f"merged-{name}"}, outputs.pop(launch))

        for entry in read_outputs(source.path) if new else ():
            if entry["trial_id"] in new and entry["launch"] in launches:
                outputs[launch := launches[entry["launch"]]][entry["trial_id"]] = entry["output"]
                if len(outputs[launch]) >= 1_000:
                    write(launch)
        for launch in list(outputs):
            write(launch)

    def _add_failures(self, source: StudyFolder, launches: dict[int, int]) -> None:
        for failure in source.failures():
            key = failure["trial_id"]
            name = f"failures/{key}.json"
            if re.fullmatch(r"[0-9a-f]+", key) and key not in self._held and not (self._store.path / name).exists():
                launch = {"launch": launches.get(failure["launch"], -1)} if "launch" in failure else {}
                write_json(self._store.path, name, failure | launch, durable=False)
