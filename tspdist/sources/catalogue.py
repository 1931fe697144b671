"""The instances known by name, with their optima and checksums."""

import csv
import math
from dataclasses import dataclass
from functools import cache

from tspdist.folders import shipped
from tspdist.problem.instance import Instance, changed

KOOL_SIZES = (20, 50, 100)


@dataclass(frozen=True)
class CatalogueEntry:
    name: str
    n: int
    kind: str  # "symmetric" or "asymmetric"
    optimum: float | None
    id: str  # Instance.id; empty for a file that is refused
    # These three are empty for a generated instance.
    collection: str  # which mirrors have the file
    file: str
    sha256: str


def _table(name: str) -> list[dict[str, str]]:
    with (shipped("instances") / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, restval=""))


@cache
def entries() -> dict[str, CatalogueEntry]:
    return {
        row["name"]: CatalogueEntry(
            name=row["name"],
            n=int(row["n"]),
            kind=row["kind"],
            optimum=float(row["optimum"]) if row["optimum"] else None,
            id=row["id"],
            collection=row["collection"],
            file=row["file"],
            sha256=row["sha256"],
        )
        for row in _table("catalogue.csv")
    }


def with_id(instance_id: str) -> CatalogueEntry | None:
    """The entry with these very distances. An optimum belongs to them, never to a name."""
    return _by_id().get(instance_id)


@cache
def _by_id() -> dict[str, CatalogueEntry]:
    return {entry.id: entry for entry in reversed(entries().values())}


@cache
def _records() -> dict[str, float]:
    return {row["id"]: float(row["length"]) for row in _table("best_known.csv")}


@cache
def kool_optima(n: int) -> dict[str, float]:
    """By instance id. benchmarks/references.py has proved them."""
    if n not in KOOL_SIZES:
        return {}
    return {row["id"]: float(row["optimum"]) for row in _table(f"kool-{n}.csv")}


def with_known_lengths(instance: Instance) -> Instance:
    """With the catalogue's optimum, or a published record that is shorter than its own."""
    if entry := with_id(instance.id):
        return changed(instance, optimum=entry.optimum)
    if instance.rule == "euclidean" and (optimum := kool_optima(instance.n).get(instance.id)):
        return changed(instance, optimum=optimum)
    if (record := _records().get(instance.id)) and record < (instance.best_known or math.inf):
        return changed(instance, best_known=record)
    return instance


def with_checksum(sha256: str) -> CatalogueEntry | None:
    return next((entry for entry in entries().values() if entry.sha256 == sha256), None)


def mirror_urls(entry: CatalogueEntry) -> list[str]:
    """Where the entry's file is published, best first."""
    return [
        row["url"].format(file=entry.file) for row in _table("mirrors.csv") if row["collection"] == entry.collection
    ]
