"""The keys of a sweep, and the checks on their values."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, Literal

from tspdist.errors import InputError, suggestion
from tspdist.formats.options import ReadOptions
from tspdist.planning.overrides import TOGETHER, Values, parse_values, spelled_out
from tspdist.solvers.parameters import REQUIRED, Parameter

MAX_TRIALS = 10_000_000
MAX_TUNING_TRIALS = 200_000

# Those that a grid may have, beside algorithm, algorithm.* and instance.
GRID = {
    "distance": Parameter("", Literal["auto", "euclidean"], REQUIRED),
    "replications": Parameter("", int, REQUIRED, least=1, most=MAX_TRIALS),
    "seed": Parameter("", int, REQUIRED, least=0, most=2**63 - 1),
    "budget.seconds": Parameter("", float, above=0, most=10**9),
    "budget.seconds_per_city": Parameter("", float, above=0, most=10**5),
    "budget.iterations": Parameter("", int, least=1),
    "budget.evaluations": Parameter("", int, least=1),
    "budget.target_gap": Parameter("", float, least=0),
    "budget.target_length": Parameter("", float, least=0),
    "budget.match": Parameter("", str),
    "budget.clock": Parameter("", Literal["wall", "cpu"], REQUIRED),
}
# Those that hold for a whole launch.
LAUNCH = {
    "study": Parameter("", str, REQUIRED),
    "name": Parameter("", str),
    "output": Parameter("", str),
    "shard": Parameter("", str),
    "checkpoint.seconds": Parameter("", float, REQUIRED, above=0),
    "limit.seconds": Parameter("", float, above=0),
    "limit.memory": Parameter("", str),
    "limit.failures": Parameter("", int, least=1),
    "cluster": Parameter("", str, REQUIRED),
    "cluster.address": Parameter("", str),
    "cluster.cpus": Parameter("", int, least=1, most=10**6),
    "cluster.gpus": Parameter("", int, least=0, most=10**3),
    "tracking": Parameter("", str, REQUIRED),
    "tracking.uri": Parameter("", str),
    "tracking.runs": Parameter("", Literal["auto", "trials", "cells", "configurations"], REQUIRED),
    **{f"read.{each.name}": Parameter("", str) for each in fields(ReadOptions)},
}
_TUNE_TRIALS = {"tune.trials": Parameter("", int, REQUIRED, least=1, most=MAX_TUNING_TRIALS)}
TUNE = (*_TUNE_TRIALS, "tune.test")
WHEN = "tune.when"  # .<parameter>.<other>
_SINGLE = {*LAUNCH, *_TUNE_TRIALS, "replications", "budget.match"}
ALL = ["algorithm", "instance", *GRID, *LAUNCH, *TUNE]


def in_grids(key: str) -> bool:
    return key in ("algorithm", "instance", TOGETHER) or key in GRID or key.startswith("algorithm.")


def is_a_condition(key: str) -> bool:
    return f"{key}.".startswith(f"{WHEN}.")


def check_key(key: str, where: str = "") -> None:
    if is_a_condition(key):
        if len(key.split(".")) != 4:
            raise InputError(f"{where}{key} is no condition. Write {WHEN}.<parameter>.<other>=VALUES")
    elif not (in_grids(key) or key in LAUNCH or key in TUNE):
        with_its_group = next((full for full in ALL if full.endswith(f".{key}")), key)
        near = suggestion(with_its_group, ALL)
        raise InputError(f"{where}unknown key '{key}'.{near} Valid: algorithm.<parameter>, {', '.join(ALL)}, {WHEN}")


def checked(key: str, values: Values) -> Values:
    """A key's values in their declared type. Algorithms, their parameters and instances are checked later."""
    if key == TOGETHER:
        return list(map(_checked_together, values))
    parameter = GRID.get(key) or LAUNCH.get(key) or _TUNE_TRIALS.get(key)
    if parameter is None:
        return values
    choices = [str(choice) for choice in parameter.choices]
    values = spelled_out(values, choices, key)
    if key in _SINGLE and len(values) != 1:
        raise InputError(f"{key} takes one value, not {len(values)}")
    if not values:
        raise InputError(f"{key} takes one value or more, not 0")
    return list(dict.fromkeys(parameter.checked(value, key) for value in values))


def _checked_together(alternative: Mapping[str, Values]) -> dict[str, Values]:
    for key in alternative:
        check_key(key)
    return {key: checked(key, values) for key, values in alternative.items()}


def from_file(node: Mapping[Any, Any], where: str, prefix: str = "") -> dict[str, Values]:
    """A file's keys, nested or dotted, as they would be on the command line."""
    found: dict[str, Values] = {}
    for name, value in node.items():
        key = f"{prefix}{name}"
        if isinstance(value, dict) and not key.startswith("algorithm."):
            found |= from_file(value, where, f"{key}.")
            continue
        key = key.removesuffix(".backend")
        check_key(key, where)
        try:
            found[key] = checked(key, _values_in_a_file(key, value))
        except InputError as error:
            raise InputError(f"{where}{error}") from None
    return found


def _values_in_a_file(key: str, value: Any) -> Values:
    if not isinstance(value, str):
        return [value]
    if key in LAUNCH and not value.strip():  # an empty variable
        return [None]
    return parse_values(key, value, in_file=True)
