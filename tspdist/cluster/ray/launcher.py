"""Starting Ray: behind a token, asking nothing of the network, and gone when whoever wanted it is.

A launcher (this module, run as a program) starts it in a session of its own. So a Ctrl-C or a SIGTERM to the driver's
group does not reach workers that have yet to hand in a checkpoint, and something is left to clean up when the
driver is killed.
"""

import os
import shutil
import signal
import site
import subprocess
import sys
import tempfile
import threading
import warnings
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from tspdist import folders
from tspdist.cluster.resources import ray_mistakes_our_memory, trial_memory
from tspdist.compat import ray_internals
from tspdist.compat.losses import LibraryWarning
from tspdist.errors import RunError

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # or the working folder is shipped to the workers
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
OUR_HEAD = "tspdist.node"  # a label of the head that `tspdist node` starts, which has no autoscaler
OBJECT_STORE_BYTES = 2**28  # orders and reports are small; the memory is the trials'
_LONGEST_FOLDER = 36  # Ray's sockets go about 70 characters below it, and a socket's path may have 107
_DESCRIPTORS = Path("/proc/self/fd")


class Launcher:
    def __init__(self, cpus: int, ray_start: Sequence[str] = (), gpus: int = 0) -> None:
        """A private Ray, or with `ray_start` options a node of a cluster. The token is in the environment."""
        folder = _new_folder()
        (folder / ray_internals.CLUSTER_CONFIG).write_text("{}")
        home = {"HOME": str(folder), "TSPDIST_REAL_HOME": str(Path.home()), "PYTHONUSERBASE": site.getuserbase()}
        with (folder / "launcher.log").open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(cpus), str(gpus), str(folder), *ray_start],
                env=_defaults() | os.environ | QUIET | home | {"PYTHONPATH": folders.import_path()},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                start_new_session=True,
            )

    def ready(self) -> str:
        """Wait until it is up, and give a private Ray's address. Called again, it waits until the node ends."""
        assert self._process.stdout
        for line in self._process.stdout:
            word, _, rest = line.decode(errors="replace").strip().partition(" ")
            if word == "ready":
                return rest
            if word == "warning":
                warnings.warn(rest, LibraryWarning, stacklevel=1)
            if word == "error":
                raise RunError(rest)
        raise RunError("Ray ended without a word")

    def close(self) -> None:
        assert self._process.stdin
        self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(4)


def _defaults() -> dict[str, str]:
    settings = {"RAY_worker_niceness": "0"}  # at Ray's 15, any other process takes a trial's CPU
    if ray_mistakes_our_memory():  # it would kill our workers when neighbours have filled the node
        settings["RAY_memory_monitor_refresh_ms"] = "0"
    return settings


def has_token() -> bool:
    return "RAY_AUTH_TOKEN" in os.environ or "RAY_AUTH_TOKEN_PATH" in os.environ


def _new_folder() -> Path:
    parent = folders.scratch()
    try:
        return Path(tempfile.mkdtemp(prefix="r", dir=parent))
    except OSError as error:
        raise RunError(f"Ray needs a folder in {parent}: {error.strerror}. Set TMPDIR to another folder") from None


def _short_name(folder: Path) -> Path:
    """Another name for it, for as long as this process lives."""
    if len(os.fsencode(folder)) <= _LONGEST_FOLDER:
        return folder
    return _DESCRIPTORS.resolve() / str(os.open(folder, os.O_RDONLY))


def _tell(word: str, text: object = "") -> None:
    """One line for `Launcher.ready`."""
    print(word, *str(text).split(), flush=True)


def _private_ray(cpus: int, gpus: int, folder: Path) -> None:
    os.environ.update(ray_internals.FEW_REPORTS)
    try:
        import ray

        context = ray.init(
            address="local",
            num_cpus=cpus,
            num_gpus=gpus,
            object_store_memory=OBJECT_STORE_BYTES,
            include_dashboard=False,
            log_to_driver=False,
            **ray_internals.private_head_options(trial_memory(cpus), folder),
        )
        with warnings.catch_warnings(record=True) as caught:
            ray_internals.stop_log_monitor()
        for warning in caught:
            if warning.category is LibraryWarning:
                _tell("warning", warning.message)
        _tell("ready", context.address_info["gcs_address"])
    except Exception as error:
        _tell("error", f"Ray did not start: {error} (cluster=inline runs without it)")
    threading.Event().wait()  # Ray's processes end with the thread that started them


def _node(cpus: int, gpus: int, folder: Path, options: Sequence[str]) -> None:
    command = [sys.executable, "-u", "-P", "-m", "tspdist.cluster.ray.start", str(folder), "--block"]
    command += [f"--num-cpus={cpus}", f"--num-gpus={gpus}"]
    command += ["--disable-usage-stats", "--log-style=pretty", "--log-color=false"]
    command += [f"--object-store-memory={OBJECT_STORE_BYTES}", f"--memory={trial_memory(cpus)}", *options]
    # Every other port is picked by the system, so that jobs can share a machine.
    command += ["--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0"]
    last_lines: deque[str] = deque(maxlen=6)
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as ray:
        assert ray.stdout
        for output in filter(bytes.strip, ray.stdout):
            line = output.decode(errors="replace")
            last_lines.append(line)
            if warning := line.partition(f"{LibraryWarning.__name__}: ")[2]:
                _tell("warning", warning)
            if "Ray runtime started" in line:
                _tell("ready")
    _tell("error", f"this node's Ray ended: {' '.join(last_lines)}")


def _end_session() -> None:
    """Kill what this process started. Ray has nothing to save, and would take seconds to end politely."""
    import psutil

    leader = os.getpid()
    for _ in range(50):
        ours = []
        for process in psutil.process_iter():
            with suppress(OSError, psutil.Error):
                is_ours = process.pid != leader and os.getsid(process.pid) == leader
                if is_ours and process.status() != psutil.STATUS_ZOMBIE:
                    os.kill(process.pid, signal.SIGKILL)
                    ours.append(process)
        if not ours:
            return
        psutil.wait_procs(ours, timeout=0.05)


def _main(cpus: int, gpus: int, folder: Path, options: Sequence[str]) -> None:
    signal.signal(signal.SIGTERM, lambda *_: None)  # a scheduler signals every process; we go when the pipe closes
    short = _short_name(folder)
    if options:
        threading.Thread(target=_node, args=(cpus, gpus, short, options), daemon=True).start()
    else:
        threading.Thread(target=_private_ray, args=(cpus, gpus, short), daemon=True).start()
    try:
        sys.stdin.buffer.read()
    finally:
        _end_session()
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)


if __name__ == "__main__":
    _main(int(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3]), sys.argv[4:])
