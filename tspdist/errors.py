"""What we tell users when something is wrong."""

import difflib
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

Say = Callable[[str], None]  # tells the user a note or a warning


class InputError(ValueError):
    """Bad input. The message names the cause and the fix."""


class FetchError(InputError):
    """A catalogued instance is not on this machine and could not be downloaded."""


class DamagedFile(InputError):
    def __init__(self, path: Path, cause: object) -> None:
        self.path = path
        super().__init__(f"{path} is damaged ({' '.join(str(cause).split())[:120]})")


class RunError(RuntimeError):
    """The machinery under a study gave way (the cluster, the disk). What is stored can be resumed."""


class InputWarning(UserWarning):
    """Input that was accepted, but may not mean what its author thinks."""


def first_of(names: Sequence[str], most: int) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def require_fetched(unfetched: Mapping[str, str]) -> None:
    """For work that needs every instance. `unfetched` says, by name, why each missing one is missing."""
    if unfetched:
        raise FetchError(next(iter(unfetched.values())))


def suggestion(word: str, valid: Iterable[str], most: int = 1) -> str:
    """' Did you mean …?' for the valid names nearest to `word`, or nothing if none is near."""
    by_lower = {name.lower(): name for name in valid}
    near = [f"'{by_lower[name]}'" for name in difflib.get_close_matches(word.lower(), by_lower, n=most)]
    return f" Did you mean {' or '.join(near)}?" if near else ""


def unknown(kind: str, word: str, valid: Iterable[str]) -> InputError:
    """The error for a name that is not one of a short list."""
    names = list(valid)
    return InputError(f"unknown {kind} '{word}'.{suggestion(word, names)} Valid: {', '.join(names)}")
