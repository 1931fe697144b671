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
    from tspdist.errors import InputError
    from tspdist.problem.instance import Instance
    from tspdist.solvers.interface import Context, Limits, State
    from tspdist.solvers.own.context import get_context
    from tspdist.solvers.own.metrics import log_metric
    from tspdist.study.api import load, load_set, open_study, run, solve

_HOMES = {"InputError": "errors", "Instance": "problem.instance", "log_metric": "solvers.own.metrics"}
_HOMES |= {"get_context": "solvers.own.context"}
_HOMES |= dict.fromkeys(("Context", "Limits", "State"), "solvers.interface")


def __getattr__(name: str) -> Any:
    # On first use, so that `tspdist --help` imports nothing heavy.
    if name not in __all__:
        raise AttributeError(f"module 'tspdist' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"tspdist.{_HOMES.get(name, 'study.api')}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
