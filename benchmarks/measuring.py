"""What the benchmarks share: running the real command, and reading what it stored."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import tspdist

COMMAND = [sys.executable, "-m", "tspdist"]
# With the word release=PYTHON, a script also measures the tspdist that this Python has, in alternating turns.
PARTS = [word for word in sys.argv[1:] if not word.startswith("release=")]
VERSIONS = {"now": COMMAND}
for _word in set(sys.argv[1:]) - set(PARTS):
    VERSIONS["release"] = [_word.removeprefix("release="), "-I", "-m", "tspdist"]


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float  # the largest of its processes that were waited for
    out: str


def run(*words, cwd=None, env=None, command=COMMAND):
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        began = time.perf_counter()
        process = subprocess.Popen([*command, *map(str, words)], stdout=out, stderr=err, cwd=cwd, env=env)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - began, status
        out.seek(0), err.seek(0)
        if status:
            sys.exit(err.read()[-3000:])
        return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, out.read())


def frame(study):
    return tspdist.open_study(study).table().drop_columns(["trace"]).to_pandas()


def rows_of(*words, files=None, **options):
    """Of a study that is run in a new folder."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in (files or {}).items():
            Path(folder, name).write_text(text)
        run("run", *words, "output=s", cwd=folder, **options)
        return frame(f"{folder}/s")


def span(rows):
    """From the start of the first trial to the end of the last."""
    ends = rows["finished_at"].astype("int64") / 1e6
    return ends.max() - (ends - rows["seconds"]).min()
