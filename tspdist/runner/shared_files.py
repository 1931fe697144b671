"""Which of the files that trials keep their work in may have been used by two at once."""

from tspdist.execution.events import UsedFiles

MOST_FILES = 100_000


class SharedFiles:
    def __init__(self, is_shard: bool) -> None:
        """Other shards may be running in the same folder, so in a shard one worker is enough."""
        self._is_shard = is_shard
        self._first_users: dict[str, tuple[str, int]] = {}

    def shared(self, used: UsedFiles, host: str) -> str | None:
        """One of these files that another worker's trial has used too."""
        worker = host, used.worker
        for path in used.paths:
            if path not in self._first_users:
                if len(self._first_users) < MOST_FILES:
                    self._first_users[path] = worker
            elif self._is_shard or self._first_users[path] != worker:
                return path
        return None
