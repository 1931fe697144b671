"""What releases 0.1.0 and 0.2.0 left out of study.json and of a failure. Nothing here changes what is stored."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from tspdist.store.contents.history import MOMENT_SECONDS, Asked, History, Version
from tspdist.store.contents.race_records import stored_races
from tspdist.store.contents.stored_launches import StoredLaunch
from tspdist.store.contents.stored_sweep import StoredSweep

_OLD_LKH = "this study ran release 0.1.0's preset of lkh, which did not give LKH its budget"


def completed_sweep(sweep: Mapping[str, Any]) -> Mapping[str, Any]:
    """An algorithm that no later release can run as it was stored says why, under `outdated`."""
    algorithms = sweep.get("algorithms", {})
    outdated = {key: entry | {"outdated": _OLD_LKH} for key, entry in algorithms.items() if _is_old_lkh(entry)}
    if not outdated:
        return sweep
    return {**sweep, "algorithms": algorithms | outdated}


def _is_old_lkh(entry: Mapping[str, Any]) -> bool:
    return (entry["name"], entry["solver"]) == ("lkh", "external") and "fit_lkh" not in entry["defaults"]


def completed_launches(launches: Sequence[Mapping[str, Any]]) -> Iterator[Mapping[str, Any]]:
    """Whether a launch of release 0.2.0 was a tuning's, only its command tells, or that of the one that it resumed."""
    was_tuning: dict[str | None, bool] = {}  # the last launch so far, by the study that it was merged from
    for launch in launches:
        study = launch.get("merged_from", {}).get("study_id")
        command = launch.get("command", "")
        resumed_a_tuning = command.startswith("tspdist resume") and was_tuning.get(study, False)
        was_tuning[study] = launch.get("tuning", command.startswith("tspdist tune") or resumed_a_tuning)
        yield {**launch, "tuning": was_tuning[study]}


def completed_history(stored: Mapping[str, Any], sweep: StoredSweep, launches: Sequence[StoredLaunch]) -> History:
    """Release 0.1.0 kept only its last sweep, and 0.2.0 also each algorithm's latest versions, with no times."""
    if "asked" in stored:
        return History.from_json(stored)
    # A study that `merge` made has the sweep of the first folder that it was given.
    own = [launch for launch in launches if launch.merged_from is None] or launches[:1]
    when = max((launch.start_time for launch in own), default=0.0) + MOMENT_SECONDS
    last = History.of_a_sweep(sweep, when)
    in_last = {each.version.algorithm for each in last.asked}
    earlier = [
        Asked(Version(name, solver, version), when)
        for name, versions in stored.get("latest_versions", {}).items()
        if name not in in_last
        for solver, version in versions
    ]
    return last.joined(History(asked=earlier, euclidean=stored.get("euclidean", ())))


def unnoted_race(study: Path) -> str | None:
    """Release 0.2.0 did not note which race was the last, so that is known only where there has been just one."""
    races = stored_races(study)
    return races[0] if len(races) == 1 else None


def completed_failure(failure: Mapping[str, Any]) -> Mapping[str, Any]:
    """Format 1 has no title, launch or output."""
    title = f"{failure['algorithm']} on {failure['instance']}, replication {failure['replication']}"
    return {"title": title, "launch": None, "output": "", **failure}
