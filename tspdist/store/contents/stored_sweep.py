"""The last sweep, as study.json has it. Planning writes that form and reads it back; others need only these parts."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

SUBMITTED = "submitted"


class StoredSource(NamedTuple):
    """The instance or set that a name or a path gave."""

    id: str
    name: str
    members: int | None  # of a set, with those that could not be fetched
    distance: str


class StoredSweep:
    def __init__(self, stored: Mapping[str, Any]) -> None:
        self._stored = stored

    def to_json(self) -> Mapping[str, Any]:
        """For planning."""
        return self._stored

    @property
    def name(self) -> str:
        return str(self._stored["name"])

    @property
    def shard(self) -> str | None:
        return self._stored.get("shard")

    @property
    def tracking_uri(self) -> str | None:
        return self._stored.get("tracking.uri")

    @property
    def tracking_runs(self) -> str:
        return str(self._stored["tracking.runs"])

    @property
    def is_tuning(self) -> bool:
        return "tune" in self._stored

    @property
    def is_submitted(self) -> bool:
        """Whether it is one call of a Runner, and stands for all that the study has had."""
        return SUBMITTED in self._stored

    @property
    def race(self) -> str | None:
        """Its id, if this is a tuning."""
        tune: Mapping[str, str] = self._stored.get("tune", {})
        return tune.get("race")

    @property
    def presets(self) -> Mapping[str, Mapping[str, Any]]:
        """In planning's form, by what was typed. A pipeline's stages are there too, by their names after a +."""
        found = dict(self._stored.get("algorithms") or {})
        waiting = list(found.values())
        while waiting:
            for stage in waiting.pop().get("stages", ()):
                found[f"+{stage['name']} {stage['version']}"] = stage
                waiting.append(stage)
        return found

    @property
    def solvers(self) -> dict[str, str]:
        """By algorithm."""
        return {preset["name"]: preset["solver"] for preset in self.presets.values()}

    @property
    def sources(self) -> dict[str, StoredSource]:
        """By what was typed."""
        stored = self._stored.get("sources", {})
        return {
            key: StoredSource(each["id"], each["name"], each.get("members"), each.get("distance", "auto"))
            for key, each in stored.items()
        }

    @property
    def euclidean_sources(self) -> set[str]:
        """Those that it asks for under that distance."""
        grids = [grid for grid in self._stored.get("grids", ()) if "euclidean" in grid["distance"]]
        return {source for grid in grids for source in grid["instance"]}

    @property
    def set_ids(self) -> Sequence[str]:
        return list(self._stored.get("sets", ()))

    @property
    def published(self) -> Sequence[Mapping[str, Any]]:
        """Papers' figures, as the study file gives them."""
        return self._stored.get("published") or ()
