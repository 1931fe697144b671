"""Running the real command, and reading what it stored."""

import contextlib
import io
import itertools
import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import psutil
import pyarrow as pa
import pyarrow.parquet as pq

from tspdist.cli.main import main

COMMAND = [sys.executable, "-m", "tspdist"]
INLINE = ("cluster=inline", "tracking=none")
ALGORITHMS = Path(__file__).with_name("algorithms.py")


class Said(NamedTuple):
    status: int
    out: str
    err: str


def _said(status, out, err):
    """Which test compiles a solver depends on their order, so that note is left out."""
    return Said(status, out, re.sub(r"(?m)^compiling .*, which happens once on a machine\n", "", err))


def cli(*words, expect=0):
    """In this process, which is quicker. Not for Ray, which a process joins once."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([str(word) for word in words])
    assert expect in (status, None), err.getvalue()
    return _said(status, out.getvalue(), err.getvalue())


def start(*words, prefix=(), env=None, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL, "text": True}
    command = [*prefix, *COMMAND, *map(str, words)]
    return subprocess.Popen(command, env=os.environ | (env or {}), start_new_session=True, **pipes | options)


def finish(process, expect=0, timeout=240):
    try:
        out, err = process.communicate(timeout=timeout)
    finally:
        process.kill()
    assert expect in (process.returncode, None), err
    assert "Traceback" not in err
    return _said(process.returncode, out, err)


def command(*words, expect=0, **options):
    return finish(start(*words, **options), expect)


class _Killed(BaseException):
    pass


def each_write_killed(*words):
    """Runs the command until its first file is about to be renamed into place, then its second, and so on."""
    replace = Path.replace
    for survived in itertools.count():
        writes = itertools.count()

        def dying(path, target, writes=writes, survived=survived):
            if next(writes) >= survived:
                raise _Killed
            return replace(path, target)

        try:
            with mock.patch.object(Path, "replace", dying):
                cli(*words)
        except _Killed:
            yield
        else:
            assert survived > 3
            return


def wait_for(condition, process=None, timeout=180):
    deadline = time.monotonic() + timeout
    while not (found := condition()):
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


def rows(study):
    """As any reader of Parquet would see them, duplicates and all."""
    found = []
    for path in sorted(Path(study, "trials").glob("*")):
        with pa.OSFile(os.fsencode(path)) as file:
            found += pq.read_table(file).to_pylist()
    return found


def tours(study):
    found = rows(study)
    by_id = {row["trial_id"]: (row["tour"], row["iterations"], row["evaluations"]) for row in found}
    assert len(by_id) == len(found), "a trial is stored twice"
    return by_id


def own(name):
    return f"{ALGORITHMS}:{name}"


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


def alive(processes):
    found = []
    for process in processes:
        with contextlib.suppress(psutil.Error):
            found += [process] if process.is_running() and process.status() != psutil.STATUS_ZOMBIE else []
    return found


def ask(processes, method):
    """What a method of psutil says of each process, leaving out those that end meanwhile."""
    answers = {}
    for process in alive(processes):
        with contextlib.suppress(psutil.NoSuchProcess):
            answers[process] = getattr(process, method)()
    return answers


def named(processes, name):
    return [process for process, its in ask(processes, "name").items() if its == name]


def programs_as_in_older_releases():
    """Meanwhile, their rows and ids have absolute paths, and no copy of them is kept."""
    from tspdist.planning.programs import program_preset
    from tspdist.planning.programs.spelling import Spelling

    to_json = program_preset.ProgramPreset.to_json

    def older_json(preset, grids):
        entry = to_json(preset, grids) | {"program_codes": {}}
        return {key: value for key, value in entry.items() if key not in ("params", "program_details")}

    stack = contextlib.ExitStack()
    stack.enter_context(mock.patch.object(program_preset, "spelling_of", lambda words, *_: Spelling(words, words)))
    stack.enter_context(mock.patch.multiple(program_preset.ProgramPreset, to_json=older_json, codes=[]))
    return stack


def as_format_1(study):
    """Take out of a study what release 0.1.0 did not store."""
    for path in Path(study, "trials").iterdir():
        table = pq.read_table(path)
        pq.write_table(table.select(table.column_names[: table.column_names.index("trace") + 1]), path)
    info = json.loads(Path(study, "study.json").read_text())
    info.pop("history", None)
    Path(study, "study.json").write_text(json.dumps(info | {"format": 1}))
