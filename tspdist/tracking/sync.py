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
_EVERY_RUN = [""]
_WITHOUT_CELLS = [
    " and tags.kind = 'configuration'",
    " and tags.kind = 'failure'",
    " and attributes.status = 'RUNNING'",
]


class Rejected(Exception):
    """The server has all but some runs, which it will not take."""


class Sync:
    def __init__(self, path: Path, uri: str, runs: str) -> None:
        """`runs` is the value of tracking.runs."""
        self.uri, self._runs = uri, runs
        self.damaged: list[DamagedFile] = []
        self.file_error: Exception | None = None
        self._stored = StudyReader(path, in_full=True)
        self._id = uuid.uuid4().hex
        self._hurried = threading.Event()
        self._client: Any = None
        self._experiment = Experiment("", {})
        self._server: ServerRuns | None = None
        self._unexplained: set[str] = set()  # runs that were RUNNING in the last pass, and that nothing accounted for

    @property
    def _only_configurations(self) -> bool:
        return self._runs == "configurations"

    def hurry(self) -> None:
        """From now on a pass makes true what MLflow has, and adds little. Any thread may call it."""
        self._hurried.set()

    def catch_up(
        self,
        progress: Progress,
        is_over: Callable[[], bool] = lambda: False,
        standings_written: Callable[[], None] = lambda: None,
    ) -> bool:
        """Whether it got through before its time was over."""
        folder = self._stored.folder
        heartbeat = partial(progress, 0, 0)
        folder.read_info_again()
        fingerprint = folder.fingerprint()
        received = last_sync.received(folder.location, self.uri)
        server = self._server
        if server is None or received.writer != self._id:  # another sync of this study has had a turn since our last
            server = self._survey(heartbeat)
        # A pass over the configurations leaves the other runs as current as they were.
        stays_current = self._only_configurations and received.fingerprint == fingerprint
        note = replace(received if stays_current else MirrorNote(), writer=self._id, experiment=self._experiment.id)
        last_sync.record(folder, self.uri, note)
        self._server = None  # after an error, the server is asked again what it has

        study = StudyState(self._stored, heartbeat)
        stages = self._stages(study, server)
        self.damaged = study.damaged
        kinds = {each.key: each.tags["kind"] for stage in stages for each in stage}
        self._describe(study, server, set(kinds.values()))
        writing = Writing(server, threads=1 if database(self.uri) else IN_FLIGHT, progress=progress)
        writing.write(stages, is_over, self._hurried, standings_written)
        if not writing.was_cut_short:
            self._clear_up(study, server, kinds.keys(), heartbeat)
        if errors := writing.rejections:
            raise Rejected(f"it rejected {len(errors):,} of the runs, and has the others: {errors[0]}")

        self._server = server
        self.file_error = server.file_error
        if writing.is_complete and not study.is_running and not stays_current:
            note = replace(note, fingerprint=fingerprint, runs=self._runs, name=folder.name)
            last_sync.record(folder, self.uri, note)
        return writing.is_complete

    def _survey(self, heartbeat: Callable[[], None]) -> ServerRuns:
        folder = self._stored.folder
        self._client = self._client or PacedClient(connect(self.uri))
        self._experiment = experiment_of(self._client, self.uri, folder)
        if self._experiment.left:
            shared = ServerRuns(self._client, self._experiment.left, folder.id)
            shared.survey(_EVERY_RUN, heartbeat)
            for key in list(shared.known):
                heartbeat()
                shared.delete(key)
        server = ServerRuns(self._client, self._experiment.id, folder.id)
        server.survey(_WITHOUT_CELLS if self._only_configurations else _EVERY_RUN, heartbeat)
        return server

    def _describe(self, study: StudyState, server: ServerRuns, kinds: set[str]) -> None:
        if self._runs != "auto":  # an earlier sync may have logged more
            kinds = kinds | set(filter(server.has_any, {"cell", "trial"} - kinds))
        set_tags(self._client, self._experiment, front_page(study, self._experiment, kinds))

    def _stages(self, study: StudyState, server: ServerRuns) -> list[list[WantedRun]]:
        """All the runs that there should be. A stage is written before the next begins, so parents are there first."""
        known = server.known
        failures = list(failure_runs(study, known))
        configurations = list(ConfigurationRuns(study, self._experiment.id).wanted(known))
        stages = [configurations, failures]
        running: list[WantedRun] = []
        if not self._only_configurations:
            cells = CellRuns(study, known)
            if self._runs != "cells":
                running = list(long_trial_runs(study, cells))
            stages += [running, list(cells.wanted()), list(stored_trial_runs(study, cells, self._runs, known))]
        failed = {failure.tags["trial_id"] for failure in failures} - {trial.key for trial in running}
        for trial_id in failed:
            was_running = trial_id in known and ENDED not in known[trial_id].tags
            if was_running and failure_key(trial_id) not in known:  # a long trial ends as the same run
                server.change_key(trial_id, failure_key(trial_id))
        return stages

    def _clear_up(self, study: StudyState, server: ServerRuns, wanted: Set[str], heartbeat: Callable[[], None]) -> None:
        """End the runs that no longer run, and delete those of failures and rows that are gone."""
        others = server.known.keys() - wanted
        gone: set[str] = set()
        # Runs whose rows were in a file that has been set aside return when their trials have run again.
        if others and not study.damaged:
            gone = others.difference((cell.id for cell in study.results.cells), study.trial_list.ids)
        unexplained = set()
        for key in others:
            heartbeat()
            known = server.known[key]
            is_unended_trial = known.tags.get("kind") == "trial" and ENDED not in known.tags
            was_cut_off = is_unended_trial and failure_key(key) not in wanted
            is_set_that_was_not_asked_for = "set" in known.tags and self._only_configurations
            if key in gone and not (was_cut_off or is_set_that_was_not_asked_for):
                server.delete(key)
            elif known.status == RUNNING:
                unexplained.add(key)
                if key in self._unexplained or not study.is_running:  # else its row may be on its way to the disk
                    server.mark_killed(key)
        self._unexplained = unexplained
