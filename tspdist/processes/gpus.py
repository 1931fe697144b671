"""The GPUs that this process may use, by CUDA's rules. Nothing here touches one, so it can still be forked."""

import math
import os
import subprocess
from functools import cache
from itertools import takewhile
from typing import NamedTuple

VISIBLE = "CUDA_VISIBLE_DEVICES"
IN_LISTED_ORDER = {"CUDA_DEVICE_ORDER": "PCI_BUS_ID"}  # so that CUDA numbers them as nvidia-smi does
UNKNOWN_MODEL = "unknown"


class _Device(NamedTuple):
    number: str
    uuid: str
    model: str


@cache
def _devices() -> list[_Device]:
    query = ["nvidia-smi", "--query-gpu=index,uuid,name", "--format=csv,noheader"]
    try:
        listing = subprocess.run(query, capture_output=True, text=True, timeout=30, check=True).stdout
        return [_Device._make(line.split(", ", 2)) for line in listing.splitlines()]
    except (OSError, TypeError, subprocess.SubprocessError):
        return []


def visible_gpus() -> list[str]:
    if VISIBLE not in os.environ:
        return [device.number for device in _devices()]
    entries = map(str.strip, os.environ[VISIBLE].split(","))
    return list(takewhile(lambda entry: entry.isdecimal() or entry.startswith(("GPU-", "MIG-")), entries))


def gpu_model() -> str:
    """Of the first that is visible."""
    for entry in visible_gpus()[:1]:
        for device in _devices():
            if entry == device.number or device.uuid.startswith(entry):
                return device.model
    return UNKNOWN_MODEL


def show_only(gpus: float) -> None:
    """The first so many, to this process and its children. Code that asks for none sees what there is."""
    if gpus and (visible := visible_gpus()):
        os.environ.update(IN_LISTED_ORDER | os.environ | {VISIBLE: ",".join(visible[: math.ceil(gpus)])})
