"""Overrides, in Hydra's grammar, as the values that each key takes."""

import fnmatch
import os
import re
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

from hydra.core.override_parser.overrides_parser import OverridesParser, create_functions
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

from tspdist.errors import InputError
from tspdist.planning.intervals import Interval

MAX_VALUES = 1_000_000
PLAIN_TEXT = ("output", "name", "tracking.uri", "cluster.address")  # Hydra's lexer rejects ordinary paths
INSTANCES = ("instance", "tune.test")
NAMES = ("algorithm", *INSTANCES)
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
        else:
            found[key] = parse_values(key, right)
    return found


def parse_values(key: str, text: str, in_file: bool = False) -> Values:
    if not text.strip():
        raise InputError(f"{key} has no value. Write {key}=null for none")
    if key in PLAIN_TEXT or key.startswith("read."):
        quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
        return [None if text == "null" else _resolved(key, text[1:-1] if quoted else text)]
    if key in INSTANCES and os.path.lexists(text):
        return [text]
    if key in INSTANCES and _PLAIN_NAMES.fullmatch(text) and "null" not in text.lower().split(","):
        return text.split(",")  # Hydra's parser takes seconds over thousands of names
    try:
        values = _parsed(key, text)
    except HydraException as error:
        if key not in NAMES and not in_file:
            cause = str(error).split("See https")[0].strip()
            raise InputError(f"cannot read {key}={text}: {cause}. Put text with odd characters in quotes") from None
        values = [part.strip() for part in text.split(",")] if key in NAMES else [text]
    if key in NAMES and any(isinstance(value, int | float) for value in values) and "(" not in text:
        values = [part.strip() for part in text.split(",")]  # a file may be called 007
    resolved = []
    for value in values:
        new = _resolved(key, value)
        # An environment variable may hold a whole sweep.
        again = isinstance(value, str) and isinstance(new, str) and new != value and "${" not in new
        resolved += parse_values(key, new, in_file=True) if again else [new]
    return resolved


@cache
def _parser() -> OverridesParser:
    functions = create_functions()
    sort = functions.functions["sort"]

    def sort_values(*arguments: Any, **keywords: Any) -> Any:
        """Hydra turns a range round by its ends, which gives other values unless the step divides it."""
        return sort(*map(_listed, arguments), **{name: _listed(value) for name, value in keywords.items()})

    functions.functions["sort"] = sort_values
    return OverridesParser(functions)


def _listed(value: Any) -> Any:
    if isinstance(value, RangeSweep):
        return ChoiceSweep(list=_steps(value, "a sorted range"), tags=value.tags)
    return value


def _steps(sweep: RangeSweep, name: str) -> Values:
    if not sweep.step or not abs(((sweep.stop or 0) - (sweep.start or 0)) / sweep.step) <= MAX_VALUES:
        raise InputError(f"{name} must have a step, and at most {MAX_VALUES:,} values")
    # range(0.1,0.5,0.1) should hold the 0.3 that one would type.
    steps = [float(f"{each:.12g}") if isinstance(each, float) else each for each in sweep.range()]
    if not steps:
        raise InputError(f"{name} is an empty range")
    return steps


def _parsed(key: str, text: str) -> Values:
    override = _parser().parse_overrides([f"key={text}"])[0]
    value = override._value
    if isinstance(value, Glob):
        return [Pattern(value.include, value.exclude)]
    if isinstance(value, RangeSweep):
        return _steps(value, f"{key}={text}")
    if isinstance(value, IntervalSweep):
        if not key.startswith("algorithm."):
            raise InputError(f"{key}={text}: a sweep needs a list of values. Use range(start,stop,step)")
        whole = isinstance(value.start, int) and isinstance(value.end, int)
        interval = Interval(value.start or 0, value.end or 0, log="log" in value.tags, whole=whole)
        for tag in value.tags - {"log"}:
            raise InputError(f"{key}={text}: the only tag of an interval is log, not {tag}")
        interval.check(key)
        return [interval]
    if isinstance(value, Sweep):
        return [_unquoted(each) for each in override.sweep_iterator(Transformer.identity)]
    return [_unquoted(value)]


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


def as_filters(texts: Sequence[str]) -> dict[str, Values]:
    """Overrides that pick among stored rows. A glob becomes its patterns."""
    found: dict[str, Values] = {}
    for text in texts:
        key, _, value = text.partition("=")
        if key in ("version", "node") and value and not value.startswith("glob("):  # a hash may look like a number
            found[key] = [each.strip(" '\"") for each in value.strip("[]").split(",")]
    others = [text for text in texts if text.partition("=")[0] not in found]
    for key, values in parse_overrides(others).items():
        if values is None or any(isinstance(v, Interval) or (isinstance(v, Pattern) and v.exclude) for v in values):
            raise InputError(f"a filter lists the values of {key} to keep")
        found[key] = flattened([list(v.include) if isinstance(v, Pattern) else v for v in values])
    return found
