"""logs/: what finished trials printed, as gzipped JSON lines, in a file or more for each launch."""

import gzip
import json
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from tspdist.errors import RunError

FULL_BYTES = 4_000_000  # a bucket is sent the newest file whole each time it grows


class TrialOutput(NamedTuple):
    trial_id: str
    launch: int
    output: str


def append_outputs(study: Path, launch: int, launch_id: str, outputs: Mapping[str, str]) -> None:
    """By trial id. Each call adds a whole gzip member, so a kill can cut off only the last."""
    path = _newest(study / "logs", f"{launch:04}-{launch_id}")
    lines = (json.dumps({"trial_id": key, "launch": launch, "output": text}) for key, text in outputs.items())
    try:
        path.parent.mkdir(exist_ok=True)
        with path.open("ab") as file:
            file.write(gzip.compress("".join(f"{line}\n" for line in lines).encode(), compresslevel=1))
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}. Mend that; what is stored is intact") from error


def _newest(logs: Path, stem: str) -> Path:
    path, number = logs / f"{stem}.jsonl.gz", 0
    while path.exists() and path.stat().st_size > FULL_BYTES:
        number += 1
        path = logs / f"{stem}_{number:05}.jsonl.gz"
    return path


def read_outputs(study: Path) -> Iterator[TrialOutput]:
    for path in sorted((study / "logs").glob("[0-9]*-*.jsonl.gz")):
        with suppress(EOFError, gzip.BadGzipFile, zlib.error, ValueError), gzip.open(path) as lines:
            for entry in map(json.loads, lines):
                yield TrialOutput(entry["trial_id"], entry["launch"], entry["output"])
