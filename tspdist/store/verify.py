"""Checking everything that a study folder holds."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from tspdist.errors import DamagedFile, InputError
from tspdist.execution.result import gap
from tspdist.execution.trial import trial_id, trial_seed
from tspdist.formats.lines import read_lines
from tspdist.formats.text import Text
from tspdist.formats.tour_files import read_tour
from tspdist.problem.instance import Instance
from tspdist.store.contents.checkpoints import read_checkpoint
from tspdist.store.folder import StudyFolder
from tspdist.store.rows import texts


@dataclass
class Findings:
    trials: int = 0
    problems: list[str] = field(default_factory=list)


def verify(folder: StudyFolder) -> Findings:
    findings = Findings()
    damaged: list[DamagedFile] = []
    instances: dict[str, Instance | None] = {}
    seen: set[str] = set()

    def instance_of(instance_id: str) -> Instance | None:
        if instance_id not in instances:
            try:
                instances[instance_id] = folder.instance(instance_id)
            except DamagedFile as error:
                instances[instance_id] = None
                damaged.append(error)
        return instances[instance_id]

    for instance_id in list(folder.info["instances"]):
        instance_of(instance_id)
    for set_id in folder.info.get("sets", ()):
        findings.problems += _set_problems(folder, set_id)
    for path, table in folder.tables(damaged=damaged):
        for key, fault in zip(texts(table["trial_id"]), faults(table, instance_of), strict=True):
            findings.trials += 1
            if fault := "it is stored twice" if key in seen else fault:
                findings.problems.append(f"{path}, trial {key}: {fault}")
            seen.add(key)

    for path in sorted((folder.path / "checkpoints").glob("*.npz")):
        try:
            read_checkpoint(path)
        except DamagedFile as error:
            damaged += [error] if path.exists() else []  # a running driver removes those that it is done with
    for instance_id, entry in folder.info["instances"].items():
        try:
            # It may lag by a moment; the next launch writes it.
            if (instance := instances.get(instance_id)) and (path := folder.path / "best" / entry["best"]).exists():
                length = instance.length(read_tour(path, instance.n))
                stated = re.search(rb"Length ([\d.e+-]+) by", path.read_bytes())
                if stated and not math.isclose(length, float(stated[1]), rel_tol=1e-12):
                    findings.problems.append(f"{path} says length {stated[1].decode()}, but measures {length}")
        except InputError as error:
            findings.problems.append(str(error))
    findings.problems = list(dict.fromkeys([*findings.problems, *map(str, damaged)]))
    return findings


def _set_problems(folder: StudyFolder, set_id: str) -> list[str]:
    path = folder.path / "best" / folder.info["sets"][set_id]["best"]
    try:
        ids = [member.id for member in folder.copies.instance_set(set_id)]
        if path.exists() and [each.id for each in read_lines(Text(str(path), path.read_text(errors="replace")))] != ids:
            return [f"{path} holds other instances than its set"]
    except InputError as error:
        return [str(error)]
    return []


def faults(table: pa.Table, instance_of: Callable[[str], Instance | None]) -> Iterator[str | None]:
    """What is wrong with each row, whose tour is measured again. One that has no instance is passed over."""
    facts = ["trial_id", "cell_id", "instance_id", "replication", "study_seed", "seed", "length", "optimum", "gap"]
    for row, tour, trace in zip(table.select(facts).to_pylist(), table["tour"], table["trace"], strict=True):
        instance = instance_of(row["instance_id"])
        cities = tour.values.to_numpy(zero_copy_only=False) if tour.is_valid else np.empty(0)
        yield _fault(row, instance, cities, trace[-1]["length"].as_py() if trace else None) if instance else None


def _fault(row: dict[str, Any], instance: Instance, tour: Any, trace_end: float | None) -> str | None:
    try:
        length = instance.length(tour)
    except InputError as error:
        return str(error)
    # Sines and cosines may differ in their last bit between machines.
    if row["length"] is None or not math.isclose(length, row["length"], rel_tol=0 if instance.integral else 1e-12):
        return f"its stored length is {row['length']}, but its tour measures {length}"
    if row["gap"] != gap(row["length"], row["optimum"]):
        return f"its gap of {row['gap']} does not follow from its length and optimum"
    if trace_end != row["length"]:
        return "its trace does not end at its length"
    if row["trial_id"] != trial_id(row["cell_id"], row["replication"]):
        return "its id does not follow from its cell and replication"
    if row["seed"] != trial_seed(row["study_seed"], row["instance_id"], row["replication"]):
        return "its seed does not follow from the study's seed, its instance and its replication"
    return None
