"""`resume`, of a sweep or of a tuning."""

from argparse import Namespace

from tspdist.cli import running
from tspdist.runner.console import Console
from tspdist.runner.request import Request


def resume(arguments: Namespace, console: Console) -> int:
    request = Request.resume(arguments.dir, arguments.overrides, arguments.config_dir, console.say)
    if not request.sweep.tune:
        return running.launch(request, arguments, console)
    from tspdist.cli import tuning  # which loads Optuna

    return tuning.launch(request, arguments, console)
