"""Bringing MLflow up to date with a study folder. It may be interrupted anywhere, and done again."""

import threading
import uuid
from collections.abc import Callable, Set
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tspdist.analysis.reader import StudyReader
from tspdist.errors import DamagedFile
from tspdist.store.mirror_notes import MirrorNote
from tspdist.tracking import last_sync
from tspdist.tracking.client import connect
from tspdist.tracking.experiments import Experiment, experiment_of, set_tags
from tspdist.tracking.front_page import front_page
from tspdist.tracking.pacing import PacedClient
from tspdist.tracking.runs.cell_runs import CellRuns
from tspdist.tracking.runs.configuration_runs import ConfigurationRuns
from tspdist.tracking.runs.run_records import RUNNING, WantedRun, failure_key
from tspdist.tracking.runs.study_state import StudyState
from tspdist.tracking.runs.trial_runs import ENDED, failure_runs, long_trial_runs, stored_trial_runs
from tspdist.tracking.server_runs import ServerRuns
from tspdist.tracking.uri import database
from tspdist.tracking.writing import Progress, Writing

IN_FLIGHT = 8  # requests; an SQLite file takes one writer at a time
_WITHOUT_CELLS = [
    " and tags.kind = 'configuration'",
    " and tags.kind = 'failure'",
    " and attributes.status = 'RUNNING'",
]


class Rejected(Exception):
    """The server has all but some runs, which it will not take."""


class Sync:
    def __init__(self, path: Path, uri: str, runs: str) -> None:
        self._stored, self.uri, self._runs = StudyReader(path, in_full=True), uri, runs
        self.damaged: list[DamagedFile] = []
        self.file_error: Exception | None = None
        self.hurried = threading.Event()  # once it is set, a pass makes true what MLflow has, and adds little
        self.standings_written: Callable[[], None] = lambda: None
        self._client: Any = None
        self._experiment, self._writer = Experiment("", {}), uuid.uuid4().hex
        self._server: ServerRuns | None = None
        self._unexplained: set[str] = set()  # runs that were RUNNING in the last pass, and that nothing accounted for

    def catch_up(self, progress: Progress, is_over: Callable[[], bool] = lambda: False) -> bool:
        """Whether it got through before its time was over."""
        folder, heartbeat = self._stored.folder, partial(progress, 0, 0)
        folder.read_info_again()
        fingerprint = folder.fingerprint()
        # Another sync of this study may have had a turn since our last.
        received = last_sync.received(folder.location, self.uri)
        ours = received.writer == self._writer
        server = self._server if ours and self._server else self._survey(heartbeat)
        # A pass over the configurations leaves the other runs as current as they were.
        stays_current = self._runs == "configurations" and received.fingerprint == fingerprint
        note = replace(received if stays_current else MirrorNote(), writer=self._writer, experiment=self._experiment.id)
        last_sync.record(folder, self.uri, note)
        self._server = None  # after an error, the server is asked again what it has
        study = StudyState(self._stored, heartbeat)
        stages, self.damaged = self._stages(study, server), study.damaged
        wanted = {each.key: each.tags["kind"] for stage in stages for each in stage}
        self._describe(study, server, set(wanted.values()))
        writing = Writing(server, threads=1 if database(self.uri) else IN_FLIGHT, progress=progress)
        writing.write(stages, is_over, self.hurried, self.standings_written)
        if not writing.was_cut_short:
            self._clear_up(study, server, wanted.keys(), heartbeat)
        if writing.rejections:
            raise Rejected(
                f"it rejected {len(writing.rejections):,} of the runs, and has the others: {writing.rejections[0]}"
            )
        self._server, self.file_error = server, server.file_error
        if writing.is_complete and not study.is_running and not stays_current:
            last_sync.record(
                folder, self.uri, replace(note, fingerprint=fingerprint, runs=self._runs, name=folder.name)
            )
        return writing.is_complete

    def _survey(self, heartbeat: Callable[[], None]) -> ServerRuns:
        folder = self._stored.folder
        self._client = self._client or PacedClient(connect(self.uri))
        self._experiment = experiment_of(self._client, self.uri, folder)
        if self._experiment.left:
            shared = ServerRuns(self._client, self._experiment.left, folder.id)
            shared.survey([""], heartbeat)
            for key in list(shared.known):
                heartbeat()
                shared.delete(key)
        server = ServerRuns(self._client, self._experiment.id, folder.id)
        server.survey(_WITHOUT_CELLS if self._runs == "configurations" else [""], heartbeat)
        return server

    def _describe(self, study: StudyState, server: ServerRuns, kinds: set[str]) -> None:
        for kind in {"cell", "trial"} - kinds if self._runs != "auto" else ():  # an earlier sync may have logged more
            kinds |= {kind} if server.has_any(kind) else set()
        set_tags(self._client, self._experiment, front_page(study, self._experiment, kinds))

    def _stages(self, study: StudyState, server: ServerRuns) -> list[list[WantedRun]]:
        """All the runs that there should be. A stage is written before the next begins, so parents are there first."""
        failures, known = list(failure_runs(study, server.known)), server.known
        stages = [list(ConfigurationRuns(study, self._experiment.id).wanted(known)), failures]
        running: list[WantedRun] = []
        if self._runs != "configurations":
            cells = CellRuns(study, known)
            running = list(long_trial_runs(study, cells)) if self._runs != "cells" else []
            stages += [running, list(cells.wanted()), list(stored_trial_runs(study, cells, self._runs, known))]
        for trial_id in {failure.tags["trial_id"] for failure in failures} - {trial.key for trial in running}:
            if trial_id in known and failure_key(trial_id) not in known and ENDED not in known[trial_id].tags:
                known[failure_key(trial_id)] = known.pop(trial_id)  # a long trial ends as the same run
        return stages

    def _clear_up(self, study: StudyState, server: ServerRuns, wanted: Set[str], heartbeat: Callable[[], None]) -> None:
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
