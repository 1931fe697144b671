"""A runner on a thread of its own, which takes calls from any other thread for as long as it is open."""

import queue
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import TypeVar

from tspdist.cluster.scheduling.backlog import Backlog
from tspdist.runner.calls import Call, Calls
from tspdist.runner.request import Request
from tspdist.runner.runner import Runner
from tspdist.runner.showing.console import Console
from tspdist.runner.signals import Stop
from tspdist.store.contents.submissions import Submission
from tspdist.store.submitting import Submitter

Result = TypeVar("Result")
IDLE_SECONDS = 0.25  # between looks at the workers and the mirror


class Service(threading.Thread):
    """It is no daemon, so that it has saved all and left Ray before Python begins to exit."""

    def __init__(self, request: Request, console: Console) -> None:
        """It returns once the study is open."""
        super().__init__(name="tspdist-runner", daemon=False)
        self.stop = Stop()
        self.error: BaseException | None = None  # what ended it, if no future has been told
        self._request, self._console = request, console
        self._inbox: queue.Queue[Call] = queue.Queue()
        self._door = threading.Lock()  # held while a call comes in
        self._submitter: Future[Submitter] = Future()
        self.is_closing = False
        self._await_predecessors()
        self.start()
        try:
            self._submitter.result()
        except BaseException:
            self.close(hurry=True)
            raise

    def _await_predecessors(self) -> None:
        """As when a notebook's cell has made its Runner again."""
        for other in threading.enumerate():
            if isinstance(other, Service) and other.is_closing and other._request.output == self._request.output:
                other.join()

    def submit(self, request: Request, result_of: Callable[[Submission], Result]) -> Future[Result] | None:
        """The call is on disk when this returns. None if it takes no more."""
        plan = request.plan
        with self._door:
            if self.is_closing:
                return None
            submission, has_been_built_on = self._submitter.result().record(request.records(plan))
            call = Call(
                plan.cells,
                list(request.sweep.presets.values()),
                failures_stand=has_been_built_on,
                result=result_of(submission),
            )
            self._inbox.put(call)
        return call.future

    def close(self, hurry: bool = False) -> None:
        """It ends once its calls have, or in a `hurry` once their work is saved. This does not wait for that.

        A finaliser may call it on any thread, so it takes no lock.
        """
        self.is_closing = True
        if hurry and not self.stop():
            self.stop.signal = signal.SIGINT

    def run(self) -> None:
        backlog = Backlog()
        left: list[Call] = []
        try:
            with Runner.open(self._request, self._console, backlog, self.stop) as runner:
                calls = Calls(runner, backlog, self._console.say)
                left = calls.open
                try:
                    self._submitter.set_result(Submitter(runner.store))
                    self._serve(runner, calls)
                finally:
                    with self._door:
                        self.is_closing = True
                runner.halt()
        except BaseException as error:
            self.error = error
        self.is_closing = True
        self._give_up([*left, *self._arrivals(patience=0)])

    def _serve(self, runner: Runner, calls: Calls) -> None:
        while not self._is_over(calls):
            for call in self._arrivals(patience=0 if calls.open else IDLE_SECONDS):
                calls.take(call)
            runner.turn()
            calls.settle()

    def _is_over(self, calls: Calls) -> bool:
        if _program_has_ended():
            self.close(hurry=bool(calls.open))
        if not self.is_closing or self.stop():
            return self.stop()
        with self._door:
            return not calls.open and self._inbox.empty()

    def _arrivals(self, patience: float) -> list[Call]:
        found = []
        with suppress(queue.Empty):
            found.append(self._inbox.get(timeout=patience))
            while True:
                found.append(self._inbox.get_nowait())
        return found

    def _give_up(self, calls: list[Call]) -> None:
        error = self.error
        if error and not self._submitter.done():
            self._submitter.set_exception(error)
        for call in calls:
            if error is None:
                call.future.cancel()
            if call.future.set_running_or_notify_cancel():
                call.future.set_exception(error)
                self.error = None


def _program_has_ended() -> bool:
    if threading.main_thread().is_alive():
        return False
    others = (each for each in threading.enumerate() if not isinstance(each, Service))
    return not any(each.is_alive() and not each.daemon for each in others)
