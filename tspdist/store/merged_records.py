"""What a study needs beside another folder's rows: their instances, code and launches, and at first a sweep."""

from pathlib import Path
from typing import NamedTuple

from tspdist.problem.instance import changed
from tspdist.store.contents.code_copies import copy_all_code
from tspdist.store.contents.history import Version, asked_in
from tspdist.store.contents.instance_copies import InstanceCopies, ListedInstance
from tspdist.store.contents.planned_cells import of_all_shards, write_plan
from tspdist.store.contents.race_records import read_record, write_record
from tspdist.store.contents.requirements import write_requirements
from tspdist.store.contents.stored_sweep import StoredSweep
from tspdist.store.contents.submissions import copy_submissions
from tspdist.store.folder import StudyFolder
from tspdist.store.swept_cells import swept_by, with_swept_cells
from tspdist.store.writer import Store


class Added(NamedTuple):
    launches: dict[int, int]  # the study's numbers for the source's
    earlier: list[str]  # the algorithms of which the source last ran an earlier version than the study
    later: list[str]


def add_records(store: Store, source: StudyFolder) -> Added:
    info = store.info
    _add_instances(info.copies, source)
    copy_all_code(source.location, store.location)
    ours, theirs = info.history, source.info.history
    if theirs.race is not None:
        _add_race(store.location, source.location, theirs.race)
    history = ours.joined(theirs)
    if info.has_tuned:
        history = with_swept_cells(history, swept_by(source), store.folder())
    superseded = history.superseded()
    ours_replaced = ours.current() & superseded
    theirs_replaced = theirs.current() & superseded
    _add_sweep(store, source, ours_replaced)
    copy_submissions(source.location, store.location)
    launches = info.take_launches_of(source.info, source.location)
    store.keep_sweeps_of(source)
    write_requirements(store.location, info.launches)
    info.set_history(history)
    info.save()
    return Added(launches, earlier=_names(theirs_replaced), later=_names(ours_replaced))


def _names(versions: set[Version]) -> list[str]:
    return sorted({each.algorithm for each in versions})


def _add_instances(copies: InstanceCopies, source: StudyFolder) -> None:
    instances = []
    for key in source.copies.instance_ids:
        theirs = source.copies.listed(key)
        if key not in copies.instance_ids:
            instances.append(changed(source.instance(key), optimum=theirs.optimum))
        elif _says_more(theirs, ours := copies.listed(key)):
            optimum = theirs.optimum if ours.optimum is None else ours.optimum
            instances.append(changed(source.instance(key), optimum=optimum))
    copies.add(instances, map(source.copies.instance_set, source.copies.set_ids))


def _says_more(theirs: ListedInstance, ours: ListedInstance) -> bool:
    return theirs.optimum not in (None, ours.optimum) or theirs.best_known not in (None, ours.best_known)


def _add_race(study: Path, source: Path, race: str) -> None:
    """Of a race that both have, the study keeps the record that has come further."""
    if (theirs := read_record(source, race)) is None:
        return
    ours = read_record(study, race)
    if ours is None or (ours.trials, ours.decided) < (theirs.trials, theirs.decided):
        write_record(study, race, theirs)


def _add_sweep(store: Store, source: StudyFolder, replaced: set[Version]) -> None:
    """A study keeps its own, unless this is the same one after an edit. With several shards, its plan is the whole."""
    ours, theirs = store.info.sweep, source.info.sweep
    if not store.info.has_sweep or _is_an_edit(ours, theirs, replaced):
        write_plan(store.location, of_all_shards(source.plan()).to_batches())
        store.info.take_sweep_of(source.info, source.location)
    elif ours.shard not in (None, theirs.shard):
        write_plan(store.location, of_all_shards(store.folder().plan()).to_batches())
        store.info.take_all_shards()


def _is_an_edit(ours: StoredSweep, theirs: StoredSweep, replaced: set[Version]) -> bool:
    our_versions = {each.version for each in asked_in(ours)}
    their_versions = {each.version for each in asked_in(theirs)}
    is_the_same_sweep = ours.name == theirs.name and _names(our_versions) == _names(their_versions)
    return is_the_same_sweep and bool(our_versions & replaced)
