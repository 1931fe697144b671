"""Loops in processes of their own, on real Ray and MLflow: interrupted, killed, and in a notebook."""

import os
import re
import signal
from pathlib import Path

import nbformat
import psutil
import pytest
from nbclient import NotebookClient

from tests.api.loops import script
from tests.harness import ALGORITHMS, alive, cli, descendants, finish, rows, tours, wait_for
from tests.tracking.mirrored import of_kind

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.slow]

PAGE = Path(__file__).parents[2] / "docs/loop.md"
ENDLESS = f'algorithm="{ALGORITHMS}:Plodder", params={{"steps": 10**6, "pause": 0.01}}'


def is_running_a_trial(study="s"):
    live = Path(study, "live.json")
    return live.exists() and '"running": [{' in live.read_text()


def test_the_manual_s_evolution_is_killed_halfway_and_ends_with_the_same_winner(here):
    (example,) = re.findall(r"cat > evolve.py <<'EOF'\n(.*?)\nEOF", PAGE.read_text(), re.DOTALL)
    quick = example.replace('name="evolve"', 'output="whole", cluster="inline", tracking="none"')
    undisturbed = finish(script(quick), expect=None).out
    winner = undisturbed.splitlines()[12]
    assert undisturbed.count("generation") == 12 and winner.count("*") > 1

    loop = script(example)
    for line in loop.stdout:
        if line.startswith("generation 5"):
            break
    others = descendants(loop)
    loop.kill()
    loop.communicate()
    wait_for(lambda: not alive(others), timeout=30)
    halfway = tours("results/evolve")
    assert 0 < len(halfway) < len(rows("whole"))
    first_failure = min(Path("results/evolve/failures").iterdir(), key=lambda each: each.stat().st_mtime_ns)
    failed_at = first_failure.stat().st_mtime_ns

    assert finish(script(example)).out == undisturbed
    assert tours("results/evolve") == tours("whole") and first_failure.stat().st_mtime_ns == failed_at
    assert {row["trial_id"] for row in rows("results/evolve") if row["launch"] == 0} == halfway.keys()
    assert len(of_kind("configuration", f"sqlite:///{here}/results/mlflow.db", "results/evolve")) == 72 + 4


def test_calls_overlap_on_warm_workers_which_mlflow_shows_and_other_studies_may_share(here, ray_cluster):
    override, environment = ray_cluster
    text = f"""
        import os, time, tspdist

        def stamped(instance, rng, tag=0):
            tspdist.log_metric("worker", __import__("psutil").Process().parent().ppid())
            return range(instance.n)

        def waiting(instance, rng):
            while not os.path.exists("go"):
                time.sleep(0.01)
            return range(instance.n)

        with tspdist.Runner("{override}", output="s", instance="gr17", replications=1) as runner:
            long = runner.submit(algorithm=waiting)
            first = runner.run(algorithm=stamped).trials()
            assert not long.done()
            open("go", "w").close()
            long.result()
            print("idle", flush=True)
            time.sleep(17)
            while not os.path.exists("seen"):
                time.sleep(0.05)
            workers = runner.run(algorithm=stamped, params={{"tag": list(range(1, 9))}}).trials()["worker"]
            assert first["worker"][0] in set(workers)
            other = tspdist.run("{override}", algorithm=stamped, output="other", tracking=None)
            assert len(other.trials()) == 30
            assert len(runner.run(algorithm=stamped, replications=2).trials()) == 2
    """
    loop = script(text, env=os.environ | environment)
    assert loop.stdout.readline() == "idle\n", loop.stderr.read()
    wait_for(lambda: list(Path("s/tracking").glob("*.json")), loop)
    wait_for(lambda: len(of_kind("configuration", f"sqlite:///{here}/results/mlflow.db")) == 2, loop)
    Path("seen").touch()
    finish(loop)
    assert len(of_kind("configuration", f"sqlite:///{here}/results/mlflow.db")) == 10


@pytest.mark.parametrize(
    ("ending", "status"),
    [("pass", 0), ("raise SystemExit(3)", 3), ("os._exit(4)", 4), ("runner.run({endless})", -signal.SIGTERM)],
)
def test_nothing_outlives_a_script_that_never_closes_its_runner(ending, status):
    text = f"""
        import os, time, tspdist

        runner = tspdist.Runner(output="s", instance="gr17", replications=1, tracking=None)
        runner.submit({ENDLESS})
        while not os.path.exists("go"):
            time.sleep(0.05)
        print(flush=True)
        {ending.format(endless=ENDLESS)}
    """
    loop = script(text)
    wait_for(is_running_a_trial, loop)
    others = descendants(loop)
    Path("go").touch()
    if status < 0:
        wait_for(lambda: loop.stdout.readline())
        before = next(Path("s/submissions").iterdir()).stat().st_ino
        wait_for(lambda: next(Path("s/submissions").iterdir()).stat().st_ino != before, loop)
        loop.terminate()
    finish(loop, expect=status)
    wait_for(lambda: not alive(others), timeout=30)
    assert len(list(Path("s/checkpoints").glob("*.npz"))) == (status != 4)
    assert "1 pending" in cli("status", "s").out


def test_a_notebook_shows_standings_and_one_line_and_outlives_an_interrupt_but_nothing_outlives_it():
    cells = [
        'import tspdist\nrunner = tspdist.Runner(output="s", instance="uniform-9-0..3", replications=2, tracking=None)',
        "SLOPE = 2\ndef slanted(instance, rng):\n    return (instance.coordinates @ [1, SLOPE]).argsort()",
        'for name in "abc":\n    study = runner.run(algorithm={name: slanted, "z": lambda i, rng: range(i.n)})\nstudy',
        "study.plot()",
        "import os, signal, threading, time\n"
        "def press_stop():\n"
        '    while \'"running": [{\' not in open("s/live.json").read():\n'
        "        time.sleep(0.05)\n"
        "    os.killpg(0, signal.SIGINT)  # as Jupyter does\n"
        "threading.Thread(target=press_stop).start()\n"
        f"runner.run({ENDLESS})",
        'print(len(runner.run(algorithm=slanted, replications=3).trials()), len(os.listdir("s/checkpoints")) > 0)',
        "import psutil\nprint(*(each.pid for each in psutil.Process().children(recursive=True)))",
    ]

    def outputs():
        notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
        NotebookClient(notebook, timeout=180, allow_errors=True, kernel_name="python3").execute()
        return [cell["outputs"] for cell in notebook["cells"]]

    _, _, (progress, standings), (figure,), (saving, interrupt), (*_, after), (processes,) = outputs()
    assert progress["data"]["text/plain"] == "48/48 trials"
    assert re.search(r"<td>c</td>\s*<td>[12]</td>", standings["data"]["text/html"])
    assert "image/png" in figure["data"]
    assert "saving what has run" in saving["data"]["text/plain"] and interrupt["ename"] == "KeyboardInterrupt"
    assert after["text"] == "12 True\n"
    pids = list(map(int, processes["text"].split()))
    assert len(pids) > 5
    wait_for(lambda: not alive(psutil.Process(pid) for pid in pids if psutil.pid_exists(pid)), timeout=30)

    stored, cells[4:] = tours("s"), []
    _, _, (*_, standings), _ = outputs()
    assert "16 trials" in standings["data"]["text/html"] and tours("s") == stored, "a new kernel gives the same ids"
