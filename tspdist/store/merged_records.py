"""What a study needs beside another folder's rows: their instances, code and launches, and at first a sweep."""

from pathlib import Path
from typing import Any
from urllib.parse import unquote

from tspdist.problem.instance import changed
from tspdist.store.files import FORMAT, write_json, writing
from tspdist.store.folder import StudyFolder
from tspdist.store.history import history_of
from tspdist.store.plan import of_all_shards, write_plan
from tspdist.store.tuning import tuning_of, write_record
from tspdist.store.writer import Store


def add_records(store: Store, source: StudyFolder) -> tuple[dict[int, int], list[str]]:
    """The study's numbers for the source's launches, and the algorithms that the two last ran in other versions."""
    _add_instances(store, source)
    _add_code(store.path, source.path)
    _add_sweep(store, source)
    ours, theirs = history_of(store.info), history_of(source.info)
    versions = theirs["latest_versions"] | ours["latest_versions"]
    history = {"latest_versions": versions, "euclidean": sorted({*ours["euclidean"], *theirs["euclidean"]})}
    launches = _add_launches(store.info["launches"], source)
    store.info |= {"format": FORMAT, "history": history}
    write_json(store.path, "study.json", store.info)
    others = theirs["latest_versions"].items()
    return launches, [name for name, found in others if any(version not in versions[name] for version in found)]


def _add_instances(store: Store, source: StudyFolder) -> None:
    instances = []
    for key, entry in source.info["instances"].items():
        ours = store.info["instances"].get(key)
        if ours is None or any(entry.get(fact) not in (None, ours.get(fact)) for fact in ("optimum", "best_known")):
            optimum = ours["optimum"] if ours and ours["optimum"] is not None else entry["optimum"]
            instances.append(changed(source.instance(key), optimum=optimum))
    store.copies.add(instances, map(source.copies.instance_set, source.info.get("sets", ())))


def _add_code(study: Path, source: Path) -> None:
    for path in (source / "code").rglob("*"):
        name = path.relative_to(source)
        # A link could bring in any file of this machine.
        is_own_file = path.is_file() and path.resolve() == source.resolve() / name
        if is_own_file and not (study / name).exists():
            with writing(study, str(name)) as file:
                file.write(path.read_bytes())


def _add_sweep(store: Store, source: StudyFolder) -> None:
    """A study keeps its own. Once it has more than one shard's trials, its plan is the whole."""
    sweep, ours = source.info["sweep"], store.info.get("sweep")
    if ours is None:
        write_plan(store.path, of_all_shards(source.plan()).to_batches())
        store.info["sweep"] = sweep | {"shard": None}
        if tuning := tuning_of(source):
            write_record(store.path, sweep["tune"]["race"], tuning)
        if f"{source.path.resolve()}/" in unquote(sweep.get("tracking.uri") or ""):  # that folder's own database
            store.info["sweep"]["tracking.uri"] = None
    elif ours.get("shard") not in (None, sweep.get("shard")):
        write_plan(store.path, of_all_shards(StudyFolder(store.path).plan()).to_batches())
        ours["shard"] = None


def _add_launches(launches: list[dict[str, Any]], source: StudyFolder) -> dict[int, int]:
    """A launch is known by its id and its start, so it is listed once, by whatever way it comes."""
    numbers, found = {(each["id"], each["started"]): each["launch"] for each in launches}, {}
    for launch in source.info["launches"]:
        number = found[launch["launch"]] = numbers.setdefault((launch["id"], launch["started"]), len(launches))
        if number == len(launches):
            origin = {"folder": str(source.path.resolve()), "study_id": source.id, "launch": launch["launch"]}
            launches.append({"merged_from": origin} | launch | {"launch": number})
        elif len(launch.get("hosts", ())) > len(launches[number].get("hosts", ())):  # it was still running last time
            launches[number] |= {"hosts": launch["hosts"], "cpus": launch["cpus"]}
    return found
