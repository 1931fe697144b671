"""Errors in Python's spelling. The planner words them for the command line."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from tspdist.errors import InputError
from tspdist.planning import keys

_MEMBERS = "|".join(re.escape(key) for key in keys.ALL if "." in key)
_VALUE = r"[^\s,;:]*[^\s,;:.]"
_KEY = re.compile(rf"(?<![\w./])(?P<key>{_MEMBERS}|algorithm\.\w+(?==))(?:=(?P<value>{_VALUE}))?(?!\w|\.\w)")
_WORDS = {
    "algorithm.<parameter>": "params",
    "`tspdist run`": "tspdist.run",
    "`tspdist tune`": "tspdist.tune",
    "--config-dir": "config_dir",
    "cluster=inline": 'cluster="inline"',
    "Use range(start,stop,step)": "Use a list",
    "not null": "not None",
}


def in_python(message: str) -> str:
    for typed, written in _WORDS.items():
        message = message.replace(typed, written)
    return _KEY.sub(_as_a_dict, message)


def _as_a_dict(found: re.Match[str]) -> str:
    group, _, name = found["key"].partition(".")
    group = group.replace("algorithm", "params")
    if found["value"] is None:
        return f'{group}["{name}"]'
    is_text = not re.fullmatch(r"[-\d.e]+|…", found["value"])
    value = f'"{found["value"]}"' if is_text else found["value"]
    return f'{group}={{"{name}": {value}}}'


@contextmanager
def spelled_for_python(is_wanted: bool = True) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if is_wanted:
            error.args = (in_python(str(error)),)
        raise
