"""Hydra's table of grammar functions, its global instance, and how it reads a file's header."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser import overrides_parser
from hydra.core.override_parser.types import Override
from hydra.plugins.config_source import ConfigSource

from tspdist.compat.losses import error_of, warn_of


def parse_override(text: str, before_sort: Callable[[Any], Any]) -> Override:
    """Each argument of `sort(…)` goes through `before_sort`. Hydra has no public way to replace a function."""
    parser = _parser_with(before_sort)
    if parser is None and "sort(" in text and "range(" in text:
        raise error_of("hydra-core", "sort(range(…)) could give other values than the range has")
    return (parser or overrides_parser.OverridesParser.create()).parse_overrides([text])[0]


@cache
def _parser_with(before_sort: Callable[[Any], Any]) -> overrides_parser.OverridesParser | None:
    parser = overrides_parser.OverridesParser.create()
    try:
        functions = parser.functions.functions
        sort = functions["sort"]
    except (AttributeError, KeyError):
        return None

    def prepared_sort(*arguments: Any, **keywords: Any) -> Any:
        return sort(*map(before_sort, arguments), **{name: before_sort(value) for name, value in keywords.items()})

    functions["sort"] = prepared_sort
    return parser


@contextmanager
def global_hydra_set_aside() -> Iterator[None]:
    """Our caller may be a Hydra application. The public way clears its Hydra, and cannot put it back."""
    if not GlobalHydra.instance().is_initialized():
        yield
        return
    theirs = getattr(GlobalHydra.instance(), "hydra", None)
    if theirs is None:
        warn_of("hydra-core", "your program must initialize Hydra again after it has called tspdist")
    GlobalHydra.instance().clear()
    try:
        yield
    finally:
        if theirs is not None:
            GlobalHydra.instance().hydra = theirs


def config_header(text: str) -> dict[str, str | None]:
    """Such as `# @package _global_`. A source of configs must hand it over, but Hydra's reader of it is private."""
    try:
        read = ConfigSource._get_header_dict
    except AttributeError:
        raise error_of("hydra-core", "the @package line of a study file cannot be read") from None
    return read(text)
