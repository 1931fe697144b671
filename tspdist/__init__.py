"""Experiments with travelling-salesman heuristics. These names are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tspdist.version import __version__ as __version__

__all__ = [
    "Context",
    "InputError",
    "Instance",
    "Limits",
    "State",
    "get_context",
    "load",
    "load_set",
    "log_metric",
    "open_study",
    "run",
    "solve",
]

if TYPE_CHECKING:
    from tspdist.api.functions import load, load_set, open_study, run, solve
    from tspdist.errors import InputError
    from tspdist.problem.instance import Instance
    from tspdist.solvers.interface import Context, Limits, State
    from tspdist.usercode.context import get_context
    from tspdist.usercode.metrics import log_metric

_HOMES = {
    "Context": "solvers.interface",
    "InputError": "errors",
    "Instance": "problem.instance",
    "Limits": "solvers.interface",
    "State": "solvers.interface",
    "get_context": "usercode.context",
    "load": "api.functions",
    "load_set": "api.functions",
    "log_metric": "usercode.metrics",
    "open_study": "api.functions",
    "run": "api.functions",
    "solve": "api.functions",
}


def __getattr__(name: str) -> Any:
    # On first use, so that `tspdist --help` imports nothing heavy.
    if name not in __all__:
        raise AttributeError(f"module 'tspdist' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"tspdist.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
