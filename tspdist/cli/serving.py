"""What `ui` and `watch` say of their pages, which are on loopback."""

import getpass
import socket
from contextlib import suppress

from tspdist.runner.showing.console import printable


def announce(what: str, url: str, port: int) -> None:
    login = socket.gethostname()
    with suppress(KeyError, OSError):  # a container's user may have no name
        login = f"{getpass.getuser()}@{login}"
    tunnel = f"From another machine, first: ssh -N -L {port}:127.0.0.1:{port} {login}"
    print(printable(f"{what}: {url}\n{tunnel}\nCtrl-C ends it."), flush=True)
