"""What a study's sweeps have asked for that its rows do not show."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any


def latest_versions(sweep: Mapping[str, Any]) -> dict[str, list[list[str]]]:
    """For each algorithm's name in a stored sweep, its solvers with their versions."""
    found = defaultdict(list)
    for entry in sweep.get("algorithms", {}).values():
        for program in entry.get("programs", {}).values() or [None]:
            found[entry["name"]].append([entry["solver"], "+".join(filter(None, (entry["version"], program)))])
    return dict(found)


def updated(history: Mapping[str, Any], sweep: Mapping[str, Any]) -> dict[str, Any]:
    """`euclidean` lists the instances, as their sources declare them, that were asked for under that distance."""
    sources = sweep.get("sources", {})
    grids = [grid for grid in sweep.get("grids", ()) if "euclidean" in grid["distance"]]
    asked = {sources[source]["id"] for grid in grids for source in grid["instance"] if source in sources}
    return {
        "latest_versions": history.get("latest_versions", {}) | latest_versions(sweep),
        "euclidean": sorted(asked.union(history.get("euclidean", ()))),
    }


def history_of(info: Mapping[str, Any]) -> dict[str, Any]:
    """From study.json. Format 1 has only its last sweep."""
    return updated(info.get("history", {}), info.get("sweep", {}))
