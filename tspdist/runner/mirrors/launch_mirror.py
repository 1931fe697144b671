"""The MLflow mirror while trials run. If the study is not tracked, all of this does nothing."""

import time
from collections.abc import Iterator

from tspdist.processes.suspensions import awake_seconds
from tspdist.runner.mirrors.mirroring import behind_warning, caught_up
from tspdist.runner.request import Request
from tspdist.runner.showing.console import Console
from tspdist.runner.signals import Stop
from tspdist.store.folder import StudyFolder
from tspdist.tracking import last_sync
from tspdist.tracking.mirror import Mirror

FIRST_STANDINGS_SECONDS = 45.0  # so long timed trials wait for the study to appear in MLflow
BEHIND_SECONDS = 90.0  # a mirror that keeps up writes the standings at least every 50 s


class LaunchMirror:
    def __init__(self, request: Request, console: Console, stop: Stop) -> None:
        launch = request.sweep.launch
        self._study, self._runs = request.output, launch.tracking_runs
        self._uri = None if launch.tracking == "none" else request.uri
        self._console, self._stop = console, stop
        self._mirror: Mirror | None = None
        self._started_at = 0.0
        self._must_give_way = self._has_warned = self._is_put_off = False

    def start(self) -> None:
        if self._uri and not self._mirror:
            self._mirror = Mirror(self._study, self._uri, self._runs)
            self._started_at = awake_seconds()

    def put_off(self) -> None:
        """It starts when it is to catch up."""
        self._is_put_off = True

    def start_if_behind(self) -> None:
        if self._uri and not last_sync.is_current(StudyFolder(self._study), self._uri, self._runs):
            self.start()

    def making_way(self, must_wait: bool) -> Iterator[None]:
        """For timed trials. It yields for as long as they are to wait.

        The mirror needs seconds of CPU to start. It then gets a low priority, at which that could take minutes.
        """
        mirror, until = self._mirror, awake_seconds() + FIRST_STANDINGS_SECONDS
        if mirror is None:
            return
        if not must_wait:
            self._must_give_way = True
            return
        while not (mirror.standings_at or mirror.trouble or self._stop()) and awake_seconds() < until:
            yield
            time.sleep(0.05)
        mirror.give_way()

    def check(self) -> None:
        mirror = self._mirror
        if mirror is None:
            return
        mirror.revive()
        if self._must_give_way and mirror.standings_at:
            self._must_give_way = False
            mirror.give_way()
        if mirror.trouble:
            self._warn_once(f"cannot log to MLflow ({mirror.trouble}). The study goes on, and we keep trying")
        elif awake_seconds() - (mirror.standings_at or self._started_at) > BEHIND_SECONDS:
            self._warn_once("MLflow is behind, as the trials come first. It catches up when they end")

    def _warn_once(self, warning: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            self._console.say(f"warning: {warning}")

    def catch_up(self, hurry: bool = False) -> None:
        """Once all is stored. If that fails, it says so."""
        if self._is_put_off:
            self.start()
        if self._mirror and (behind := caught_up(self._mirror, self._console, self._stop, hurry)):
            self._console.say(behind_warning(self._study, behind))

    def close(self) -> None:
        if self._mirror:
            self._mirror.close()
