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
from tspdist.formats.tour_files import read_stored_tour
from tspdist.problem.instance import Instance
from tspdist.store.best import best_file
from tspdist.store.contents.checkpoints import damaged_checkpoints
from tspdist.store.contents.code_copies import damaged_data_files
from tspdist.store.contents.submissions import read_submissions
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

    for instance_id in list(folder.copies.instance_ids):
        instance_of(instance_id)
    for set_id in folder.copies.set_ids:
        findings.problems += _set_problems(folder, set_id)
    for file, table in folder.tables(damaged=damaged):
        findings.trials += table.num_rows
        for key, fault in zip(texts(table["trial_id"]), faults(table, instance_of), strict=True):
            if key in seen:
                findings.problems.append(f"{file.location}, trial {key}: it is stored twice")
            elif fault:
                findings.problems.append(f"{file.location}, trial {key}: {fault}")
            seen.add(key)
    damaged += damaged_checkpoints(folder.location) + damaged_data_files(folder.location)
    read_submissions(folder.location, damaged)
    for instance_id in folder.copies.instance_ids:
        if instance := instances.get(instance_id):
            findings.problems += _best_tour_problems(folder, instance_id, instance)
    findings.problems = list(dict.fromkeys([*findings.problems, *map(str, damaged)]))
    return findings


def _best_tour_problems(folder: StudyFolder, instance_id: str, instance: Instance) -> list[str]:
    path = best_file(folder.location, folder.copies.listed(instance_id).best_file)
    if not path.exists():  # it may lag by a moment; the next launch writes it
        return []
    try:
        length = instance.length(read_stored_tour(path, instance.n))
    except InputError as error:
        return [str(error)]
    stated = re.search(rb"Length ([\d.e+-]+) by", path.read_bytes())
    if stated and not math.isclose(length, float(stated[1]), rel_tol=1e-12):
        return [f"{path} says length {stated[1].decode()}, but measures {length}"]
    return []


def _set_problems(folder: StudyFolder, set_id: str) -> list[str]:
    path = best_file(folder.location, folder.copies.best_file_of_set(set_id))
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
        if (instance := instance_of(row["instance_id"])) is None:
            yield None
            continue
        cities = tour.values.to_numpy(zero_copy_only=False) if tour.is_valid else np.empty(0)
        trace_end = trace[-1]["length"].as_py() if trace else None
        yield _fault(row, instance, cities, trace_end)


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
