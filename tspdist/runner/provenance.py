"""What a launch ran with."""

import json
import platform
import socket
import subprocess
from contextlib import suppress
from importlib import metadata

from tspdist import folders
from tspdist.store.contents.stored_launches import Provenance
from tspdist.version import __version__, code_digest

_PACKAGES = ("numba", "numpy", "scipy", "highspy", "rustworkx", "pyarrow", "ray", "mlflow", "hydra-core")


def about_launch(command: str) -> Provenance:
    versions = {"tspdist": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return Provenance(command, versions, git_commit=_git_commit(), code=code_digest(), driver=socket.gethostname())


def _git_commit() -> str | None:
    """Of tspdist: its checkout's, or the one that pip installed from."""
    with suppress(OSError, subprocess.SubprocessError, metadata.PackageNotFoundError, KeyError):
        if (folders.PACKAGE.parent / ".git").exists():
            command = ["git", "-C", str(folders.PACKAGE.parent), "rev-parse", "HEAD"]
            return subprocess.run(command, capture_output=True, text=True, check=True, timeout=5).stdout.strip()
        origin = json.loads(metadata.distribution("tspdist").read_text("direct_url.json") or "{}")
        return str(origin["vcs_info"]["commit_id"])
    return None
