"""What the tests of loops share."""

import subprocess
import sys
import textwrap

import tspdist

HERE = {"cluster": "inline", "tracking": "none", "output": "s"}
FEW = {"instance": "uniform-12-0..3", "replications": 1}


def source(body, header="instance, rng", before=""):
    text = f"import os, time\n{textwrap.dedent(before)}\ndef search({header}):\n{textwrap.indent(body, '    ')}\n"
    return tspdist.from_source(text, "search")


def slanted(slope, first=""):
    return source(f"{first}\nreturn (instance.coordinates @ [1, {slope}]).argsort()")


def noting(name):
    """A line that counts the trials that have begun, in a file."""
    return f"open({str(name)!r}, 'a').write('.')"


def script(text, name="loop.py", prefix=(), **options):
    with open(name, "w") as file:  # noqa: PTH123
        file.write(textwrap.dedent(text))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL, "text": True}
    return subprocess.Popen([*prefix, sys.executable, name], start_new_session=True, **pipes | options)
