"""While a study is open for writing, a thread uploads it, through any outage."""

import threading
import time
from collections.abc import Callable

from tspdist.errors import RunError, Say
from tspdist.processes.suspensions import awake_seconds
from tspdist.store.bucket.objects import BucketError
from tspdist.store.bucket.uploads import Uploads

ROUND_SECONDS = 4.0
RETRY_SECONDS = 2.0
LONGEST_OUTAGE_SECONDS = 3_600.0  # that is waited for once there is nothing else to do
AFTER_A_STOP_SECONDS = 15.0


class Uploader:
    def __init__(self, uploads: Uploads, say: Say) -> None:
        self._uploads, self._say = uploads, say
        self._asked = self._answered = 0  # calls of `flush`, and those that a complete round has followed
        self._wake, self._closed = threading.Event(), threading.Event()
        self._outage: tuple[float, str] | None = None  # since when, and why
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._keep_uploading, name="tspdist-uploads", daemon=True)
        self._thread.start()

    def check(self) -> None:
        self._uploads.lease.check()
        if isinstance(self._error, RunError):
            raise self._error
        if self._error:
            raise RunError(f"cannot upload the study: {self._error!r}") from self._error

    def flush(self, is_stopped: Callable[[], bool], through_an_outage: bool = True) -> str | None:
        """Wait until the bucket has all that is on the disk now. If it has not, give the reason."""
        self._asked = asked = self._asked + 1
        self._wake.set()
        began = stopped_at = awake_seconds()
        while self._answered < asked:
            self.check()
            now, outage = awake_seconds(), self._outage
            if not is_stopped():
                stopped_at = now
            if outage and (not through_an_outage or now - max(outage[0], began) > LONGEST_OUTAGE_SECONDS):
                return outage[1]
            if now - stopped_at > AFTER_A_STOP_SECONDS:
                return outage[1] if outage else "there was no time to upload it"
            time.sleep(0.01)
        return None

    def close(self) -> None:
        self._closed.set()
        self._wake.set()
        self._thread.join(1.0)  # a request that hangs is not waited for

    def _keep_uploading(self) -> None:
        due = time.monotonic() + ROUND_SECONDS
        while True:
            self._wake.wait(max(0.0, due - time.monotonic()))
            self._wake.clear()
            if self._closed.is_set() or self._error:
                return
            began = time.monotonic()
            try:
                self._one_round()
                due = began if self._answered < self._asked else began + ROUND_SECONDS
            except BucketError as error:
                self._note_outage(error)
                due = time.monotonic() + RETRY_SECONDS
            except Exception as error:
                self._error = error

    def _one_round(self) -> None:
        asked = self._asked
        if self._uploads.round(hurry=asked > self._answered):
            self._answered = asked
        if self._outage:
            self._outage = None
            self._say("note: the bucket answers again, and has the results")

    def _note_outage(self, error: BucketError) -> None:
        if not self._outage:
            self._say(f"warning: {error}. Results stay on this machine until they can be uploaded, and we keep trying")
        self._outage = (self._outage[0] if self._outage else awake_seconds(), str(error))
