"""The copies of instances that let a study be resumed, verified and reported with no other file."""

import json
import uuid
from collections.abc import Collection, Iterable
from contextlib import suppress
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tspdist.errors import DamagedFile
from tspdist.problem.instance import Instance, changed
from tspdist.problem.instance_set import InstanceSet
from tspdist.store.contents.arrays import write_arrays
from tspdist.store.contents.bundles import Bundle, save_bundle
from tspdist.store.files import BROKEN_ARCHIVE, safe_name

MOST_FILES = 100  # more new instances than this share one file


class StoredSet(NamedTuple):
    id: str
    name: str
    distance: str
    members: list[str]  # their ids, each once
    names: dict[str, str]  # the id under each of their names


class ListedInstance(NamedTuple):
    """One that was named alone, as study.json has it."""

    name: str
    n: int
    distance: str
    optimum: float | None
    best_known: float | None
    best_file: str  # its name in best/


class InstanceCopies:
    def __init__(self, study: Path, info: dict[str, Any]) -> None:
        """`info` is study.json, in which `add` lists what it saves."""
        self._study, self._info = study, info
        self._bundles: dict[str, Bundle] = {}

    @property
    def _sets(self) -> dict[str, Any]:
        return dict(self._info.get("sets", {}))

    @property
    def instance_ids(self) -> Collection[str]:
        """Of those that were named alone."""
        listed: dict[str, Any] = self._info["instances"]
        return listed.keys()

    @property
    def set_ids(self) -> list[str]:
        return list(self._sets)

    def listed(self, instance_id: str) -> ListedInstance:
        entry = self._info["instances"][instance_id]
        return ListedInstance(
            name=entry["name"],
            n=entry["n"],
            distance=entry["distance"],
            optimum=entry.get("optimum"),
            best_known=entry.get("best_known"),
            best_file=entry["best"],
        )

    def best_file_of_set(self, set_id: str) -> str:
        return str(self._info["sets"][set_id]["best"])

    def best_written(self, set_id: str) -> object:
        """What `note_best_written` was last given."""
        return self._info["sets"][set_id].get("best_written")

    def note_best_written(self, set_id: str, state: object) -> None:
        self._info["sets"][set_id]["best_written"] = state

    def _bundle(self, name: str) -> Bundle:
        if name not in self._bundles:
            self._bundles[name] = Bundle(self._study, name)
        return self._bundles[name]

    def instance(self, instance_id: str) -> Instance | None:
        """None if it is not listed."""
        if entry := self._info["instances"].get(instance_id):
            if "bundle" in entry:
                bundle = self._bundle(entry["bundle"])
                found = bundle.instance(bundle.places[instance_id])
            else:
                found = _load_instance(self._study, instance_id, entry["name"])
            return changed(found, **{fact: entry.get(fact) for fact in ("name", "optimum", "distance", "best_known")})
        return self._member_of_a_set(instance_id)

    def _member_of_a_set(self, instance_id: str) -> Instance | None:
        damaged: list[DamagedFile] = []
        for set_id in self._sets:
            try:
                if instance_id in (bundle := self._bundle(f"set-{set_id}")).places:
                    return bundle.instance(bundle.places[instance_id])
            except DamagedFile as error:
                damaged.append(error)
        if damaged:
            raise damaged[0]
        return None

    def instance_set(self, set_id: str) -> InstanceSet:
        entry, bundle = self._sets[set_id], self._bundle(f"set-{set_id}")
        return InstanceSet(entry["name"], list(map(bundle.instance, range(entry["members"]))), entry["distance"])

    def sets(self, damaged: list[DamagedFile], among: Collection[str] | None = None) -> list[StoredSet]:
        """All, or those with these ids. The oldest first."""
        found = []
        for set_id, entry in self._sets.items():
            if among is not None and set_id not in among:
                continue
            try:
                bundle = self._bundle(f"set-{set_id}")
            except DamagedFile as error:
                damaged.append(error)
            else:
                names = dict(zip(bundle.about["name"], bundle.about["id"], strict=True))
                found.append(StoredSet(set_id, entry["name"], entry["distance"], list(bundle.places), names))
        return found

    def best_known(self, among: Collection[str] | None = None) -> dict[str, float]:
        """By instance id: the shortest of the lengths that came with it, alone or in the sets with these ids."""
        pairs = [(instance_id, entry.get("best_known")) for instance_id, entry in self._info["instances"].items()]
        for stored in self.sets([], among):
            about = self._bundle(f"set-{stored.id}").about
            pairs += zip(about["id"], about["best_known"], strict=True)
        known = [(instance_id, length) for instance_id, length in pairs if length is not None]
        return dict(sorted(known, key=itemgetter(1), reverse=True))  # the last of an id's lengths is kept

    def add(self, instances: Iterable[Instance], sets: Iterable[InstanceSet]) -> None:
        """Save those that are lacking or damaged."""
        listed, lacking = self._info["instances"], []
        taken = {entry["best"].casefold() for entry in (*listed.values(), *self._sets.values())}
        for instance in instances:
            if not self._has(instance.id):
                lacking.append(instance)
            if instance.id not in listed:
                best = _unused_name(instance, ".tour", taken)
                listed[instance.id] = {
                    "name": instance.name,
                    "n": instance.n,
                    "distance": instance.distance,
                    "best": best,
                }
            entry = listed[instance.id]
            entry["optimum"] = instance.optimum
            if instance.best_known is not None:
                entry["best_known"] = _shorter(instance.best_known, entry.get("best_known"))
        self._save(lacking)
        for each in sets:
            if each.id not in self._sets:
                entry = {"name": each.name, "members": len(each), "distance": each.distance}
                self._info.setdefault("sets", {})[each.id] = entry | {"best": _unused_name(each, ".txt", taken)}
            self._save_set(each)

    def _has(self, instance_id: str) -> bool:
        try:
            return instance_id in self._info["instances"] and self.instance(instance_id) is not None
        except DamagedFile:
            return False

    def _save(self, instances: list[Instance]) -> None:
        listed = self._info["instances"]
        if len(instances) <= MOST_FILES:
            for instance in instances:
                _save_instance(self._study, instance)
                listed[instance.id].pop("bundle", None)
            return
        name = f"many-{uuid.uuid4().hex[:16]}"
        save_bundle(self._study, name, instances)
        for instance in instances:
            listed[instance.id]["bundle"] = name

    def _save_set(self, given: InstanceSet) -> None:
        name, members = f"set-{given.id}", given.members
        with suppress(DamagedFile):
            bundle = self._bundle(name)
            bundle.check()
            lengths = list(map(_shorter, (member.best_known for member in members), bundle.about["best_known"]))
            if lengths == bundle.about["best_known"]:
                return
            members = [changed(member, best_known=length) for member, length in zip(members, lengths, strict=True)]
        save_bundle(self._study, name, members)
        self._bundles.pop(name, None)


def _shorter(one: float | None, other: float | None) -> float | None:
    if one is None:
        return other
    if other is None:
        return one
    return min(one, other)


def _unused_name(named: Instance | InstanceSet, suffix: str, taken: set[str]) -> str:
    """For best/. `taken` holds the names in use, case-folded, as some file systems compare them."""
    name = f"{safe_name(named.name)}{suffix}"
    if name.casefold() in taken:
        name = f"{safe_name(named.name)}-{named.id[:8]}{suffix}"
    taken.add(name.casefold())
    return name


def _save_instance(study: Path, instance: Instance) -> None:
    about = {"rule": instance.rule, "city_names": instance.city_names}
    parts = {"about": json.dumps(about), "coordinates": instance.coordinates, "weights": instance.weights}
    arrays = {name: part for name, part in parts.items() if part is not None}
    write_arrays(study, f"instances/{instance.id}.npz", arrays, compressed=True)


def _load_instance(study: Path, instance_id: str, name: str) -> Instance:
    path = study / "instances" / f"{instance_id}.npz"
    try:
        with np.load(path, allow_pickle=False) as arrays:
            about, points = json.loads(str(arrays["about"])), arrays.get("coordinates")
            cities = about["city_names"]
            if about["rule"] == "EXPLICIT":
                instance = Instance.from_matrix(arrays["weights"], name, coordinates=points, city_names=cities)
            else:
                instance = Instance.from_coordinates(points, name, rule=about["rule"], city_names=cities)
    except BROKEN_ARCHIVE as error:
        raise DamagedFile(path, error) from None
    if instance.id != instance_id:
        raise DamagedFile(path, "it holds other cities than its name says")
    return instance
