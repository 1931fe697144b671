"""launches/: the sweep that each launch ran, so that its trials can be run again after other sweeps have followed."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tspdist.store.contents.stored_launches import StoredLaunch
from tspdist.store.files import read_json, safe_name, write_json


def _name(launch: StoredLaunch) -> str:
    return f"launches/{safe_name(launch.id)}.json"


def keep_sweep(study: Path, launch: StoredLaunch, sweep: Mapping[str, Any]) -> None:
    if not (study / _name(launch)).exists():
        write_json(study, _name(launch), sweep)


def read_sweep(study: Path, launch: StoredLaunch) -> Mapping[str, Any] | None:
    """None for a Runner's launch, whose sweeps are its submissions, and for most of an older release."""
    sweep: Mapping[str, Any] | None = read_json(study / _name(launch))
    return sweep
