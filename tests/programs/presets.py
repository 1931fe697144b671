"""Programs for the tests, as scripts with presets in conf/."""

import json
from pathlib import Path

from tests.harness import INLINE, cli


def script(path, body):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


def preset(command, name="mine", **settings):
    Path("conf/algorithm").mkdir(parents=True, exist_ok=True)
    Path(f"conf/algorithm/{name}.yaml").write_text(json.dumps({"solver": "external", "command": command, **settings}))


def run(*words, expect=0, verb="run"):
    usual = ("algorithm=mine", "instance=gr17", "replications=1", "output=s", *INLINE)
    return cli(verb, "--config-dir", "conf", *usual, *words, expect=expect)
