"""What `run`, `tune` and `resume` all say."""

from collections.abc import Callable

from tspdist.addresses import command_on
from tspdist.errors import RunError
from tspdist.runner.request import Request
from tspdist.runner.runner import LaunchSummary
from tspdist.runner.showing.console import Console


def launch_study(run: Callable[[Request, Console], LaunchSummary], request: Request, console: Console) -> LaunchSummary:
    """If it ends early, say how to carry on."""
    carry_on = f"To carry on: {command_on(request.output, 'resume')}"
    try:
        summary = run(request, console)
    except RunError as error:
        raise RunError(f"{error}. {carry_on}") from error
    if summary.signal:
        console.say(f"stopped after {summary.ran:,} trials. {carry_on}")
    return summary


def print_next_steps(request: Request, steps: dict[str, str], logged: str) -> None:
    """Each step is a command, and what it is for."""
    if request.sweep.launch.tracking != "none":
        steps = steps | {"ui": f"the {logged} in MLflow"}
    commands = {command_on(request.output, name): purpose for name, purpose in steps.items()}
    width = max(map(len, commands))
    print("\nNext:")
    for command, purpose in commands.items():
        print(f"  {command:{width}}   # {purpose}")
