"""Starting processes so that none outlives its use."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

# The group is that of a child which has exited and is never waited for. So it lasts, whatever signal it is sent.
_GUARD = """
import os, signal, sys
signal.signal(signal.SIGTERM, signal.SIG_IGN)
signal.signal(signal.SIGCHLD, signal.SIG_DFL)
group = os.fork()
if not group:
    os.setpgid(0, 0)
    os._exit(0)
os.waitid(os.P_PID, group, os.WEXITED | os.WNOWAIT)
print(group, flush=True)
sys.stdin.readline()
os.killpg(group, signal.SIGKILL)
os.wait()
if sys.argv[1]:
    import shutil
    shutil.rmtree(sys.argv[1], ignore_errors=True)
"""


class ProcessGroup:
    """One to start programs in. A guard kills them, and removes their `folder`, when our end of its pipe closes."""

    def __init__(self, folder: str = "") -> None:
        command = [sys.executable, "-I", "-S", "-c", _GUARD, folder]
        self._guard = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, process_group=0)
        assert self._guard.stdout
        with self._guard.stdout as answer:
            self.id = int(answer.readline())

    @property
    def is_guarded(self) -> bool:
        return self._guard.poll() is None

    def send(self, number: int) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self.id, number)

    def close(self) -> None:
        if self.is_guarded:
            self.send(signal.SIGKILL)
        assert self._guard.stdin
        with suppress(BrokenPipeError), self._guard.stdin as orders:
            orders.write(b"\n")  # a fork of this process may hold the pipe open
        self._guard.wait()
