"""What a study needs beside another folder's rows: their instances, code and launches, and at first a sweep."""

from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from tspdist.problem.instance import changed
from tspdist.store.contents.history import History, Version, versions_in
from tspdist.store.contents.planned_cells import of_all_shards, write_plan
from tspdist.store.contents.race_records import read_record, write_record
from tspdist.store.files import FORMAT, write_json, writing
from tspdist.store.folder import StudyFolder
from tspdist.store.swept_cells import raced_among, swept_by, tuning_launches
from tspdist.store.writer import Store


class Added(NamedTuple):
    launches: dict[int, int]  # the study's numbers for the source's
    earlier: list[str]  # the algorithms of which the source last ran an earlier version than the study
    later: list[str]


def add_records(store: Store, source: StudyFolder) -> Added:
    _add_instances(store, source)
    _add_code(store.path, source.path)
    _add_races(store.path, source)
    ours, theirs = History.of(store.info), History.of(source.info)
    history = ours.joined(theirs)
    if tuning_launches(store.info["launches"]):
        history = history.joined(History(swept=raced_among(swept_by(source), StudyFolder(store.path))))
    superseded = history.superseded()
    ours_replaced, theirs_replaced = (_current(each) & superseded for each in (ours, theirs))
    _add_sweep(store, source, ours_replaced)
    launches = _add_launches(store.info["launches"], source)
    store.info |= {"format": FORMAT, "history": history.to_json()}
    write_json(store.path, "study.json", store.info)
    return Added(launches, earlier=_names(theirs_replaced), later=_names(ours_replaced))


def _current(history: History) -> set[Version]:
    return {each.version for each in history.asked} - history.superseded()


def _names(versions: set[Version]) -> list[str]:
    return sorted({each.algorithm for each in versions})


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


def _add_races(study: Path, source: StudyFolder) -> None:
    """Of a race that both have, the study keeps the record that has come further."""
    race = History.of(source.info).race
    if race is None or (theirs := read_record(source.path, race)) is None:
        return
    ours = read_record(study, race)
    if ours is None or (ours.trials, ours.decided) < (theirs.trials, theirs.decided):
        write_record(study, race, theirs)


def _add_sweep(store: Store, source: StudyFolder, replaced: set[Version]) -> None:
    """A study keeps its own, unless this is the same one after an edit. With several shards, its plan is the whole."""
    sweep, ours = source.info["sweep"], store.info.get("sweep")
    if ours is None or _is_an_edit(ours, sweep, replaced):
        write_plan(store.path, of_all_shards(source.plan()).to_batches())
        store.info["sweep"] = sweep | {"shard": None}
        if f"{source.path.resolve()}/" in unquote(sweep.get("tracking.uri") or ""):  # that folder's own database
            store.info["sweep"]["tracking.uri"] = None
    elif ours.get("shard") not in (None, sweep.get("shard")):
        write_plan(store.path, of_all_shards(StudyFolder(store.path).plan()).to_batches())
        ours["shard"] = None


def _is_an_edit(ours: dict[str, Any], theirs: dict[str, Any], replaced: set[Version]) -> bool:
    our_versions, their_versions = ({version for version, _ in versions_in(sweep)} for sweep in (ours, theirs))
    is_the_same_sweep = ours["name"] == theirs["name"] and _names(our_versions) == _names(their_versions)
    return is_the_same_sweep and bool(our_versions & replaced)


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
        if "shared_files" in launch:
            launches[number]["shared_files"] = launch["shared_files"]
    return found
