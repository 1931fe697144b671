"""Experiments with travelling-salesman heuristics. These names are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tspdist.version import __version__ as __version__

__all__ = [
    "Context",
    "File",
    "InputError",
    "Instance",
    "Limits",
    "Runner",
    "State",
    "Study",
    "from_source",
    "get_context",
    "load",
    "load_set",
    "log_metric",
    "open_study",
    "resume",
    "run",
    "solve",
    "tune",
]

if TYPE_CHECKING:
    from tspdist.api.functions import from_source, load, load_set, open_study, solve
    from tspdist.api.launching import resume, run, tune
    from tspdist.api.python_runner import Runner
    from tspdist.api.study import Study
    from tspdist.errors import InputError
    from tspdist.problem.instance import Instance
    from tspdist.solvers.interface import Context, Limits, State
    from tspdist.usercode.context import get_context
    from tspdist.usercode.data_files import File
    from tspdist.usercode.metrics import log_metric

_HOMES = {
    "Context": "solvers.interface",
    "File": "usercode.data_files",
    "InputError": "errors",
    "Instance": "problem.instance",
    "Limits": "solvers.interface",
    "Runner": "api.python_runner",
    "State": "solvers.interface",
    "Study": "api.study",
    "from_source": "api.functions",
    "get_context": "usercode.context",
    "load": "api.functions",
    "load_set": "api.functions",
    "log_metric": "usercode.metrics",
    "open_study": "api.functions",
    "resume": "api.launching",
    "run": "api.launching",
    "solve": "api.functions",
    "tune": "api.launching",
}


def __getattr__(name: str) -> Any:
    # On first use, so that `tspdist --help` imports nothing heavy.
    if name not in __all__:
        raise AttributeError(f"module 'tspdist' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"tspdist.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
