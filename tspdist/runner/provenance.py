"""What a launch ran with."""

import json
import os
import platform
import socket
import subprocess
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from tspdist import folders
from tspdist.store.contents.stored_launches import Provenance
from tspdist.usercode.code import Code
from tspdist.version import __version__, code_digest

MOST_UNCOMMITTED = 100
_ALWAYS = ["tspdist", "python", "numba", "llvmlite", "numpy", "scipy", "highspy", "rustworkx", "pyarrow", "ray"]
_ALWAYS += ["mlflow", "hydra-core", "cloudpickle"]
_packages_by_module = cache(metadata.packages_distributions)


def about_launch(command: str, codes: Sequence[Code]) -> Provenance:
    commit, uncommitted = _project([code for code in codes if code.home and code.is_in(code.home)])
    return Provenance(
        command=command,
        versions=installed_versions(_ALWAYS),
        git_commit=_our_commit(),
        code=code_digest(),
        driver=socket.gethostname(),
        project_commit=commit,
        uncommitted=uncommitted[:MOST_UNCOMMITTED],
    )


def installed_versions(packages: Iterable[str]) -> dict[str, str]:
    """Of those that this machine has."""
    running = {"tspdist": __version__, "python": platform.python_version()}
    found = {}
    for package in packages:
        with suppress(metadata.PackageNotFoundError, ValueError):
            found[package] = running.get(package) or metadata.version(package)
    return found


def packages_of(modules: Collection[str]) -> dict[str, str]:
    """With their versions. Looking them up takes a while, so those that are always recorded are left out."""
    others = sorted(set(modules).difference(_ALWAYS))
    return installed_versions(package for module in others for package in _packages_by_module().get(module, ()))


def _project(codes: Sequence[Code]) -> tuple[str | None, list[str]]:
    """The commit of the repository with the user's code, or else of the working folder, and the files that differ.

    Of untracked files only the code counts, or every folder of results would.
    """
    for folder in dict.fromkeys([*(Path(code.home, code.folder) for code in codes), Path()]):
        with suppress(OSError, subprocess.SubprocessError):
            top = Path(_git(folder, "rev-parse", "--show-toplevel"))
            commit = _git(top, "rev-parse", "HEAD")
            status = _git(top, "status", "--porcelain", "-z", "--no-renames", "--untracked-files=no")
            changed = [entry[3:] for entry in status.split("\0")]
            files = (Path(path).resolve() for code in codes for path in code.originals)
            inside = [str(file) for file in files if file.is_relative_to(top)]
            if inside:
                changed += _git(top, "ls-files", "--others", "-z", "--", *inside).split("\0")
            return commit, sorted(set(changed) - {""})
    return None, []


def _our_commit() -> str | None:
    """Our checkout's, or the one that pip installed from."""
    with suppress(OSError, subprocess.SubprocessError, metadata.PackageNotFoundError, KeyError):
        if (folders.PACKAGE.parent / ".git").exists():
            return _git(folders.PACKAGE.parent, "rev-parse", "HEAD")
        origin = json.loads(metadata.distribution("tspdist").read_text("direct_url.json") or "{}")
        return str(origin["vcs_info"]["commit_id"])
    return None


def _git(folder: Path, *words: str) -> str:
    """It only reads, and starts nothing that outlives it."""
    command = ["git", "-C", str(folder), "--no-optional-locks", "--literal-pathspecs", "-c", "core.fsmonitor=false"]
    done = subprocess.run([*command, *words], stdin=subprocess.DEVNULL, capture_output=True, check=True, timeout=20)
    return os.fsdecode(done.stdout).removesuffix("\n")
