"""`params`: a program's own parameters, whose defaults give their types."""

import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from tspdist.errors import InputError, InputWarning, suggestion
from tspdist.solvers.parameters import Parameter
from tspdist.usercode.programs.placeholders import OURS, names_in

_TYPES = {bool: bool, int: int, float: float, str: str, type(None): Any}


def own_parameters(params: Any, taken: Collection[str]) -> dict[str, Parameter]:
    """`taken` are the names of the solver's settings."""
    if not isinstance(params, Mapping):
        raise InputError(f"params must map names to defaults, as in {{kick: 8}}, not {params!r}")
    found = {}
    for name, default in params.items():
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"params: {name!r} cannot be a placeholder. Use letters, digits and _, as in max_kicks")
        if name in taken or name in OURS or name in ("params", "solver", "defaults", "gpus"):
            raise InputError(f"params: the name {name} is taken by a setting or a placeholder. Choose another")
        if type(default) not in _TYPES:
            raise InputError(f"params: {name} takes one default: a number, text, true or false. Sweep algorithm.{name}")
        found[name] = Parameter(name, _TYPES[type(default)], doc=f"the program's {{{name}}}")
    return found


def check_value(value: Any, label: str) -> None:
    if isinstance(value, list | dict):
        raise InputError(f"{label} must be a number, text, true or false, not {value!r}")
    if isinstance(value, str) and re.search("[\0\r\n]", value):
        raise InputError(f"{label} must be one line of text, not {value!r}")


def check_nulls(name: str, command: Sequence[str], params: Mapping[str, Any]) -> None:
    """Leaving out such an argument would give its place to the next."""
    for key, value in params.items():
        if value is None and f"{{{key}}}" in command:
            raise InputError(
                f"{name}'s {key} is null, but {{{key}}} is a whole argument. Set it, or write --{key}={{{key}}}"
            )


def warn_of_strays(name: str, texts: Sequence[str], declared: Collection[str], others: Collection[str]) -> None:
    """Of placeholders with no meaning, and of `declared` parameters with no placeholder. `others` need none."""
    used, known = names_in(texts), [*OURS, *declared, *others]
    for stray in sorted(used.difference(known)):
        advice = suggestion(stray, known) or " Give it a default under params."
        message = f"nothing defines {{{stray}}}, so {name} is given it as it stands.{advice}"
        warnings.warn(message, InputWarning, stacklevel=1)
    for unused in sorted(set(declared).difference(used, others)):
        message = f"{name}'s {unused} has no effect, as neither its command nor its parameter_file has {{{unused}}}"
        warnings.warn(message, InputWarning, stacklevel=1)
