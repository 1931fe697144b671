"""Parses JSON, within limits on its size and nesting."""

import json
import re
from collections import Counter
from dataclasses import replace
from typing import Any

from tspdist.errors import InputError
from tspdist.formats.input_file import shown
from tspdist.formats.text import Text

MAX_JSON_LENGTH = 100_000_000  # parsed, it takes many times its size
MAX_NESTING = 100
_START = re.compile(r'\s*+(?:\{\s*+["\'}]|\[\s*+(?:[\[{\]]|(?:"[^"\n]*+"|[-0-9.eE+]++|null)\s*+(?:,|\]\s*+\Z)))')
_REMARK = re.compile(r"^ *+(?://|#|```).*", re.MULTILINE)
_SPACE = re.compile(r"\s*+")


def without_remarks(text: Text) -> Text:
    """With lines of comment, and the fences of pasted Markdown, left blank. No string in JSON spans lines."""
    if not _REMARK.match(text.content) or not re.search(r"^\s?[\[{]", text.content[:4096], re.MULTILINE):
        return text
    return replace(text, content=_REMARK.sub("", text.content))


def is_json(text: Text) -> bool:
    return bool(_START.match(text.content))


def parse_json(text: Text) -> Any:
    """Several values in a row, as in JSON Lines, are a list."""
    if len(text.content) > MAX_JSON_LENGTH:
        raise text.error(None, f"JSON may have {MAX_JSON_LENGTH:,} characters at most. Save the table as CSV or .npy")

    def checked(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise text.error(None, f"the key {shown(key)} comes twice in one object. Keep one, or rename it")
        return found

    decoder, values, place = json.JSONDecoder(object_pairs_hook=checked), [], 0
    too_deep = text.error(None, f"JSON may be nested {MAX_NESTING} deep at most")
    try:
        while (space := _SPACE.match(text.content, place)) and space.end() < len(text.content):
            value, place = decoder.raw_decode(text.content, space.end())
            values.append(value)
    except json.JSONDecodeError as error:
        raise text.error(error.lineno, f"this is not valid JSON ({error.msg}). Correct it, or save it as CSV") from None
    except RecursionError:
        raise too_deep from None
    except InputError:
        raise
    except ValueError:
        raise text.error(None, "a number has thousands of digits. Correct it") from None
    if _is_too_deep(values):
        raise too_deep
    return values[0] if len(values) == 1 else values


def _is_too_deep(values: list[Any]) -> bool:
    level: list[Any] = [values]
    for _ in range(MAX_NESTING + 1):
        inside = (each.values() if isinstance(each, dict) else each for each in level)
        level = [value for each in inside for value in each if isinstance(value, list | dict)]
    return bool(level)
