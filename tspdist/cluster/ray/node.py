"""`tspdist node`: this machine as the head of a Ray cluster, or as one more node."""

import os
import socket
from collections.abc import Callable
from contextlib import closing, suppress

from tspdist.cluster.machine import check_machine
from tspdist.cluster.ray.launcher import Launcher
from tspdist.cluster.resources import usable_cpus
from tspdist.errors import InputError, Say


def serve(
    join: str | None, ip: str | None, port: int, cpus: int | None, ready: Callable[[str], None], say: Say
) -> None:
    """Until it is interrupted. `ready` is given the head's address."""
    if not {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & os.environ.keys():
        raise InputError(
            "a cluster needs a token, or anyone on the network could run code as you. On every node and for the "
            "driver, set RAY_AUTH_TOKEN to one secret, such as the output of `openssl rand -hex 32`"
        )
    if cpus is not None and cpus < 0:
        raise InputError(f"--cpus must be at least 0, not {cpus}")
    os.environ["RAY_AUTH_MODE"] = "token"
    try:
        if join:
            host, _, number = join.rpartition(":")
            with socket.create_connection((host, int(number)), timeout=20) as probe:
                ip, address = ip or probe.getsockname()[0], f"{probe.getpeername()[0]}:{number}"
            options = [f"--address={address}"]
        else:
            ip = socket.gethostbyname(ip or socket.gethostname())
            with socket.create_server((ip, port)) as probe:
                address = f"{ip}:{(port := probe.getsockname()[1])}"
            options = ["--head", f"--port={port}", "--include-dashboard=false"]
    except (OSError, ValueError, OverflowError) as error:
        what = f"reach a head at {join}" if join else f"listen on {ip or socket.gethostname()}, port {port}"
        raise InputError(
            f"cannot {what} ({error}). Check {'--join HOST:PORT' if join else '--ip and --port'}"
        ) from None
    # At 0, Ray keeps to loopback rather than put the machine's outside address in its place, and joins nothing.
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0" if address.startswith("127.") and not join else "1"
    cpus = usable_cpus() if cpus is None else cpus
    check_machine(cpus, say)
    with closing(Launcher(cpus, [*options, f"--node-ip-address={ip}"])) as launcher:
        launcher.ready()
        with suppress(BrokenPipeError):
            ready(address)
        launcher.ready()
