"""best/: the shortest tour of each instance, as <instance>.tour, and of each member of a set, as <set>.txt."""

import hashlib
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from tspdist.errors import DamagedFile, InputError
from tspdist.formats.lines import line_of
from tspdist.formats.tour_files import read_stored_tour, tour_text
from tspdist.store.contents.instance_copies import InstanceCopies
from tspdist.store.files import writing
from tspdist.store.folder import StudyFolder
from tspdist.store.rows import groups, texts


def best_file(study: Path, name: str) -> Path:
    return study / "best" / name


class BestTours:
    def __init__(self, study: Path, copies: InstanceCopies) -> None:
        self._study, self._copies = study, copies
        self._lengths: dict[str, float] = {}
        self._unwritten: dict[str, str] = {}

    def consider(self, rows: pa.Table) -> None:
        if not (named_alone := self._copies.instance_ids):
            return
        lengths = rows["length"].to_numpy()
        for instance_id, members in groups(rows["instance_id"]):
            best = int(members[lengths[members].argmin()])
            if instance_id in named_alone and lengths[best] < self._known(instance_id):
                self._lengths[instance_id] = length = float(lengths[best])
                comment = f"Length {length!r} by {rows['algorithm'][best]}, trial {rows['trial_id'][best]}"
                name = self._copies.listed(instance_id).name
                self._unwritten[instance_id] = tour_text(name, rows["tour"][best].values.to_numpy(), comment)

    def write(self) -> None:
        while self._unwritten:
            instance_id, text = self._unwritten.popitem()
            # Not synced, as it is made again from the rows if a crash damages it.
            with writing(self._study, f"best/{self._copies.listed(instance_id).best_file}", durable=False) as file:
                file.write(text.encode())

    def _known(self, instance_id: str) -> float:
        if instance_id not in self._lengths:
            self._lengths[instance_id] = self._length_on_disk(instance_id)
        return self._lengths[instance_id]

    def _length_on_disk(self, instance_id: str) -> float:
        listed = self._copies.listed(instance_id)
        try:
            tour = read_stored_tour(best_file(self._study, listed.best_file), listed.n)
            instance = self._copies.instance(instance_id)
            return instance.length(tour) if instance else math.inf
        except InputError:  # missing or damaged, so anything is better
            return math.inf


def write_best_of_sets(folder: StudyFolder) -> dict[str, list[Any]]:
    """Write the files that are out of date. Gives what tells whether each is current, by set id, for study.json."""
    copies = folder.copies
    if not (sets := copies.sets([])):
        return {}
    shortest = _shortest_lengths(folder)
    written = {}
    for stored in sets:
        lengths = {key: shortest[key] for key in stored.members if key in shortest}
        digest = hashlib.sha256(np.fromiter(lengths.values(), float).data).hexdigest()[:16]
        name = copies.best_file_of_set(stored.id)
        path = best_file(folder.location, name)
        is_current = path.exists() and copies.best_written(stored.id) == [digest, path.stat().st_size]
        if is_current or not lengths:
            continue
        try:
            members = copies.instance_set(stored.id)
        except DamagedFile:  # an earlier sweep's, which `verify` names
            continue
        tours = _tours_of_length(folder, lengths)
        with writing(folder.location, f"best/{name}") as file:
            for member in members:
                file.write(line_of(member, tours.get(member.id)).encode())
            written[stored.id] = [digest, file.tell()]
    return written


def _shortest_lengths(folder: StudyFolder) -> dict[str, float]:
    """By instance id."""
    rows = folder.table(["instance_id", "length"])
    lengths = rows["length"].to_numpy()
    longest_first = np.argsort(-lengths, kind="stable")
    return dict(zip(texts(rows["instance_id"].take(longest_first)), lengths[longest_first].tolist(), strict=True))


def _tours_of_length(folder: StudyFolder, lengths: Mapping[str, float]) -> dict[str, Any]:
    found = {}
    for _, table in folder.tables(["instance_id", "length", "tour"]):
        tours = table["tour"].combine_chunks()
        cities, ends = tours.values.to_numpy(), tours.offsets.to_numpy()
        rows = zip(texts(table["instance_id"]), table["length"].to_numpy(), strict=True)
        for place, (key, length) in enumerate(rows):
            if key not in found and lengths.get(key) == length:
                found[key] = cities[ends[place] : ends[place + 1]].copy()
    return found
