"""`sync` and `ui`."""

import os
import sys
import webbrowser
from argparse import Namespace

from tspdist.cli.serving import announce
from tspdist.errors import RunError
from tspdist.study import mirroring
from tspdist.study.console import Console
from tspdist.tracking.ui import runs_page, serve
from tspdist.tracking.uri import without_password


def sync(arguments: Namespace, console: Console) -> int:
    uri, behind, signal = mirroring.sync(arguments.dir, arguments.overrides, console)
    if signal:
        return 128 + signal
    if behind:
        raise RunError(f"MLflow at {without_password(uri)} is still behind: {behind}")
    print(f"MLflow at {without_password(uri)} is up to date with {arguments.dir}")
    return 0


def ui(arguments: Namespace, console: Console) -> int:
    uri, experiment = mirroring.where_logged(arguments.dir)
    if uri.startswith("http"):
        print(f"This logs to an MLflow server, which has its own UI: {runs_page(without_password(uri), experiment)}")
        return 0

    def ready(url: str, port: int) -> None:
        announce("MLflow UI", url, port)
        if sys.stdout.isatty() and (sys.platform == "darwin" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()):
            webbrowser.open(url)

    serve(uri, experiment, arguments.port, console.say, ready)
    return 0
