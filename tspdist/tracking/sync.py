"""Bringing MLflow up to date with a study folder. It may be interrupted anywhere, and done again."""

import math
import time
import uuid
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from tspdist.analysis.reader import StudyReader
from tspdist.errors import DamagedFile
from tspdist.tracking import last_sync
from tspdist.tracking.cell_runs import CellRuns
from tspdist.tracking.client import connect, experiment
from tspdist.tracking.configuration_runs import configuration_runs
from tspdist.tracking.pacing import PacedClient
from tspdist.tracking.runs import RUNNING, Wanted, failure_key
from tspdist.tracking.server_runs import ServerRuns
from tspdist.tracking.study_state import StudyState
from tspdist.tracking.trial_runs import ENDED, failure_runs, long_trial_runs, stored_trial_runs
from tspdist.tracking.uri import database

IN_FLIGHT = 8  # requests; an SQLite file takes one writer at a time
_WITHOUT_CELLS = [
    " and tags.kind = 'configuration'",
    " and tags.kind = 'failure'",
    " and attributes.status = 'RUNNING'",
]

Progress = Callable[[int, int], None]  # runs done and in all; 0 of 0 while it is still finding out


class Sync:
    def __init__(self, path: Path, uri: str, runs: str) -> None:
        self._stored, self.uri, self._runs = StudyReader(path, in_full=True), uri, runs
        self.damaged: list[DamagedFile] = []
        self.file_error: Exception | None = None
        self._client: Any = None
        self._experiment, self._writer = "", uuid.uuid4().hex
        self._server: ServerRuns | None = None
        self._unexplained: set[str] = set()  # runs that were RUNNING in the last pass, and that nothing accounted for

    def catch_up(self, progress: Progress, seconds: float = math.inf) -> bool:
        """Whether it got through in so many seconds."""
        folder, heartbeat = self._stored.folder, partial(progress, 0, 0)
        folder.read_info_again()
        fingerprint = last_sync.fingerprint(folder)
        # Another sync of this study may have had a turn since our last.
        received = last_sync.received(folder.path, self.uri)
        ours = received.get("writer") == self._writer
        server = self._server if ours and self._server else self._survey(heartbeat)
        whose = {"writer": self._writer, "experiment": self._experiment}
        # A pass over the configurations leaves the other runs as current as they were.
        earlier = received if self._runs == "configurations" and received.get("fingerprint") == fingerprint else {}
        last_sync.record(folder, self.uri, **earlier | whose)
        self._server = None  # after an error, the server is asked again what it has
        study = StudyState(self._stored, heartbeat)
        stages, self.damaged = self._stages(study, server), study.damaged
        complete = self._write(stages, server, progress, time.monotonic() + seconds)
        if complete:
            self._clear_up(study, server, {wanted.key for stage in stages for wanted in stage}, heartbeat)
        self._server, self.file_error = server, server.file_error
        if complete and not study.is_running and not earlier:
            facts = {"fingerprint": fingerprint, "runs": self._runs, "name": folder.name}
            last_sync.record(folder, self.uri, **whose, **facts)
        return complete

    def _survey(self, heartbeat: Callable[[], None]) -> ServerRuns:
        self._client = self._client or PacedClient(connect(self.uri))
        self._experiment = experiment(self._client, self.uri, self._stored.folder)
        server = ServerRuns(self._client, self._experiment, self._stored.folder.id)
        server.survey(_WITHOUT_CELLS if self._runs == "configurations" else [""], heartbeat)
        return server

    def _stages(self, study: StudyState, server: ServerRuns) -> list[list[Wanted]]:
        """All the runs that there should be. A stage is written before the next begins, so parents are there first."""
        failures, known = list(failure_runs(study, server.known)), server.known
        stages = [list(configuration_runs(study)), failures]
        running: list[Wanted] = []
        if self._runs != "configurations":
            cells = CellRuns(study, known)
            running = list(long_trial_runs(study, cells)) if self._runs != "cells" else []
            stages += [running, list(cells.wanted()), list(stored_trial_runs(study, cells, self._runs, known))]
        for trial_id in {failure.tags["trial_id"] for failure in failures} - {trial.key for trial in running}:
            if trial_id in known and failure_key(trial_id) not in known and ENDED not in known[trial_id].tags:
                known[failure_key(trial_id)] = known.pop(trial_id)  # a long trial ends as the same run
        return stages

    def _write(self, stages: list[list[Wanted]], server: ServerRuns, progress: Progress, deadline: float) -> bool:
        present = (wanted for stage in stages for wanted in stage if wanted.key in server.known)
        remade = {
            wanted.key for wanted in present if not wanted.parent and not wanted.can_become(server.known[wanted.key])
        }
        stages = [[each for each in stage if each.parent in remade or not server.is_current(each)] for stage in stages]
        done, total, threads = 0, sum(map(len, stages)), 1 if database(self.uri) else IN_FLIGHT
        under_way: deque[Future[None]] = deque()

        def wait_until_fewer_than(count: int) -> None:
            nonlocal done
            while len(under_way) >= count:
                progress(done, total)
                under_way.popleft().result()
                done += 1

        pool = ThreadPoolExecutor(threads, "tspdist-mlflow")
        try:
            for stage in stages:
                for wanted in sorted(stage, key=lambda wanted: wanted.key in server.known):  # the new ones first
                    if time.monotonic() > deadline:
                        break
                    if (known := server.known.get(wanted.key)) and not wanted.can_become(known):
                        server.delete(wanted.key)
                    under_way.append(pool.submit(server.write, wanted, wanted.contents(server.known.get(wanted.key))))
                    wait_until_fewer_than(2 * threads)
                wait_until_fewer_than(1)
        finally:
            pool.shutdown(cancel_futures=True)
        return done == total

    def _clear_up(self, study: StudyState, server: ServerRuns, wanted: set[str], heartbeat: Callable[[], None]) -> None:
        """End the runs that no longer run, and delete those of failures and rows that are gone."""
        others = server.known.keys() - wanted
        stored = [*(cell.id for cell in study.results.cells), *study.trial_list.ids] if others else []
        gone, unexplained = others.difference(stored), set()
        for key in others:
            heartbeat()
            known = server.known[key]
            was_cut_off = (
                known.tags.get("kind") == "trial" and ENDED not in known.tags and failure_key(key) not in wanted
            )
            # Runs whose rows were in a file that has been set aside return when their trials have run again.
            is_set_that_was_not_asked_for = "set" in known.tags and self._runs == "configurations"
            if key in gone and not (was_cut_off or study.damaged or is_set_that_was_not_asked_for):
                server.delete(key)
            elif known.status == RUNNING:
                unexplained.add(key)
                if key in self._unexplained or not study.is_running:  # else its row may be on its way to the disk
                    server.mark_killed(key)
        self._unexplained = unexplained
