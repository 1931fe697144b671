"""`merge`: adding another folder's trials to a study. It may be killed anywhere, and done again."""

import uuid
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from tspdist.errors import DamagedFile
from tspdist.execution.trial import trial_id
from tspdist.store.contents.outputs import append_outputs
from tspdist.store.contents.stored_launches import NO_LAUNCH
from tspdist.store.folder import StudyFolder
from tspdist.store.forgetting import forgotten_rows
from tspdist.store.merged_records import add_records
from tspdist.store.row_files import RowFile, save_rows
from tspdist.store.rows import SCHEMA, groups, has_time_limit, parsed, texts
from tspdist.store.verify import faults
from tspdist.store.writer import Store

_OUTPUTS_AT_ONCE = 1_000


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


def _take_rows(table: pa.Table, wanted: dict[str, Attempt]) -> pa.Table:
    """Those that are `wanted`, which they then leave, so that none is taken twice."""
    taken = np.zeros(table.num_rows, np.bool_)
    for place, (key, attempt) in enumerate(_attempts(table)):
        if wanted.get(key) == attempt:
            taken[place] = True
            del wanted[key]
    return table.filter(taken)


def _difference(key: str, row: dict[str, Any], theirs: Attempt, ours: Attempt) -> str:
    return (
        f"{row['algorithm']} on {row['instance']}, replication {row['replication']} (trial {key}): "
        f"length {theirs.length:.10g} there, and {ours.length:.10g} here"
    )


class Merger:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._held: dict[str, Attempt] = {}
        if store.info.has_sweep:
            for _, table in store.folder().tables():
                self._held.update(_attempts(table))
                store.best.consider(table)  # in case the last merge was killed
        forgotten = forgotten_rows(store.location, ["trial_id", "finished_at", "length", "tour"])
        self._forgotten = {pair for table in forgotten for pair in _attempts(table)}

    def add(self, source: StudyFolder) -> Merged:
        merged = Merged()
        new = self._new_trials(source, merged)
        source.read_info_again()  # if it is running, it lists by now the launch of every row that was read
        launches, merged.earlier, merged.later = add_records(self._store, source)
        self._add_outputs(source, new, launches)
        for file, table in source.tables(damaged=[]):
            rows = _take_rows(table, new)
            for number, places in groups(rows["launch"]):
                launch = launches.get(int(number), NO_LAUNCH)  # a file copied in by hand has none
                self._add_rows(rows.take(places), launch, file)
            merged.added += rows.num_rows
        self._store.best.write()
        self._store.failures.add_those_of(source.location, launches, succeeded=self._held)
        return merged

    def _new_trials(self, source: StudyFolder, merged: Merged) -> dict[str, Attempt]:
        """Those that the study lacks, and that pass every check."""
        theirs: dict[str, Attempt] = {}
        new: dict[str, Attempt] = {}
        references: dict[str, str] = {}
        damaged: list[DamagedFile] = []
        for file, table in source.tables(damaged=damaged):
            attempts = list(_attempts(table))
            unseen = np.array([self._held.get(key) != attempt for key, attempt in attempts], np.bool_)
            merged.held += int((~unseen).sum())
            theirs.update(attempts)
            rows = table.filter(unseen)
            facts = rows.select(["algorithm", "instance", "replication", "budget"]).to_pylist()
            for (key, attempt), row, fault in zip(_attempts(rows), facts, faults(rows, source.instance), strict=True):
                budget = parsed(row["budget"])
                held = self._held.get(key) or new.get(key)
                if fault:
                    merged.problems.append(f"{file.location}, trial {key}: {fault}")
                elif held:
                    merged.held += 1
                    if held.tour != attempt.tour and not has_time_limit(budget):
                        merged.differing.append(_difference(key, row, attempt, held))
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

    def _add_rows(self, rows: pa.Table, launch: int, origin: RowFile) -> None:
        store = self._store
        rows = rows.set_column(SCHEMA.get_field_index("launch"), "launch", pa.repeat(launch, rows.num_rows))
        name = f"{max(launch, 0):04}-merged-{uuid.uuid4().hex[:8]}"
        save_rows(store.location, f"trials/{name}.parquet", origin.in_its_format(rows))
        self._held.update(_attempts(rows))
        store.best.consider(rows)
        store.tidy_after(texts(rows["trial_id"]))

    def _add_outputs(self, source: StudyFolder, new: dict[str, Attempt], launches: dict[int, int]) -> None:
        """Before their rows, and under new names, since a kill may leave a file cut short."""
        if not new:
            return
        outputs: dict[int, dict[str, str]] = defaultdict(dict)
        name = f"merged-{uuid.uuid4().hex[:8]}"

        def write(launch: int) -> None:
            append_outputs(self._store.location, launch, name, outputs.pop(launch))

        for printed in source.outputs():
            if printed.trial_id in new and printed.launch in launches:
                launch = launches[printed.launch]
                outputs[launch][printed.trial_id] = printed.output
                if len(outputs[launch]) >= _OUTPUTS_AT_ONCE:
                    write(launch)
        for launch in list(outputs):
            write(launch)
