"""logs/: what finished trials printed, as one file of gzipped JSON lines for each launch."""

import gzip
import json
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from tspdist.errors import RunError


def append_outputs(study: Path, launch: Mapping[str, Any], outputs: Mapping[str, str]) -> None:
    """By trial id. Each call adds a whole gzip member, so a kill can cut off only the last."""
    path = study / "logs" / f"{launch['launch']:04}-{launch['id']}.jsonl.gz"
    lines = (json.dumps({"trial_id": key, "launch": launch["launch"], "output": text}) for key, text in outputs.items())
    try:
        path.parent.mkdir(exist_ok=True)
        with path.open("ab") as file:
            file.write(gzip.compress("".join(f"{line}\n" for line in lines).encode(), compresslevel=1))
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}. Mend that; what is stored is intact") from error


def read_outputs(study: Path) -> Iterator[dict[str, Any]]:
    for path in sorted((study / "logs").glob("[0-9]*-*.jsonl.gz")):
        with suppress(EOFError, gzip.BadGzipFile, zlib.error, ValueError), gzip.open(path) as lines:
            yield from map(json.loads, lines)
