"""Overrides, in Hydra's grammar, as the values that each key takes."""

import fnmatch
import os
import re
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any, NamedTuple

from hydra.core.override_parser.types import (
    ChoiceSweep,
    Glob,
    IntervalSweep,
    QuotedString,
    RangeSweep,
    Sweep,
    Transformer,
)
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from tspdist.compat.hydra_internals import parse_override
from tspdist.errors import InputError
from tspdist.planning.intervals import Interval

MAX_VALUES = 1_000_000
PLAIN_TEXT = ("output", "name", "tracking.uri", "cluster.address")  # Hydra's lexer rejects ordinary paths
INSTANCES = ("instance", "tune.test")
NAMES = ("algorithm", *INSTANCES)
TOGETHER = "{…}"  # the key of values that vary together. Each of its values is a dict of keys and their values
_PLAIN_NAMES = re.compile(r"[\w./#-]++(,[\w./#-]++)*+")


class Pattern(NamedTuple):
    """`glob(…)`: what it stands for depends on the key."""

    include: Sequence[str]
    exclude: Sequence[str]

    def among(self, names: Iterable[str], key: str) -> list[str]:
        def matches(name: str, patterns: Sequence[str]) -> bool:
            return any(fnmatch.fnmatchcase(name, pattern) for pattern in patterns)

        found = [name for name in names if matches(name, self.include) and not matches(name, self.exclude)]
        if not found:
            raise InputError(f"{key}=glob({','.join(self.include)}) matches nothing")
        return found


Values = list[Any]
Overrides = dict[str, Values | None]  # None: `~key`, back to its default


def parse_overrides(texts: Sequence[str]) -> Overrides:
    found: Overrides = {}
    for text in texts:
        if not isinstance(text, str) or "\0" in text:
            raise InputError(f"an override is text such as 'replications=20', not {text!r}")
        left, equals, right = text.partition("=")
        key = left.strip().lstrip("+~")
        if key == "hydra" or key.startswith(("hydra.", "hydra/")):
            raise InputError(
                f"{key} has no effect here: Ray runs the trials. Use cluster=ray or cluster=inline, "
                "cluster.address and cluster.cpus; the folder is set by output"
            )
        if left.strip().startswith("~"):
            found[key] = None
        elif not equals or not key:
            raise InputError(
                f"'{text}' is not an override. Write KEY=VALUE, such as instance=berlin52,kroA100, with no spaces; "
                "quote a path pattern so that the shell leaves it alone"
            )
        elif alternatives := _alternatives(key, values := parse_values(key, right)):
            found[TOGETHER] = _crossed(found.get(TOGETHER) or [{}], alternatives)
        else:
            found[key] = values
    return found


def _alternatives(group: str, values: Values) -> list[dict[str, Values]]:
    """As in Hydra, a dict sets several keys of a group, and a comma between dicts sweeps them together."""
    if group not in ("algorithm", "budget") or not any(isinstance(value, dict) for value in values):
        return []
    if not all(isinstance(value, dict) for value in values):
        raise InputError(f"{group}= mixes names and dicts. Give {group}= twice, once for each")
    return [{f"{group}.{name}": [_resolved(name, each)] for name, each in value.items()} for value in values]


def _crossed(earlier: Values, later: Values) -> Values:
    for one, other in product(earlier, later):
        if twice := one.keys() & other.keys():
            raise InputError(f"{min(twice)} is given twice")
    return [one | other for one, other in product(earlier, later)]


def parse_values(key: str, text: str, in_file: bool = False) -> Values:
    if not text.strip():
        raise InputError(f"{key} has no value. Write {key}=null for none")
    if key in PLAIN_TEXT or key.startswith("read."):
        return [_plain_text(key, text)]
    if key in (*INSTANCES, "algorithm", "study") and os.path.lexists(text):
        return [text]
    if key in INSTANCES and _are_plain_names(text):
        return text.split(",")  # Hydra's parser takes seconds over thousands of names
    values = _names(key, text) if key in NAMES else _settings(key, text, in_file)
    return [each for value in values for each in _expanded(key, value)]


def _plain_text(key: str, text: str) -> Any:
    if text == "null":
        return None
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    return _resolved(key, text[1:-1] if is_quoted else text)


def _are_plain_names(text: str) -> bool:
    return bool(_PLAIN_NAMES.fullmatch(text)) and "null" not in text.lower().split(",")


def _names(key: str, text: str) -> Values:
    as_typed = [part.strip() for part in text.split(",")]
    try:
        values = _parsed(key, text)
    except HydraException:
        return as_typed
    has_numbers = any(isinstance(value, int | float) for value in values)
    if has_numbers and "(" not in text:  # a file may be called 007
        return as_typed
    return values


def _settings(key: str, text: str, in_file: bool) -> Values:
    try:
        return _parsed(key, text)
    except HydraException as error:
        if in_file:
            return [text]
        cause = str(error).split("See https")[0].strip()
        raise InputError(f"cannot read {key}={text}: {cause}. Put text with odd characters in quotes") from None


def _expanded(key: str, value: Any) -> Values:
    """An environment variable may hold a whole sweep."""
    resolved = _resolved(key, value)
    is_new_text = isinstance(value, str) and isinstance(resolved, str) and resolved != value
    if is_new_text and "${" not in resolved:
        return parse_values(key, resolved, in_file=True)
    return [resolved]


def _listed(value: Any) -> Any:
    """Hydra sorts a range by turning its ends round, which gives other values unless the step divides it."""
    if isinstance(value, RangeSweep):
        return ChoiceSweep(list=_steps(value, "a sorted range"), tags=value.tags)
    return value


def _steps(sweep: RangeSweep, name: str) -> Values:
    span = (sweep.stop or 0) - (sweep.start or 0)
    if not sweep.step or not abs(span / sweep.step) <= MAX_VALUES:
        raise InputError(f"{name} must have a step, and at most {MAX_VALUES:,} values")
    # range(0.1,0.5,0.1) should hold the 0.3 that one would type.
    steps = [float(f"{each:.12g}") if isinstance(each, float) else each for each in sweep.range()]
    if not steps:
        raise InputError(f"{name} is an empty range")
    return steps


def _parsed(key: str, text: str) -> Values:
    override = parse_override(f"key={text}", before_sort=_listed)
    value = override.value()
    if isinstance(value, Glob):
        return [Pattern(value.include, value.exclude)]
    if isinstance(value, RangeSweep):
        return _steps(value, f"{key}={text}")
    if isinstance(value, IntervalSweep):
        return [_interval(key, text, value)]
    if isinstance(value, Sweep):
        return [_unquoted(each) for each in override.sweep_iterator(Transformer.identity)]
    return [value]


def _interval(key: str, text: str, sweep: IntervalSweep) -> Interval:
    if not key.startswith("algorithm."):
        raise InputError(f"{key}={text}: a sweep needs a list of values. Use range(start,stop,step)")
    if other_tags := sweep.tags - {"log"}:
        raise InputError(f"{key}={text}: the only tag of an interval is log, not {min(other_tags)}")
    whole = isinstance(sweep.start, int) and isinstance(sweep.end, int)
    interval = Interval(sweep.start or 0, sweep.end or 0, log="log" in sweep.tags, whole=whole)
    interval.check(key)
    return interval


def _unquoted(value: Any) -> Any:
    if isinstance(value, list):
        return [_unquoted(item) for item in value]
    if isinstance(value, dict):
        return {_unquoted(key): _unquoted(item) for key, item in value.items()}
    return value.text if isinstance(value, QuotedString) else value


def _resolved(key: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_resolved(key, item) for item in value]
    if not (isinstance(value, str) and "${" in value):
        return value
    try:
        return OmegaConf.to_container(OmegaConf.create([value]), resolve=True)[0]  # type: ignore[index]
    except OmegaConfBaseException as error:
        raise InputError(f"cannot resolve {key}={value}: {str(error).splitlines()[0]}") from None


def flattened(values: Values) -> Values:
    """A list and a comma mean the same."""
    return [item for value in values for item in (value if isinstance(value, list) else [value])]


def spelled_out(values: Values, names: Sequence[str], key: str) -> Values:
    """Flattened, with each glob replaced by those of `names` that it matches."""
    return flattened([value.among(names, key) if isinstance(value, Pattern) else value for value in values])


def as_filters(texts: Sequence[str]) -> dict[str, Values]:
    """Overrides that pick among stored rows. A glob becomes its patterns."""
    found: dict[str, Values] = {}
    for text in texts:
        key, _, value = text.partition("=")
        if key in ("version", "node") and value and not value.startswith("glob("):  # a hash may look like a number
            found[key] = [each.strip(" '\"") for each in value.strip("[]").split(",")]
    others = [text for text in texts if text.partition("=")[0] not in found]
    for key, values in parse_overrides(others).items():
        if values is None or not all(map(_can_filter, values)):
            raise InputError(f"a filter lists the values of {key} to keep")
        found[key] = flattened([list(each.include) if isinstance(each, Pattern) else each for each in values])
    return found


def _can_filter(value: Any) -> bool:
    if isinstance(value, Pattern):
        return not value.exclude
    return not isinstance(value, Interval)
