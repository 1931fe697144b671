"""`resume`, of a sweep or of a tuning."""

from argparse import Namespace

from tspdist.cli import running
from tspdist.runner.request import Typed
from tspdist.runner.resuming import resumption
from tspdist.runner.showing.console import Console


def resume(arguments: Namespace, console: Console) -> int:
    typed = Typed.in_a_shell(["resume", str(arguments.dir)], arguments.overrides, arguments.config_dir)
    request = resumption(arguments.dir, typed, console.say)
    if not request.sweep.tune:
        return running.launch(request, arguments, console)
    from tspdist.cli import tuning  # which loads Optuna

    return tuning.launch(request, arguments, console)
