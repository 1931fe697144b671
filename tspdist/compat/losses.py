"""Saying what is lost when a library no longer has what a hook needs."""

import sys
import warnings

from tspdist.errors import RunError


class LibraryWarning(RuntimeWarning):
    """A library has changed, at some cost in time or comfort. Results are as they were."""


class LibraryError(RunError):
    """A library has changed, and we cannot go on, or only with wrong numbers."""


def changed(library: str, loss: str) -> str:
    return f"{library} {_version(library)} has changed inside, so {loss}"


def warn_of(library: str, loss: str) -> None:
    warnings.warn(changed(library, loss), LibraryWarning, stacklevel=2)


def error_of(library: str, loss: str) -> LibraryError:
    return LibraryError(f"{changed(library, loss)}. Upgrade tspdist, or install an older {library}")


def _version(library: str) -> str:
    from importlib import metadata  # slow, and needed only now

    if library == "Python":
        return sys.version.split()[0]
    return metadata.version(library)
