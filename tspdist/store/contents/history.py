"""What a study's sweeps have asked for that its rows do not show."""

import os
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

_MOMENT_SECONDS = 0.001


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


@dataclass(frozen=True)
class History:
    asked: Sequence[Asked] = ()
    files: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the ids of the instances or sets that each gave
    euclidean: Sequence[str] = ()  # the ids, as their sources declare them, that were asked for under that distance
    race: str | None = None  # the last tuning's
    swept: Mapping[str, int] = field(default_factory=dict)  # of cells that a race has run, the replications swept too

    @classmethod
    def of(cls, info: Mapping[str, Any]) -> "History":
        """From study.json."""
        stored = info.get("history", {})
        if "asked" not in stored:
            return _of_an_older_release(info)
        asked = [Asked(Version(*version), *rest) for version, *rest in stored["asked"]]
        return cls(asked, stored["files"], stored["euclidean"], stored["race"], stored["swept"])

    def to_json(self) -> dict[str, Any]:
        return dict(vars(self))

    def after(self, sweep: Mapping[str, Any]) -> "History":
        """Once this sweep has been launched, here and now."""
        latest = max((each.time for each in self.asked), default=0.0)
        now = max(time.time(), latest + _MOMENT_SECONDS)  # the last launch may have had another clock
        new = _of_a_sweep(sweep, now)
        asked = [each._replace(typed=each.file and os.path.relpath(each.file)) for each in new.asked]
        return replace(self.joined(replace(new, asked=asked)), race=new.race or self.race)

    def joined(self, other: "History") -> "History":
        asked: dict[tuple[Version, str | None], Asked] = {}
        for each in (*self.asked, *other.asked):
            first = asked.get((each.version, each.file), each)
            asked[each.version, each.file] = first._replace(
                time=max(first.time, each.time), typed=first.typed or each.typed
            )
        files = dict(self.files)
        for file, ids in other.files.items():
            files[file] = list(dict.fromkeys([*files.get(file, ()), *ids]))
        return History(
            asked=list(asked.values()),
            files=files,
            euclidean=sorted({*self.euclidean, *other.euclidean}),
            race=self.race or other.race,
            swept={**self.swept, **{key: max(n, self.swept.get(key, 0)) for key, n in other.swept.items()}},
        )

    def superseded(self) -> set[Version]:
        return superseded(self.asked)


def superseded(asked: Iterable[Asked]) -> set[Version]:
    """The versions that, wherever they came from, a later one of the same name has replaced."""
    by_name = defaultdict(list)
    for each in asked:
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


def versions_in(sweep: Mapping[str, Any]) -> Iterator[tuple[Version, str | None]]:
    """Each with its file, if the sweep names it as FILE.py:NAME."""
    for name, entry in sweep.get("algorithms", {}).items():
        file = name.rpartition(":")[0] if ".py:" in name else None
        for program in entry.get("programs", {}).values() or [None]:
            version = "+".join(filter(None, (entry["version"], program)))
            yield Version(entry["name"], entry["solver"], version), file


def started(launch: Mapping[str, Any]) -> float:
    return datetime.fromisoformat(launch["started"]).timestamp()


def _of_a_sweep(sweep: Mapping[str, Any], when: float) -> History:
    sources = sweep.get("sources", {})
    grids = [grid for grid in sweep.get("grids", ()) if "euclidean" in grid["distance"]]
    return History(
        asked=[Asked(version, when, file) for version, file in versions_in(sweep)],
        files={source: [entry["id"]] for source, entry in sources.items() if Path(source).is_absolute()},
        euclidean=sorted({sources[source]["id"] for grid in grids for source in grid["instance"] if source in sources}),
        race=sweep.get("tune", {}).get("race"),
    )


def _of_an_older_release(info: Mapping[str, Any]) -> History:
    """Release 0.1.0 kept only its last sweep, and 0.2.0 also each algorithm's latest versions, with no times."""
    stored, launches = info.get("history", {}), info.get("launches", [])
    # A study that `merge` made has the sweep of the first folder that it was given.
    own = [launch for launch in launches if "merged_from" not in launch] or launches[:1]
    when = max(map(started, own), default=0.0) + _MOMENT_SECONDS
    last = _of_a_sweep(info.get("sweep", {}), when)
    in_last = {each.version.algorithm for each in last.asked}
    earlier = [
        Asked(Version(name, solver, version), when)
        for name, versions in stored.get("latest_versions", {}).items()
        if name not in in_last
        for solver, version in versions
    ]
    return last.joined(History(asked=earlier, euclidean=stored.get("euclidean", ())))
