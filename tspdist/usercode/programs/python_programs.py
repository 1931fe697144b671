"""The local code of an external program that is written in Python: `python script.py` or `python -m name`."""

import json
import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from tspdist.usercode.gathering import Gathering
from tspdist.usercode.local_files import is_local

_PYTHON = re.compile(r"(python|pypy)[\d.]*")
_ASK = """
import importlib.util, json, sys
spec = importlib.util.find_spec(sys.argv[1]) if sys.argv[1] else None
print(json.dumps([sys.prefix, sys.base_prefix, sys.path[1:], spec and spec.origin]))
"""


def python_place(command: Sequence[str]) -> int | None:
    """Of the interpreter among its words."""
    return next((place for place, word in enumerate(command) if _PYTHON.fullmatch(word.rpartition("/")[2])), None)


def python_files(command: Sequence[str]) -> Gathering | None:
    """Found from its import statements, as a program cannot be imported without running it."""
    start = python_place(command)
    if start is None or not shutil.which(command[start]):
        return None
    words = list(command[start + 1 :])
    script = next((word for word in words if word.endswith(".py") and Path(word).is_absolute()), None)
    options = words[: words.index(script)] if script else words[:-1]
    if "-m" in options:
        module = words[words.index("-m") + 1]
        gathering = Gathering(Path.cwd(), _roots(command[start], module.partition(".")[0]))
        files = gathering.files_of(f"{module}.__main__")
    elif script and Path(script).is_file() and is_local(script):
        gathering, files = Gathering(Path(script).parent, _roots(command[start], "")), [Path(script)]
    else:
        return None
    for file in files:
        gathering.add_source(file)
    return gathering if files else None


def _roots(python: str, module: str) -> list[Path]:
    """The local folders in which that interpreter looks for modules."""
    try:
        with tempfile.TemporaryDirectory() as empty:
            answer = subprocess.run([python, "-c", _ASK, module], capture_output=True, cwd=empty, timeout=120)
        *prefixes, path, origin = json.loads(answer.stdout.splitlines()[-1])
    except (OSError, ValueError, IndexError, subprocess.SubprocessError):
        return []
    if origin and Path(origin).is_absolute():  # an editable install need not be on the path
        module_path = Path(origin).parent if origin.endswith("/__init__.py") else Path(origin)
        path.append(str(module_path.parent))
    installed = tuple(f"{prefix}/lib" for prefix in prefixes)
    return [
        Path(each) for each in path if Path(each).is_absolute() and is_local(each) and not each.startswith(installed)
    ]
