"""`tspdist.Runner`: the runner as a loop in Python uses it."""

import signal
import threading
import weakref
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from tspdist.analysis.submitted import SubmissionReader
from tspdist.api.keywords import as_a_call, as_overrides
from tspdist.api.launching import PLANNING, Folders, folders_in
from tspdist.api.spelling import spelled_for_python
from tspdist.api.study import OneCall, Study
from tspdist.errors import InputError, require_fetched
from tspdist.execution.inspecting import Inspector, inspection_server
from tspdist.planning.configs import Configs
from tspdist.planning.given import Given
from tspdist.planning.keys import LAUNCH
from tspdist.planning.overrides import Overrides
from tspdist.runner.request import Request, Typed
from tspdist.runner.service import Service
from tspdist.runner.showing.notebook import console_here
from tspdist.runner.signals import catching_signals
from tspdist.store.contents.submissions import Submission

LOOK_SECONDS = 0.1  # for a signal, while waiting


class Runner:
    """An open study with warm workers, for a loop that makes candidates and needs their scores.

    It takes the keys that `tspdist.run` takes. Those of a sweep, such as `instance`, are defaults for its calls.
    Use it in a `with`, or `close` it. It is also closed when it is dropped, or when the program ends.
    """

    def __init__(self, *overrides: str, config_dir: Folders = (), **keys: Any) -> None:
        self._console = console_here()
        self._given = Given(as_candidates=True)
        with spelled_for_python(), PLANNING:
            configs = Configs(folders_in(config_dir))
            shared = as_overrides(overrides, keys, self._given)
            self._request = Request.empty(
                Typed(shared, configs, as_a_call("Runner", overrides, keys)), self._console.say
            )
        launch = self._request.sweep.launch
        if launch.shard:
            raise InputError('a Runner takes no shard. To use many machines, give it cluster={"address": …}')
        self._config_dirs = configs.own
        settled = {"output": str(self.path), "tracking.uri": launch.tracking_uri, "tracking.runs": launch.tracking_runs}
        self._shared = shared | {key: [value] for key, value in settled.items()}
        self._reader: SubmissionReader | None = None
        self._inspection_server = inspection_server()
        self._service: Service | None = None
        self._lock = threading.Lock()
        self._is_closed = False
        self._cleanup = weakref.finalize(self, self._inspection_server.close)

    @property
    def path(self) -> Path:
        """The study's folder, or a bucket's working copy. `tspdist.open_study(runner.path)` shows all its calls."""
        return self._request.output

    def run(self, *overrides: str, **keys: Any) -> Study:
        """Run a sweep, and give a `Study` of its trials alone. Those that are stored are not run again.

        Users' code that does not parse, import or return raises nothing here: it is in that study's `failures()`.
        Ctrl-C saves this call's work and raises KeyboardInterrupt; the runner can be used again.
        """
        if threading.current_thread() is self._service:
            raise InputError("a future's callback must not wait for the runner. Use submit there")
        request = self._planned(overrides, keys)
        with catching_signals() as stop:
            future = self._submitted(request)
            while not (stop() or future.done()):
                wait([future], LOOK_SECONDS)
            if stop() and future.cancel():
                wait([future])  # until its work is saved
        if stop.signal:
            if stop.signal != signal.SIGINT:  # which ends the program
                self._stop_serving(hurry=True)
            signal.raise_signal(stop.signal)
        return future.result()

    def submit(self, *overrides: str, **keys: Any) -> Future[Study]:
        """As `run`, but it returns once the call is stored. Any thread may call it, and calls share the workers.

        To cancel the future saves its work and stops it.
        """
        return self._submitted(self._planned(overrides, keys))

    def close(self) -> None:
        """Wait for the calls that are open and for MLflow, and let go of the workers and the study."""
        self._close(hurry=False)

    def __enter__(self) -> Self:
        self._open_service()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        """After an exception, the open calls are saved and cancelled."""
        self._close(hurry=error is not None)

    def __repr__(self) -> str:
        return f"<tspdist.Runner of {self.path}{', closed' if self._is_closed else ''}>"

    def _planned(self, texts: Sequence[str], keywords: Mapping[str, Any]) -> Request:
        self._check_open()
        self._console.follow_the_caller()
        given = replace(self._given, algorithms=dict(self._given.algorithms), instances=dict(self._given.instances))
        with spelled_for_python(), PLANNING:
            own = as_overrides(texts, keywords, given)
            _check_keys_of_a_call(own)
            configs = Configs(self._config_dirs, Inspector(server=self._inspection_server), given)
            request = Request.new(Typed(self._shared | own, configs, self._request.command), self._console.say)
            require_fetched(request.plan.unfetched)
        for omission in request.plan.omissions():
            self._console.say(f"left out: {omission}")
        return request

    def _submitted(self, request: Request) -> Future[Study]:
        while True:
            if future := self._open_service().submit(request, self._study_of):
                return future

    def _study_of(self, submission: Submission) -> Study:
        self._reader = self._reader or SubmissionReader(self.path)
        return Study(self.path, OneCall(self._reader, submission))

    def _check_open(self) -> None:
        if self._is_closed:
            raise InputError("this Runner is closed. Make a new one, which carries on with the same study")

    def _open_service(self) -> Service:
        """Not before it is needed, so that a notebook's cell can replace its Runner. After an error, a new one."""
        with self._lock:
            self._check_open()
            if self._service is None or self._service.is_closing:
                self._service = Service(self._request, self._console)
                weakref.finalize(self, self._service.close)
            return self._service

    def _close(self, hurry: bool) -> None:
        with self._lock:
            self._is_closed = True
        self._console.follow_the_caller()
        try:
            self._stop_serving(hurry)
        finally:
            self._cleanup()

    def _stop_serving(self, hurry: bool) -> None:
        service = self._service
        if service is None:
            return
        service.close(hurry)
        if threading.current_thread() is service:
            return
        with catching_signals() as stop:
            while service.is_alive():
                service.join(LOOK_SECONDS)
                if stop():
                    service.close(hurry=True)
                    service.stop.is_insistent = hurry or stop.is_insistent
        if stop.signal:
            signal.raise_signal(stop.signal)
        error, service.error = service.error, None
        if error:
            raise error


def _check_keys_of_a_call(overrides: Overrides) -> None:
    for key in overrides:
        if key in LAUNCH and not key.startswith(("limit.", "read.")):
            raise InputError(f"{key} holds for all of a Runner's calls. Give it to tspdist.Runner")
