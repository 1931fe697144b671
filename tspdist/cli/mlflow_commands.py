"""`sync` and `ui`."""

import os
import sys
import webbrowser
from argparse import Namespace
from pathlib import Path

from tspdist.cli.serving import announce
from tspdist.errors import RunError
from tspdist.runner.mirrors import mirroring
from tspdist.runner.mirrors.keeping_up import Keeper, kept_up
from tspdist.runner.showing.console import Console
from tspdist.store.bucket.copies import for_reading
from tspdist.tracking.ui import runs_page, serve
from tspdist.tracking.uri import without_password


def sync(arguments: Namespace, console: Console) -> int:
    study, uri, behind, signal = mirroring.sync(arguments.dir, arguments.overrides, console)
    if signal and behind:
        console.say(mirroring.behind_warning(study, behind))
    if signal:
        return 128 + signal
    if behind:
        raise RunError(f"MLflow at {without_password(uri)} is still behind: {behind.cause}")
    print(f"MLflow at {without_password(uri)} is up to date with {arguments.dir}")
    return 0


def ui(arguments: Namespace, console: Console) -> int:
    path = for_reading(arguments.dir) if arguments.dir else None
    uri, experiment = mirroring.where_logged(path)

    def studies() -> list[Path]:
        return [path] if path else mirroring.studies_logged_to(uri)

    has_its_own_ui = uri.startswith("http")
    if has_its_own_ui or experiment is None:  # a study that has never reached MLflow has no page yet
        for study in studies():
            Keeper(uri, console.say).look_at(study)
        _, experiment = mirroring.where_logged(path)
    if has_its_own_ui:
        print(f"This logs to an MLflow server, which has its own UI: {runs_page(without_password(uri), experiment)}")
        return 0

    def ready(url: str, port: int) -> None:
        announce("MLflow UI", url, port)
        has_a_screen = "DISPLAY" in os.environ or "WAYLAND_DISPLAY" in os.environ
        if sys.stdout.isatty() and has_a_screen:
            webbrowser.open(url)

    with kept_up(studies, uri, console.say):
        serve(uri, experiment, arguments.port, console.say, ready)
    return 0
