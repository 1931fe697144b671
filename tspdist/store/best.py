"""best/<instance>.tour: the shortest tour of each instance."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from tspdist.errors import InputError
from tspdist.problem.formats.tours import read_tour, tour_text
from tspdist.store.files import safe_name, writing
from tspdist.store.instances import load_instance
from tspdist.store.rows import groups


def best_file_name(name: str, instance_id: str, taken: set[str]) -> str:
    """`taken` holds the names in use, case-folded, as some file systems compare them."""
    plain = f"{safe_name(name)}.tour"
    return plain if plain.casefold() not in taken else f"{safe_name(name)}-{instance_id[:8]}.tour"


class BestTours:
    def __init__(self, study: Path, instances: Mapping[str, Any]) -> None:
        self._study, self._instances = study, instances
        self._lengths: dict[str, float] = {}
        self._unwritten: dict[str, str] = {}

    def consider(self, rows: pa.Table) -> None:
        lengths = rows["length"].to_numpy()
        for instance_id, members in groups(rows["instance_id"]):
            best = int(members[lengths[members].argmin()])
            if instance_id in self._instances and lengths[best] < self._known(instance_id):
                self._lengths[instance_id] = length = float(lengths[best])
                comment = f"Length {length!r} by {rows['algorithm'][best]}, trial {rows['trial_id'][best]}"
                name = self._instances[instance_id]["name"]
                self._unwritten[instance_id] = tour_text(name, rows["tour"][best].values.to_numpy(), comment)

    def write(self) -> None:
        while self._unwritten:
            instance_id, text = self._unwritten.popitem()
            with writing(self._study, f"best/{self._instances[instance_id]['best']}") as file:
                file.write(text.encode())

    def _known(self, instance_id: str) -> float:
        if instance_id not in self._lengths:
            entry = self._instances[instance_id]
            try:
                tour = read_tour(self._study / "best" / entry["best"], entry["n"])
                self._lengths[instance_id] = load_instance(self._study, instance_id, entry).length(tour)
            except InputError:  # missing or damaged, so anything is better
                self._lengths[instance_id] = math.inf
        return self._lengths[instance_id]
