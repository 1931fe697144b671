"""The saved states of unfinished trials: plain arrays, never a pickle."""

import errno
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tspdist.errors import DamagedFile, RunError, Say
from tspdist.execution.trial import Trial
from tspdist.store.contents.arrays import write_arrays
from tspdist.store.files import BROKEN_ARCHIVE, remove, set_aside


def read_checkpoint(path: Path) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """Whose it is, and its arrays. The archive's checksums cover them all."""
    try:
        with np.load(path, allow_pickle=False) as archive:
            arrays = {name: archive[name] for name in archive.files}
        about = json.loads(str(arrays.pop("about")))
        if about["trial_id"] != path.stem:
            raise ValueError("it belongs to another trial")
    except (*BROKEN_ARCHIVE, TypeError) as error:
        # A disk that does not answer is no reason to give up a trial's progress. Damage can cause a bad seek.
        if getattr(error, "errno", None) not in (None, errno.ENOENT, errno.EINVAL):
            raise RunError(f"cannot read {path}: {error}") from None
        raise DamagedFile(path, error) from None
    return about, arrays


def damaged_checkpoints(study: Path) -> list[DamagedFile]:
    damaged = []
    for path in sorted((study / "checkpoints").glob("*.npz")):
        try:
            read_checkpoint(path)
        except DamagedFile as error:
            if path.exists():  # a running driver removes those that it is done with
                damaged.append(error)
    return damaged


class Checkpoints:
    def __init__(self, study: Path, say: Say) -> None:
        self._study, self._say = study, say
        self._held = {path.stem for path in (study / "checkpoints").glob("*.npz")}

    def _path(self, trial_id: str) -> Path:
        return self._study / "checkpoints" / f"{trial_id}.npz"

    def held(self) -> set[str]:
        return set(self._held)

    def save(self, trial: Trial, arrays: Mapping[str, Any]) -> None:
        algorithm = trial.cell.algorithm
        about = {"trial_id": trial.id, "algorithm": algorithm.name, "version": algorithm.version}
        write_arrays(self._study, f"checkpoints/{trial.id}.npz", {"about": json.dumps(about), **arrays})
        self._held.add(trial.id)

    def load(self, trial_id: str) -> dict[str, NDArray[Any]] | None:
        if trial_id not in self._held:
            return None
        _, arrays = self._read(trial_id)
        return arrays

    def _read(self, trial_id: str) -> tuple[dict[str, Any], dict[str, NDArray[Any]] | None]:
        try:
            return read_checkpoint(self._path(trial_id))
        except DamagedFile as error:
            self.put_aside(trial_id, str(error))
            return {}, None

    def put_aside(self, trial_id: str, why: str) -> None:
        self._held.discard(trial_id)
        if self._path(trial_id).exists():
            moved = set_aside(self._study, self._path(trial_id))
            self._say(f"warning: {why}. It is now {moved}, and its trial starts again")

    def put_aside_other_versions(self, versions: set[tuple[str, str]]) -> None:
        """`versions` are the algorithms about to run, each with its version."""
        names = {name for name, _ in versions}
        for trial_id in self.held():
            about, _ = self._read(trial_id)
            is_about_to_run = about.get("algorithm") in names
            if is_about_to_run and (about["algorithm"], about["version"]) not in versions:
                self.put_aside(trial_id, f"{self._path(trial_id)} is from another version of {about['algorithm']}")

    def remove(self, trial_id: str) -> None:
        if trial_id in self._held:
            self._held.discard(trial_id)
            remove(self._study, f"checkpoints/{trial_id}.npz")
