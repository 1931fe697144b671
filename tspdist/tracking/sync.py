"""Bringing MLflow up to date with a study's Parquet files. It may be interrupted anywhere, and done again."""

import getpass
import re
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from tspdist.problem.layout import positions
from tspdist.store.cautions import COLUMNS as CAUTION_COLUMNS
from tspdist.store.folder import RememberedFolder, StudyFolder, read_info
from tspdist.store.rows import DamagedFile, read_file
from tspdist.store.spoilt import without_false_proofs
from tspdist.store.summary import COLUMNS, CellSummary, summarise
from tspdist.store.timing import with_timing
from tspdist.tracking import last_sync
from tspdist.tracking.client import connect, experiment
from tspdist.tracking.runs import REPLICATION, Contents, cell_contents, cell_name, signature, trial_contents

CHILDREN_UP_TO = 2_000  # trials, under tracking.runs=auto
COMPLETE = "tspdist.signature"
_COLUMNS = [*COLUMNS, "trial_id", "seed", "iterations", "evaluations", "finished_at", "metrics"]
_PAGE = 1_000

Progress = Callable[[int, int], None]  # runs done and in all; 0 of 0 while it is still finding out


class Known(NamedTuple):
    run_id: str
    signature: str | None  # None: it was never finished
    name: str
    ended: int | None = None
    has_params: bool = True


class Sync:
    def __init__(self, path: Path, uri: str, runs: str) -> None:
        # Files are read whole, so that damage shows before any of their trials is logged.
        folder = self._folder = RememberedFolder(path, lambda file: read_file(file).select(_COLUMNS))
        self._uri, self._runs = uri, runs
        self.damaged: list[DamagedFile] = []
        self._client: Any = None
        self._experiment, self._writer = "", uuid.uuid4().hex
        self._known: dict[str, Known] | None = None  # by cell id or trial id
        self._files: list[tuple[Path, int]] = []  # with their numbers of rows
        self._whole = lru_cache(maxsize=32)(lambda file, rows: read_file(file))
        self._positions = lru_cache(maxsize=64)(lambda instance_id: positions(folder.instance(instance_id)))

    def catch_up(self, progress: Progress) -> None:
        folder = self._folder
        folder.info = read_info(folder.path)
        fingerprint = folder.fingerprint()
        # Another sync of this study may have had a turn since our last.
        ours = last_sync.received(folder.path, self._uri).get("writer") == self._writer
        known = self._known if ours and self._known is not None else self._survey(progress)
        last_sync.record(folder, self._uri, writer=self._writer, experiment=self._experiment)
        self._known = None  # after an error, the server is asked again what it has
        work = list(self._work(self._rows(progress), known))
        for done, task in enumerate(work):
            progress(done, len(work))
            task()
        self._known = known
        facts = {"fingerprint": fingerprint, "runs": self._runs, "name": folder.name, "experiment": self._experiment}
        last_sync.record(folder, self._uri, writer=self._writer, **facts)

    def _survey(self, progress: Progress) -> dict[str, Known]:
        folder = self._folder
        self._client = self._client or connect(self._uri)
        self._experiment = experiment(self._client, self._uri, folder.name, folder.id, _description(folder))
        known: dict[str, Known] = {}
        twins, token = [], None
        query = f"tags.study_id = '{re.sub(r'[^0-9a-zA-Z-]', '', folder.id)}'"
        while True:
            progress(0, 0)
            page = self._client.search_runs([self._experiment], query, max_results=_PAGE, page_token=token)
            for run in page:
                tags, info = run.data.tags, run.info
                key = tags.get("trial_id") or tags.get("cell_id", "")
                # The search gives the newest first, and children point to the oldest of twins.
                twins += [known[key].run_id] if key in known else []
                complete = tags.get(COMPLETE) if info.status == "FINISHED" else None
                ended = int(tags.get("tspdist.finished_at", 0))
                known[key] = Known(info.run_id, complete, info.run_name, ended, COMPLETE in tags)
            if not (token := page.token):
                break
        for run_id in twins:  # a request that timed out may have been carried out twice
            progress(0, 0)
            self._delete(run_id)
        return known

    def _rows(self, progress: Progress) -> pa.Table:
        """The small columns of every row, with where to find the rest."""
        self.damaged, self._files, parts = [], [], list[pa.Table]()
        for path, table in self._folder.tables(damaged=self.damaged):
            progress(0, 0)
            table = table.append_column("file", pa.array(np.full(table.num_rows, len(parts))))
            parts.append(table.append_column("place", pa.array(np.arange(table.num_rows))))
            self._files.append((path, table.num_rows))
        return pa.concat_tables(parts).combine_chunks() if parts else pa.table({})

    def _work(self, rows: pa.Table, known: dict[str, Known]) -> Iterator[Callable[[], None]]:
        if not rows.num_rows:
            return
        size = max(rows.num_rows, int(self._folder.plan()["replications"].to_numpy().sum()))
        children = self._runs == "trials" or (self._runs == "auto" and size <= CHILDREN_UP_TO)
        rows = with_timing(without_false_proofs(rows, self._folder.instance))
        cells = summarise(rows, self._folder.info["sweep"])
        ends = rows["finished_at"].cast(pa.int64()).to_numpy() // 1000
        for cell in cells:
            mark, have = signature(cell.lengths, ends[cell.rows], cell.optimum, cell.published), known.get(cell.cell_id)
            if have is None or (have.signature, have.name) != (mark, cell_name(cell)):
                yield partial(self._log_cell, cell, rows, ends, mark, known)
        others = known.keys() - {cell.cell_id for cell in cells}
        if not children and not others:
            return
        ids = rows["trial_id"].to_pylist()
        for cell in cells:
            parent = known.get(cell.cell_id)
            for place in cell.rows.tolist():
                mark, have = signature(int(ends[place]), cell.optimum, parent and parent.run_id), known.get(ids[place])
                if have.signature != mark if have else children:
                    yield partial(self._log_trial, cell, rows, place, int(ends[place]), known)
        # Runs whose rows were in a file that has been set aside. They return when their trials have run again.
        for key in others.difference(ids) if not self.damaged else ():
            yield partial(self._forget, key, known)

    def _row(self, rows: pa.Table, place: int) -> dict[str, Any]:
        whole = self._whole(*self._files[rows["file"][place].as_py()])
        row: dict[str, Any] = whole.slice(rows["place"][place].as_py(), 1).to_pylist()[0]
        return row

    def _log_cell(self, cell: CellSummary, rows: pa.Table, ends: Any, mark: str, known: dict[str, Known]) -> None:
        tour = self._row(rows, int(cell.rows[cell.lengths.argmin()]))["tour"]
        own, now = rows.select([*REPLICATION, *CAUTION_COLUMNS, "metrics"]).take(cell.rows), int(time.time() * 1000)
        contents = cell_contents(cell, own, tour, self._positions(cell.instance_id), now)
        began = int((ends[cell.rows] - 1000 * cell.seconds).min())
        have, name = known.get(cell.cell_id), cell_name(cell)
        run_id = have.run_id if have else self._create(cell, name, began, {"kind": "cell"})
        if have and have.has_params:  # MLflow refuses a change, and a renamed instance would be one
            contents.params = {}
        self._fill(run_id, contents, name, mark, int(ends[cell.rows].max()))
        known[cell.cell_id] = Known(run_id, mark, name)

    def _log_trial(self, cell: CellSummary, rows: pa.Table, place: int, ended: int, known: dict[str, Known]) -> None:
        row = self._row(rows, place)
        have, parent = known.get(row["trial_id"]), known[cell.cell_id].run_id
        if have and have.ended != ended:  # the trial has run again, and a curve cannot be unlogged
            self._delete(have.run_id)
            have = None
        name, began = f"{cell_name(cell)} #{row['replication']}", ended - int(1000 * row["seconds"])
        tags = {"kind": "trial", "trial_id": row["trial_id"], "mlflow.parentRunId": parent}
        tags |= {"node": row["node"], "stop_reason": row["stop_reason"], "tspdist.finished_at": str(ended)}
        tags |= {flag: "true" for flag in ("starved", "over_budget") if rows[flag][place].as_py()}
        tags |= {"cpu_model": row["cpu_model"]} if row["cpu_model"] else {}
        run_id = have.run_id if have else self._create(cell, name, began, tags)
        if have:  # its cell's run may have been deleted and made again
            self._client.set_tag(run_id, "mlflow.parentRunId", parent)
        mark = signature(ended, cell.optimum, parent)
        contents = trial_contents(cell, row, began, ended)
        if have and have.has_params:
            contents.params = {}
        self._fill(run_id, contents, name, mark, ended)
        known[row["trial_id"]] = Known(run_id, mark, name, ended)

    def _create(self, cell: CellSummary, name: str, began: int, tags: dict[str, str]) -> str:
        tags = tags | {"study_id": self._folder.id, "cell_id": cell.cell_id, "mlflow.source.name": "tspdist"}
        with suppress(KeyError, OSError):  # a container's user may have no name
            tags["mlflow.user"] = getpass.getuser()
        return str(self._client.create_run(self._experiment, began, tags, name).info.run_id)

    def _fill(self, run_id: str, contents: Contents, name: str, mark: str, ended: int) -> None:
        """The signature goes in after all else, and counts only on a finished run."""
        from mlflow.entities import Metric, Param, RunTag

        with tempfile.TemporaryDirectory() as folder:
            for file, data in contents.files.items():
                Path(folder, file).write_bytes(data)
            self._client.log_artifacts(run_id, folder)
        metrics, params = [Metric(*point) for point in contents.metrics], [Param(*p) for p in contents.params.items()]
        while len(metrics) > 800 or len(params) > 100:  # a batch's limits
            self._client.log_batch(run_id, metrics[:800], params[:100])
            metrics, params = metrics[800:], params[100:]
        tags = contents.tags | {COMPLETE: mark, "mlflow.runName": name}
        self._client.log_batch(run_id, metrics, params, [RunTag(*tag) for tag in tags.items()])
        self._client.set_terminated(run_id, "FINISHED", ended)

    def _forget(self, key: str, known: dict[str, Known]) -> None:
        self._delete(known.pop(key).run_id)

    def _delete(self, run_id: str) -> None:
        self._client.set_terminated(run_id, "KILLED")
        self._client.delete_run(run_id)


def _description(folder: StudyFolder) -> str:
    """Markdown. Users' text is in indented code blocks, where nothing is markup."""
    blocks = []
    for launch in reversed(folder.info["launches"][-8:]):
        command = " ".join(launch["command"].split())[:500]
        version = launch["versions"]["tspdist"]
        blocks.append(f"    {command}\n\nLaunched {launch['started']} with tspdist {version}.")
    where = " ".join(str(folder.path.resolve()).split())
    return "\n\n".join([*blocks, f"The results themselves are in:\n\n    {where}"])
