"""While `ui` runs, it keeps MLflow up to date with the studies that no driver is logging."""

import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from tspdist.errors import InputError, RunError, Say
from tspdist.runner.mirrors.launch_mirror import BEHIND_SECONDS
from tspdist.runner.mirrors.mirroring import behind_warning
from tspdist.store.folder import StudyFolder
from tspdist.tracking import last_sync
from tspdist.tracking.mirror import Mirror

LOOK_SECONDS = 5.0


class Keeper:
    def __init__(self, uri: str, say: Say) -> None:
        self._uri, self._say = uri, say
        self._tried: dict[Path, str] = {}  # each study's fingerprint, so that a sync that fails is not repeated
        self._lagging: set[Path] = set()
        self.stopped = threading.Event()

    def look_at(self, path: Path) -> None:
        folder = StudyFolder(path)
        if folder.live():
            self._check_its_own_mirror(path)
            return
        self._lagging.discard(path)
        runs = last_sync.received(path, self._uri).runs or folder.info.sweep.tracking_runs
        fingerprint = folder.fingerprint()
        if self._tried.get(path) == fingerprint or last_sync.is_current(folder, self._uri, runs):
            return
        self._tried[path] = fingerprint
        self._say(f"MLflow is behind {path}, and is catching up")
        with closing(Mirror(path, self._uri, runs)) as mirror:
            mirror.finish()
            behind = mirror.wait(lambda *_: None, self.stopped.is_set)
        for loss in mirror.library_warnings:
            self._say(f"warning: {loss}")
        self._say(behind_warning(path, behind) if behind else f"MLflow is up to date with {path}: reload its page")

    def _check_its_own_mirror(self, path: Path) -> None:
        """A second one could starve timed trials."""
        if last_sync.seconds_since(path, self._uri) > BEHIND_SECONDS and path not in self._lagging:
            self._lagging.add(path)
            self._say(f"warning: MLflow is behind {path}, which is running. It catches up when the trials end")


@contextmanager
def kept_up(studies: Callable[[], list[Path]], uri: str, say: Say) -> Iterator[None]:
    keeper = Keeper(uri, say)

    def keep() -> None:
        while not keeper.stopped.is_set():
            with suppress(OSError):
                for path in studies():
                    with suppress(InputError, RunError, OSError):  # it may be being moved, or written
                        keeper.look_at(path)
            keeper.stopped.wait(LOOK_SECONDS)

    thread = threading.Thread(target=keep, name="tspdist-keeper", daemon=True)
    thread.start()
    try:
        yield
    finally:
        keeper.stopped.set()
        thread.join()
