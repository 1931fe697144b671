"""What a study's sweeps have asked for that its rows do not show."""

import os
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from tspdist.store.contents.stored_sweep import StoredSweep

MOMENT_SECONDS = 0.001


class Version(NamedTuple):
    algorithm: str
    solver: str
    version: str


class Asked(NamedTuple):
    """The last time that a sweep asked for a version from one place."""

    version: Version
    time: float
    file: str | None = None  # absolute, for FILE.py:NAME
    typed: str | None = None  # that file, from the working folder
    stands_alone: bool = False  # as a candidate does, which is no edit of another


@dataclass(frozen=True)
class History:
    asked: Sequence[Asked] = ()
    files: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the ids of the instances or sets that each gave
    euclidean: Sequence[str] = ()  # the ids, as their sources declare them, that were asked for under that distance
    race: str | None = None  # the last tuning's
    swept: Mapping[str, int] = field(default_factory=dict)  # of cells that a race has run, the replications swept too

    @classmethod
    def of_a_sweep(cls, sweep: StoredSweep, when: float) -> "History":
        sources = sweep.sources
        return cls(
            asked=list(asked_in(sweep, when)),
            files={typed: [source.id] for typed, source in sources.items() if Path(typed).is_absolute()},
            euclidean=sorted({sources[typed].id for typed in sweep.euclidean_sources if typed in sources}),
            race=sweep.race,
        )

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "History":
        asked = [Asked(Version(*version), *rest) for version, *rest in stored["asked"]]
        return cls(asked, stored["files"], stored["euclidean"], stored["race"], stored["swept"])

    def to_json(self) -> dict[str, Any]:
        return dict(vars(self))

    @classmethod
    def launched_here(cls, sweep: StoredSweep, when: float) -> "History":
        new = cls.of_a_sweep(sweep, when)
        return replace(new, asked=[each._replace(typed=each.file and os.path.relpath(each.file)) for each in new.asked])

    @property
    def latest_time(self) -> float:
        return max((each.time for each in self.asked), default=0.0)

    def after(self, sweep: StoredSweep) -> "History":
        """Once this sweep has been launched, here and now."""
        now = max(time.time(), self.latest_time + MOMENT_SECONDS)  # the last launch may have had another clock
        new = History.launched_here(sweep, now)
        return replace(self.joined(new), race=new.race or self.race)

    def joined(self, *others: "History") -> "History":
        asked: dict[tuple[Version, str | None], Asked] = {}
        files: dict[str, dict[str, None]] = defaultdict(dict)
        euclidean: set[str] = set()
        swept: dict[str, int] = {}
        race = None
        for history in (self, *others):
            for each in history.asked:
                first = asked.get((each.version, each.file), each)
                asked[each.version, each.file] = first._replace(
                    time=max(first.time, each.time), typed=first.typed or each.typed
                )
            for file, ids in history.files.items():
                files[file] |= dict.fromkeys(ids)
            for cell_id, replications in history.swept.items():
                swept[cell_id] = max(replications, swept.get(cell_id, 0))
            euclidean.update(history.euclidean)
            race = race or history.race
        return History(
            asked=list(asked.values()),
            files={file: list(ids) for file, ids in files.items()},
            euclidean=sorted(euclidean),
            race=race,
            swept=swept,
        )

    def superseded(self) -> set[Version]:
        return superseded(self.asked)

    def current(self) -> set[Version]:
        return {each.version for each in self.asked} - self.superseded()


def superseded(asked: Iterable[Asked]) -> set[Version]:
    """The versions that, wherever they came from, a later one of the same name has replaced."""
    by_name = defaultdict(list)
    for each in asked:
        if not each.stands_alone:
            by_name[each.version.algorithm].append(each)
    current = {each.version for namesakes in by_name.values() for each in _latest_of_each_file(namesakes)}
    return {each.version for namesakes in by_name.values() for each in namesakes} - current


def _latest_of_each_file(namesakes: list[Asked]) -> Iterator[Asked]:
    """A file that is typed as before is the same one in a project that has moved. One with no record may be any."""
    oldest_first = sorted(namesakes, key=lambda each: each.time)
    by_file = {each.file: each.time for each in oldest_first}
    by_typed = {each.typed: each.time for each in oldest_first}
    for each in namesakes:
        if each.typed is None:
            latest = oldest_first[-1].time
        else:
            latest = max(by_file[each.file], by_typed[each.typed], by_typed.get(None, each.time))
        if each.time == latest:
            yield each


def asked_in(sweep: StoredSweep, when: float = 0.0) -> Iterator[Asked]:
    """Each with its file, if the sweep names it as FILE.py:NAME."""
    for name, entry in sweep.presets.items():
        is_a_file = ".py:" in name and not ("stages" in entry or name.startswith("+"))
        file = name.rpartition(":")[0] if is_a_file else None
        for version in versions_of(entry):
            yield Asked(
                Version(entry["name"], entry["solver"], version), when, file, None, entry.get("stands_alone", False)
            )


def versions_of(entry: Mapping[str, Any]) -> list[str]:
    programs = entry.get("programs", {}).values() or [None]
    return entry.get("versions") or ["+".join(filter(None, (entry["version"], program))) for program in programs]
