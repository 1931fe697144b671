"""Ray's hidden options, its token's cache and its printing. Ray reads some settings on import, so that comes late."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from tspdist.compat.losses import warn_of

# Settings that Ray reads from the environment, and does not document for these uses.
OPEN_TO_NETWORK = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"  # at 0, Ray binds to loopback and joins nothing, on Linux too
NO_SIGNAL_HANDLER = {"RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1"}  # SIGTERM is ours
FEW_REPORTS = {  # one node has nobody to keep informed, and the cores are the trials'
    "RAY_raylet_report_resources_period_milliseconds": "1000",
    "RAY_enable_metrics_collection": "0",
    "RAY_task_events_report_interval_ms": "0",
    "RAY_max_direct_call_object_size": str(2**21),  # so that thousands of short trials pass by the object store
}
# Unless this file is in HOME, Ray asks the cloud's metadata address what it runs on, statistics or not.
CLUSTER_CONFIG = "ray_bootstrap_config.yaml"

ON_LOOPBACK = {"_node_ip_address": "127.0.0.1"}  # for `ray.init`, which refuses by name an option that it has lost


def private_head_options(memory: int, folder: Path) -> dict[str, Any]:
    """For `ray.init`. Only `ray start` has public names for them, and it would be one more process to wait for."""
    return {"_memory": memory, "_temp_dir": str(folder), **ON_LOOPBACK}


def read_token_again() -> None:
    """Ray reads its token and its mode once in a process, but our caller may use a Ray of its own before or after."""
    try:
        raylet = import_module("ray._raylet")
        raylet.Config.initialize("")
        raylet.AuthenticationTokenLoader.instance().reset_cache()
    except (ImportError, AttributeError, TypeError):
        warn_of("ray", "a Ray of your own in this process, before or after a study, may be refused for its token")


@contextmanager
def node_warnings_hidden() -> Iterator[None]:
    """Ray prints them whatever `log_to_driver` says. We tell of lost workers ourselves."""
    import ray

    try:
        worker = ray._private.worker
        printer = worker.print_to_stdstream
    except AttributeError:
        warn_of("ray", "it may print warnings of its own about lost workers")
        yield
        return
    worker.print_to_stdstream = lambda *_, **__: None
    try:
        yield
    finally:
        worker.print_to_stdstream = printer


def stop_log_monitor() -> None:
    """Of the Ray that this process has started. It polls for output that we never forward."""
    import ray

    try:
        ray._private.worker._global_node.kill_log_monitor()
    except AttributeError:
        warn_of("ray", "its log monitor takes a little of the trials' CPUs")


def keep_temp_dir(folder: str) -> None:
    """Before 2.55, `ray start` drops a joining node's --temp-dir for the head's path, which may not exist here."""
    import ray

    if tuple(map(int, ray.__version__.split(".")[:2])) >= (2, 55):
        return
    try:
        from ray._private import parameter

        original: Callable[..., None] = parameter.RayParams.__init__
    except (ImportError, AttributeError):
        warn_of("ray", "this node needs the head's temporary folder at the same path")
        return

    def with_our_folder(self: Any, *arguments: Any, **keywords: Any) -> None:
        original(self, *arguments, **keywords | {"temp_dir": folder})

    parameter.RayParams.__init__ = with_our_folder
