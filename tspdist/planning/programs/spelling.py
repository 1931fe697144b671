"""How rows and ids spell a program's command, so that neither depends on where the program lies."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from tspdist.usercode.programs.identity import Identity


class Spelling(NamedTuple):
    in_rows: Sequence[str]
    in_ids: Sequence[str]


class StoredCommand(NamedTuple):
    digest: str
    words: Sequence[str]  # as its rows have them


def spelling_of(command: Sequence[str], identity: Identity, stored: Iterable[StoredCommand]) -> Spelling:
    """A study goes on with the spelling that its rows have. Releases up to 0.2.0 had absolute paths in both."""
    names = {path: f"./{name}" for name, path in identity.links.items()}
    in_rows = [names.get(word, word) for word in command]
    in_ids = list(in_rows)
    for place in identity.carried:
        in_rows[place], in_ids[place] = _relative(command[place]), ""

    stored = sorted(stored, key=lambda each: (list(each.words) != in_rows, list(each.words)))
    if any(list(each.words) == list(command) for each in stored):
        return Spelling(command, command)
    for digest, words in stored:
        if digest == identity.digest and _without(words, identity.carried) == in_ids:
            is_older = any(words[place].startswith("/") for place in identity.carried)
            return Spelling(words, words if is_older else in_ids)
    return Spelling(in_rows, in_ids)


def _relative(path: str) -> str:
    relative = os.path.relpath(path)
    return f"./{Path(path).name if relative.startswith('../') else relative}"


def _without(words: Sequence[str], places: Sequence[int]) -> list[str]:
    return ["" if place in places else word for place, word in enumerate(words)]
