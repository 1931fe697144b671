"""Calls to MLflow from several threads, slowed to what a server with a rate limit takes."""

import re
import threading
import time
from typing import Any

from tspdist.compat.mlflow_internals import file_logger, has_http_status

PATIENCE_SECONDS = 100.0  # with no call getting through
FIRST_INTERVAL, LONGEST_INTERVAL = 0.05, 10.0
SLOWER, FASTER = 1.3, 0.98  # what a refusal, and a success, do to the interval
_TOO_MANY = re.compile(r"too many 429|429 Client Error|error code 429|REQUEST_LIMIT_EXCEEDED|RESOURCE_EXHAUSTED")


def is_rate_limit(error: Exception) -> bool:
    return bool(_TOO_MANY.search(str(error))) or has_http_status(error, 429)


class PacedClient:
    """A refusal lengthens the interval between all threads' calls, and each success shortens it a little."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._lock = threading.Lock()
        self._interval = self._next_turn = self._slowed_at = 0.0
        self._refused_since: float | None = None

    def __getattr__(self, name: str) -> Any:
        return lambda *arguments, **options: self._call(getattr(self._client, name), arguments, options)

    def store_file(self, run_id: str, artifact_uri: str, path: str) -> None:
        tracking_uri = self._client.tracking_uri
        needs_profile = tracking_uri.startswith("databricks")  # which only the client adds to an artifact's URI
        log = None if needs_profile else file_logger(artifact_uri, tracking_uri)
        if log:
            self._call(log, (path,), {})
        else:
            self.log_artifact(run_id, path)

    def _call(self, method: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
        while True:
            began = self._wait_for_a_turn()
            try:
                answer = method(*arguments, **options)
            except Exception as error:
                if not (is_rate_limit(error) and self._slow_down(began)):
                    raise
            else:
                with self._lock:
                    self._interval *= FASTER
                    self._refused_since = None
                return answer

    def _wait_for_a_turn(self) -> float:
        while True:
            with self._lock:
                now = time.monotonic()
                wait = self._next_turn - now
                if wait <= 0:
                    self._next_turn = now + self._interval
                    return now
            time.sleep(wait)

    def _slow_down(self, began: float) -> bool:
        """Whether to try again."""
        with self._lock:
            now = time.monotonic()
            if began > self._slowed_at:  # calls that were under way together count as one refusal
                self._interval = min(max(SLOWER * self._interval, FIRST_INTERVAL), LONGEST_INTERVAL)
                self._slowed_at = now
                self._next_turn = now + self._interval
            self._refused_since = self._refused_since or now
            if now - self._refused_since < PATIENCE_SECONDS:
                return True
            self._refused_since = None
            return False
