"""study.json. It is changed in place, so keys that this release does not know are written back as they were."""

import json
import uuid
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from tspdist.addresses import as_given
from tspdist.errors import DamagedFile, InputError
from tspdist.store.contents.history import History
from tspdist.store.contents.instance_copies import InstanceCopies
from tspdist.store.contents.stored_launches import MergedFrom, Provenance, StoredLaunch
from tspdist.store.contents.stored_sweep import StoredSweep
from tspdist.store.contents.submissions import Submission, read_submissions
from tspdist.store.files import write_json
from tspdist.store.older_formats.older_records import completed_history, completed_launches, completed_sweep

FORMAT = 3
INFO_FILE = "study.json"
_REQUIRED = ("study_id", "sweep", "instances", "launches")
_MOST_HINTS = 5


def is_study(path: Path) -> bool:
    return (path / INFO_FILE).exists()


def studies_in(parent: Path) -> list[Path]:
    """The one that was launched last comes first."""
    files = sorted(parent.glob(f"*/{INFO_FILE}"), key=lambda file: -file.stat().st_mtime)
    return [file.parent for file in files]


class StudyInfo:
    """Changes reach the disk with `save`, which is for the holder of the study's lock."""

    def __init__(self, study: Path, stored: dict[str, Any]) -> None:
        self._study, self._stored = study, stored
        self.copies = InstanceCopies(study, stored)
        self.launches = self._read_launches()
        self.damaged: list[DamagedFile] = []

    @classmethod
    def new(cls, study: Path) -> "StudyInfo":
        return cls(study, {"format": FORMAT, "study_id": uuid.uuid4().hex, "instances": {}, "launches": []})

    @classmethod
    def read(cls, study: Path) -> "StudyInfo":
        file = study / INFO_FILE
        try:
            stored = json.loads(file.read_bytes())
            _check_readable(study, stored)
            return cls(study, stored)
        except (FileNotFoundError, NotADirectoryError):
            raise _no_study(study) from None
        except OSError as error:
            raise InputError(f"cannot read {file}: {error.strerror}") from None
        except InputError:
            raise
        except (ValueError, KeyError, TypeError) as error:
            raise DamagedFile(file, error) from None

    def save(self) -> None:
        write_json(self._study, INFO_FILE, self._stored)

    def as_stored(self) -> Mapping[str, Any]:
        """For what must copy or hash it exactly."""
        return self._stored

    @property
    def format(self) -> int:
        return int(self._stored["format"])

    @property
    def id(self) -> str:
        return str(self._stored["study_id"])

    @property
    def has_sweep(self) -> bool:
        """Only a study that is being made has none."""
        return "sweep" in self._stored

    @property
    def sweep(self) -> StoredSweep:
        """The last one."""
        return StoredSweep(completed_sweep(self._stored.get("sweep", {})))

    @cached_property
    def submissions(self) -> list[Submission]:
        """As they were when first asked for. Those that cannot be read are then in `damaged`."""
        return read_submissions(self._study, self.damaged)

    @property
    def history(self) -> History:
        return self.own_history.joined(*(each.history for each in self.submissions))

    @property
    def own_history(self) -> History:
        """Without what only the submissions hold."""
        return completed_history(self._stored.get("history", {}), self.sweep, self.launches)

    @property
    def has_tuned(self) -> bool:
        return any(launch.is_tuning for launch in self.launches)

    def set_sweep(self, sweep: Mapping[str, Any]) -> None:
        self._stored["sweep"] = sweep

    def set_history(self, history: History) -> None:
        self._stored |= {"format": FORMAT, "history": history.to_json()}

    def begin_launch(self, provenance: Provenance) -> None:
        launch = {
            "launch": len(self.launches),
            "id": uuid.uuid4().hex[:8],
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "tuning": self.sweep.is_tuning,
        }
        self._stored["launches"].append(launch)
        self.update_launch(**provenance._asdict(), hosts=[], cpus=0)

    def update_launch(self, **facts: Any) -> None:
        """The last one."""
        self._stored["launches"][-1].update(facts)
        self.launches = self._read_launches()

    def take_sweep_of(self, other: "StudyInfo", location: Path) -> None:
        """With all its shards. `location` is the other's folder."""
        sweep = other.as_stored()["sweep"] | {"shard": None}
        logs_to_that_folder = f"{location.resolve()}/" in unquote(other.sweep.tracking_uri or "")
        if logs_to_that_folder:
            sweep["tracking.uri"] = None
        self.set_sweep(sweep)

    def take_all_shards(self) -> None:
        self._stored["sweep"]["shard"] = None

    def take_launches_of(self, other: "StudyInfo", location: Path) -> dict[int, int]:
        """Gives our numbers for the other's. A launch is known by its id and its start, so it is listed only once."""
        launches = self._stored["launches"]
        listed = {(each.id, each.started): each.number for each in self.launches}
        numbers = {}
        for theirs in other.as_stored()["launches"]:
            number = listed.setdefault((theirs["id"], theirs["started"]), len(launches))
            numbers[theirs["launch"]] = number
            if number == len(launches):
                origin = MergedFrom(as_given(location.resolve()), other.id, theirs["launch"])
                launches.append({"merged_from": origin._asdict()} | theirs | {"launch": number})
            ours = launches[number]
            was_still_running = len(ours.get("hosts", ())) < len(theirs.get("hosts", ()))
            if was_still_running:
                ours |= {"hosts": theirs["hosts"], "cpus": theirs["cpus"]}
            ours |= {key: theirs[key] for key in ("shared_files", "shared_cores", "versions") if key in theirs}
        self.launches = self._read_launches()
        return numbers

    def _read_launches(self) -> list[StoredLaunch]:
        return list(map(StoredLaunch.from_json, completed_launches(self._stored["launches"])))


def _check_readable(study: Path, stored: Mapping[str, Any]) -> None:
    if stored["format"] > FORMAT:
        raise InputError(
            f"{as_given(study)} was written by a newer tspdist "
            f"(format {stored['format']}; this one reads up to {FORMAT}). Upgrade tspdist to open it"
        )
    for key in _REQUIRED:
        if key not in stored:
            raise KeyError(key)


def _no_study(path: Path) -> InputError:
    if not path.exists():
        return InputError(f"{path} does not exist. Give the folder that `tspdist run` named")
    inside = sorted(str(file.parent) for file in path.glob(f"*/{INFO_FILE}"))
    hint = f". Did you mean {' or '.join(inside[:_MOST_HINTS])}?" if inside else ""
    return InputError(f"{as_given(path)} is not a study folder: it has no {INFO_FILE}{hint}")
