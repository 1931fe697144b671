"""Following a page of the manual: its `sh` blocks run as one script, which must print its `output` blocks."""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = {name: ROOT / f"{name}.md" for name in ("README", "CHANGELOG")}
PAGES |= {str(page.relative_to(ROOT / "docs").with_suffix("")): page for page in sorted(ROOT.glob("docs/**/*.md"))}
SYSTEM_TESTS = {"how-to/machines": "test_hosts.py", "how-to/slurm": "test_slurm.py", "how-to/cloud": "test_buckets.py"}

# Where a reader would open the page that a command serves, and then press Ctrl-C.
_SERVING = """
tspdist() {
  [[ $1 == ui || $1 == watch ]] || { command tspdist "$@"; return; }
  coproc server { exec tspdist "$@" --port 0; }
  local pid=$server_PID status=0
  read -r line <&"${server[0]}"
  python -c "from urllib.request import urlopen; assert b'<' in urlopen('${line##* }').read()" || status=1
  kill "$pid"
  wait "$pid" || true
  return $status
}
"""


def blocks_of(name):
    return re.findall(r"^```(\w*)\n(.*?)^```", PAGES[name].read_text(), re.MULTILINE | re.DOTALL)


def script_of(name, kind="sh"):
    return "".join(text for its_kind, text in blocks_of(name) if its_kind == kind)


WITH_EXAMPLES = [name for name in PAGES if script_of(name)]


def follow(name, environment=None, prefix=(), replaced=None):
    environment = environment or os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    script = script_of(name)
    for old, new in (replaced or {}).items():
        script = script.replace(old, new)
    done = subprocess.run([*prefix, "bash", "-ec", _SERVING + script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert not re.search("Traceback|error:|left out|MLflow is behind", done.stderr), done.stderr
    figures_vary = bool(re.search("budget.seconds=|{seconds:|torch", script))
    printed = _lines(done.stdout, figures_vary)
    assert [line for line in _lines(script_of(name, "output"), figures_vary) if line not in printed] == [], done.stdout


def _lines(text, figures_vary):
    """With single spaces. Fractions and ranks depend on the machine under a time budget, as does a model's training."""
    if figures_vary:
        text = re.sub(r"(?m)\d+\.\d+(e-\d+)?|^\d\.", "#", text)
    return [" ".join(line.split()) for line in text.splitlines()]
