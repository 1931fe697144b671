"""{seed} and the like, in a program's command and its parameter file."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

TRIAL_FILES = {"instance": "instance.tsp", "tour": "result.tour", "parameters": "parameters.txt", "start": "start.tour"}
OURS = (*TRIAL_FILES, "seed", "seconds", "n", "target")
# After a $, a name is a shell's. But the first five were always filled in there.
_PLACEHOLDER = re.compile(r"\{(instance|tour|seed|seconds|parameters)\}|(?<!\$)\{([^\W\d]\w*)\}")


def names_in(texts: Iterable[str]) -> set[str]:
    return {first or other for text in texts for first, other in _PLACEHOLDER.findall(text)}


def as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value)


def filled(texts: Iterable[str], values: Mapping[str, Any]) -> list[str]:
    """In one pass, so that a value stays as it is. A text that holds a null value is left out."""
    nulls = {name for name, value in values.items() if value is None}

    def value_of(match: re.Match[str]) -> str:
        return as_text(values.get(match[1] or match[2], match[0]))

    return [_PLACEHOLDER.sub(value_of, text) for text in texts if not (nulls and nulls & names_in([text]))]
