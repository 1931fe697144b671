"""`tspdist node`: this machine as the head of a Ray cluster, or as one more node."""

import os
import socket
from collections.abc import Callable
from contextlib import closing, suppress

import psutil

from tspdist.cluster.machine import check_gpus, check_machine
from tspdist.cluster.ray.launcher import OUR_HEAD, Launcher, has_token
from tspdist.cluster.resources import usable_cpus
from tspdist.compat.ray_internals import OPEN_TO_NETWORK
from tspdist.errors import InputError, Say
from tspdist.processes.gpus import visible_gpus


def serve(
    join: str | None,
    ip: str | None,
    port: int,
    cpus: int | None,
    gpus: int | None,
    ready: Callable[[str], None],
    say: Say,
) -> None:
    """Until it is interrupted. `ready` is given the head's address."""
    if not has_token():
        raise InputError(
            "a cluster needs a token, or anyone on the network could run code as you. On every node and for the "
            "driver, set RAY_AUTH_TOKEN to one secret, such as the output of `openssl rand -hex 32`"
        )
    for flag, count in (("--cpus", cpus), ("--gpus", gpus)):
        if count is not None and count < 0:
            raise InputError(f"{flag} must be at least 0, not {count}")
    gpus = len(visible_gpus()) if gpus is None else gpus
    check_gpus(gpus, "--gpus", say)
    os.environ["RAY_AUTH_MODE"] = "token"
    if join:
        ip, address = _reach_head(join, ip)
        options = [f"--address={address}"]
    else:
        ip, port = _place_to_listen(ip, port)
        address = f"{ip}:{port}"
        options = ["--head", f"--port={port}", "--include-dashboard=false", f"--labels={OUR_HEAD}=true"]
    # Or Ray would put the machine's outside address in the place of loopback.
    is_head_on_loopback = not join and address.startswith("127.")
    os.environ[OPEN_TO_NETWORK] = "0" if is_head_on_loopback else "1"
    cpus = usable_cpus() if cpus is None else cpus
    check_machine(cpus, say)
    with closing(Launcher(cpus, [*options, f"--node-ip-address={ip}"], gpus)) as launcher:
        launcher.ready()
        with suppress(BrokenPipeError):
            ready(address)
        launcher.ready()  # until the node ends


def _reach_head(join: str, ip: str | None) -> tuple[str, str]:
    """This node's IP address, and the head's address in numbers."""
    host, _, port = join.rpartition(":")
    try:
        with socket.create_connection((host, int(port)), timeout=20) as probe:
            own = (_address_of_interface(ip) or ip) if ip else probe.getsockname()[0]
            return own, f"{probe.getpeername()[0]}:{port}"
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(f"cannot reach a head at {join} ({error}). Check --join HOST:PORT") from None


def address_towards(peer: str) -> str | None:
    """The one by which this machine reaches that one. Its own name may lead to loopback, as under Debian."""
    with suppress(OSError, UnicodeError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((peer, 9))  # which only chooses a route, and sends nothing
        return str(probe.getsockname()[0])
    return None


def _place_to_listen(host: str | None, port: int) -> tuple[str, int]:
    """An IP address, and a port that is free there."""
    host = host or socket.gethostname()
    try:
        host = _address_of_interface(host) or socket.gethostbyname(host)
        if host.startswith("127."):  # there, Ray listens on this one alone
            host = "127.0.0.1"
        with socket.create_server((host, port)) as probe:
            return host, probe.getsockname()[1]
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(f"cannot listen on {host}, port {port} ({error}). Check --ip and --port") from None


def _address_of_interface(name: str) -> str | None:
    """A job does not know beforehand which node will be its head, but all have their interfaces' names alike."""
    addresses = psutil.net_if_addrs().get(name, ())
    return next((each.address for each in addresses if each.family == socket.AF_INET), None)
