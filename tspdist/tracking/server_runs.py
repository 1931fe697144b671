"""A study's runs on the server: finding out what is there, and writing one. That may be cut off anywhere."""

import getpass
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from tspdist.tracking.client import is_refusal
from tspdist.tracking.pacing import is_rate_limit
from tspdist.tracking.runs.run_records import (
    FILES_MISSING,
    FINISHED,
    KILLED,
    LONGEST_NAME,
    NOTE,
    RUNNING,
    SIGNATURE,
    THIS_RUN,
    KnownRun,
    RunContents,
    WantedRun,
    key_of,
    signature,
    storable,
)

_OUR_NOTE = "tspdist.note"
PAGE = 1_000
MOST_FILE_ERRORS = 3  # in a row; then files are left to a later sync
_BATCH_METRICS, _BATCH_PARAMS, _LONGEST_TAG = 800, 100, 4_900


def _known(run: Any) -> KnownRun:
    tags = {key: value for key, value in run.data.tags.items() if key == NOTE or not key.startswith("mlflow.")}
    is_configuration = tags.get("kind") == "configuration"
    return KnownRun(
        run_id=run.info.run_id,
        name=run.info.run_name,
        status=run.info.status,
        tags=tags,
        metrics=frozenset(run.data.metrics if is_configuration else ()),
        params=len(run.data.params),
        artifact_uri=run.info.artifact_uri,
    )


def _changes(tags: Mapping[str, str], before: Mapping[str, str]) -> dict[str, str]:
    """An empty tag only stands in for one that no longer holds."""
    stored = {key: storable(value)[:_LONGEST_TAG] for key, value in tags.items()}
    return {key: value for key, value in stored.items() if value != before.get(key, "")}


def _name(wanted: WantedRun) -> str:
    return storable(wanted.name)[:LONGEST_NAME]


def _description(contents: RunContents, known: KnownRun) -> dict[str, str]:
    """As tags, unless a user has written one."""
    present = known.tags.get(NOTE)
    is_a_users = present and signature(present) != known.tags.get(_OUR_NOTE)
    if is_a_users or not contents.description:
        return {}
    text = contents.description.replace(THIS_RUN, known.run_id)
    return {NOTE: text, _OUR_NOTE: signature(text)}


class ServerRuns:
    def __init__(self, client: Any, experiment: str, study_id: str) -> None:
        self._client, self._experiment, self._study_id = client, experiment, study_id
        self._of_the_study = f"tags.study_id = '{re.sub(r'[^0-9a-zA-Z-]', '', study_id)}'"
        self.known: dict[str, KnownRun] = {}  # by key
        self.file_error: Exception | None = None  # why some run that has its metrics lacks its files
        self._file_errors = 0

    def survey(self, conditions: Sequence[str], heartbeat: Callable[[], None]) -> None:
        """The study's runs that meet any of these."""
        found = {run.run_id: run for condition in conditions for run in self._search(condition, heartbeat)}
        for run in found.values():  # the newest first, and children point to the oldest of twins
            key = key_of(run.tags)
            if key in self.known:  # a request that timed out may have been carried out twice
                heartbeat()
                self.delete(key)
            self.known[key] = run

    def _search(self, condition: str, heartbeat: Callable[[], None]) -> Iterator[KnownRun]:
        query = self._of_the_study + condition
        token = None
        while True:
            heartbeat()
            page = self._client.search_runs([self._experiment], query, max_results=PAGE, page_token=token)
            yield from map(_known, page)
            token = page.token
            if not token:
                return

    def change_key(self, old: str, new: str) -> None:
        self.known[new] = self.known.pop(old)

    def has_any(self, kind: str) -> bool:
        query = f"{self._of_the_study} and tags.kind = '{kind}'"
        return bool(self._client.search_runs([self._experiment], query, max_results=1))

    def _signature(self, wanted: WantedRun) -> str:
        parent = self.known.get(wanted.parent or "")
        return signature(*wanted.state, parent and parent.run_id)

    def is_current(self, wanted: WantedRun) -> bool:
        known = self.known.get(wanted.key)
        if known is None or (wanted.parent and wanted.parent not in self.known):
            return False
        if known.tags.get(FILES_MISSING) and self._file_errors < MOST_FILE_ERRORS:
            return False
        expected = (self._signature(wanted), wanted.status, _name(wanted))
        return (known.tags.get(SIGNATURE), known.status, known.name) == expected

    def write(self, wanted: WantedRun, contents: RunContents) -> None:
        """The signature goes in after all else, or else counts only once the run is FINISHED."""
        name = _name(wanted)
        signed = contents.tags | {SIGNATURE: self._signature(wanted)}
        tags = _changes(wanted.tags, {})
        if parent := self.known.get(wanted.parent or ""):
            tags["mlflow.parentRunId"] = parent.run_id
        known = self.known.get(wanted.key)
        if known is None:
            if wanted.status == FINISHED and "cell_id" in tags:  # tags cost the server far less as a run is made
                tags |= _changes(signed, {})
            known = self._create(name, contents.began, tags)
            self.known[wanted.key] = known._replace(tags={**known.tags, SIGNATURE: ""})
            tags = {}

        file_error = self._store_files(known, contents.files)
        tags |= _description(contents, known) | signed
        tags[FILES_MISSING] = "true" if file_error else ""
        tags = _changes(tags, known.tags)
        renaming = {"mlflow.runName": name} if name != known.name else {}
        # MLflow refuses a change of a parameter, and a renamed instance would be one.
        has_its_params = known.status == FINISHED or known.params >= len(contents.params)
        params = {} if has_its_params else contents.params
        self._log(known.run_id, contents, params, tags | renaming)
        if wanted.status != RUNNING or known.status != RUNNING:
            self._client.set_terminated(known.run_id, wanted.status, contents.ended)

        metrics = known.metrics
        if wanted.tags["kind"] == "configuration":
            metrics = metrics.union(point.metric for point in contents.metrics)
        self.known[wanted.key] = known._replace(
            name=name,
            status=wanted.status,
            tags={**known.tags, **tags},
            metrics=metrics,
            params=max(known.params, len(params)),
        )
        self.file_error = file_error or self.file_error

    def _create(self, name: str, began: int, tags: dict[str, str]) -> KnownRun:
        tags = tags | {"study_id": self._study_id, "mlflow.source.name": "tspdist"}
        with suppress(KeyError, OSError):  # a container's user may have no name
            tags["mlflow.user"] = getpass.getuser()
        return _known(self._client.create_run(self._experiment, began, tags, name))

    def _store_files(self, run: KnownRun, files: dict[str, bytes]) -> Exception | None:
        """Why they could not be stored. If the whole server is down, that shows in the next call."""
        if not files:
            return None
        if self._file_errors >= MOST_FILE_ERRORS and self.file_error:
            return self.file_error
        try:
            with tempfile.TemporaryDirectory() as folder:
                for name, data in files.items():
                    Path(folder, name).write_bytes(data)
                    self._client.store_file(run.run_id, run.artifact_uri, str(Path(folder, name)))
        except Exception as error:
            if is_rate_limit(error):
                raise
            self._file_errors += 1
            return error
        self._file_errors = 0
        return None

    def _log(self, run_id: str, contents: RunContents, given: dict[str, str], tags: dict[str, str]) -> None:
        from mlflow.entities import Metric, Param, RunTag

        metrics = [Metric(*point) for point in contents.metrics]
        params = [Param(*each) for each in given.items()]
        while len(metrics) > _BATCH_METRICS or len(params) > _BATCH_PARAMS:
            self._client.log_batch(run_id, metrics[:_BATCH_METRICS], params[:_BATCH_PARAMS])
            metrics, params = metrics[_BATCH_METRICS:], params[_BATCH_PARAMS:]
        self._client.log_batch(run_id, metrics, params, [RunTag(*tag) for tag in tags.items()])

    def give_up_on(self, key: str, error: Exception) -> None:
        """If the server has rejected this run alone, end it, and say why on it. Otherwise raise the error."""
        from mlflow.exceptions import MlflowException
        from sqlalchemy.exc import SQLAlchemyError

        if not isinstance(error, MlflowException | SQLAlchemyError) or is_rate_limit(error) or is_refusal(error):
            raise error
        try:
            self._client.get_experiment(self._experiment)
        except Exception:
            raise error from None
        if key in self.known:
            self._client.set_tag(self.known[key].run_id, "warning", "The server rejected some of this run's values.")
            self.mark_killed(key)

    def mark_killed(self, key: str) -> None:
        self._client.set_terminated(self.known[key].run_id, KILLED)
        self.known[key] = self.known[key]._replace(status=KILLED)

    def delete(self, key: str) -> None:
        self.mark_killed(key)
        self._client.delete_run(self.known.pop(key).run_id)
