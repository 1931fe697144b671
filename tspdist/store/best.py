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
from tspdist.formats.tour_files import read_tour, tour_text
from tspdist.store.contents.instance_copies import InstanceCopies
from tspdist.store.files import writing
from tspdist.store.folder import StudyFolder
from tspdist.store.rows import groups, texts


class BestTours:
    def __init__(self, study: Path, instances: Mapping[str, Any], copies: InstanceCopies) -> None:
        self._study, self._instances, self._copies = study, instances, copies
        self._lengths: dict[str, float] = {}
        self._unwritten: dict[str, str] = {}

    def consider(self, rows: pa.Table) -> None:
        lengths = rows["length"].to_numpy()
        for instance_id, members in groups(rows["instance_id"]) if self._instances else ():
            best = int(members[lengths[members].argmin()])
            if instance_id in self._instances and lengths[best] < self._known(instance_id):
                self._lengths[instance_id] = length = float(lengths[best])
                comment = f"Length {length!r} by {rows['algorithm'][best]}, trial {rows['trial_id'][best]}"
                name = self._instances[instance_id]["name"]
                self._unwritten[instance_id] = tour_text(name, rows["tour"][best].values.to_numpy(), comment)

    def write(self) -> None:
        while self._unwritten:
            instance_id, text = self._unwritten.popitem()
            # Not synced, as it is made again from the rows if a crash damages it.
            with writing(self._study, f"best/{self._instances[instance_id]['best']}", durable=False) as file:
                file.write(text.encode())

    def _known(self, instance_id: str) -> float:
        if instance_id not in self._lengths:
            entry = self._instances[instance_id]
            try:
                tour = read_tour(self._study / "best" / entry["best"], entry["n"])
                instance = self._copies.instance(instance_id)
                self._lengths[instance_id] = instance.length(tour) if instance else math.inf
            except InputError:  # missing or damaged, so anything is better
                self._lengths[instance_id] = math.inf
        return self._lengths[instance_id]


def write_best_of_sets(folder: StudyFolder) -> dict[str, list[Any]]:
    """Write the files that are out of date. Gives what tells whether each is current, by set id, for study.json."""
    if not (sets := folder.copies.sets([])):
        return {}
    rows, written = folder.table(["instance_id", "length"]), {}
    order = np.argsort(-rows["length"].to_numpy(), kind="stable")
    shortest = dict(zip(texts(rows["instance_id"].take(order)), rows["length"].to_numpy()[order].tolist(), strict=True))
    for stored in sets:
        entry, lengths = (
            folder.info["sets"][stored.id],
            {key: shortest[key] for key in stored.members if key in shortest},
        )
        path, digest = (
            folder.path / "best" / entry["best"],
            hashlib.sha256(np.fromiter(lengths.values(), float).data).hexdigest()[:16],
        )
        if lengths and not (path.exists() and entry.get("best_written") == [digest, path.stat().st_size]):
            try:
                members = folder.copies.instance_set(stored.id)
            except DamagedFile:  # an earlier sweep's, which `verify` names
                continue
            tours = _tours_of_length(folder, lengths)
            with writing(folder.path, f"best/{entry['best']}") as file:
                for member in members:
                    file.write(line_of(member, tours.get(member.id)).encode())
                written[stored.id] = [digest, file.tell()]
    return written


def _tours_of_length(folder: StudyFolder, lengths: Mapping[str, float]) -> dict[str, Any]:
    found = {}
    for _, table in folder.tables(["instance_id", "length", "tour"]):
        tours = table["tour"].combine_chunks()
        cities, ends = tours.values.to_numpy(), tours.offsets.to_numpy()
        for place, (key, length) in enumerate(
            zip(texts(table["instance_id"]), table["length"].to_numpy(), strict=True)
        ):
            if key not in found and lengths.get(key) == length:
                found[key] = cities[ends[place] : ends[place + 1]].copy()
    return found
