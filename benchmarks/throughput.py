"""How busy 10 ms trials keep two cores, beside Ray Tune and Hydra's multirun.

python benchmarks/throughput.py [ours] [release=PYTHON]

Busy is the CPU time inside the solver, over two cores from the first trial's start to the last one's end. The
peers run the same trials. Needs `make peers`.
"""

import os
import secrets
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from measuring import PARTS, VERSIONS, rows_of, run, span

SECONDS = 0.01
SWEEP = ("algorithm=annealing", "instance=kroA100", f"budget.seconds={SECONDS}", "cluster.cpus=2")


def trial(seed):
    """What the peers run: its start, its end and the solver's CPU time."""
    from tspdist.execution.solving.loop import run_to_end
    from tspdist.solvers.interface import Budget, Context
    from tspdist.solvers.random_moves.annealing import Annealing

    if "instance" not in vars(trial):
        trial.instance = __import__("tspdist").load("kroA100")
    result = run_to_end(Annealing(), trial.instance, seed, Context(Budget(seconds=SECONDS)))
    with Path(os.environ["TRIAL_LOG"]).open("a") as log:
        print(time.time() - result.seconds, time.time(), result.cpu_seconds, file=log)


def tune(count):
    from tspdist.cluster.ray.launcher import QUIET, Launcher

    private = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "RAY_AUTH_MODE": "token"}
    os.environ.update(QUIET | private, RAY_AUTH_TOKEN=secrets.token_hex(16), PYTHONPATH=str(Path(__file__).parent))
    import ray
    import ray.tune

    with closing(Launcher(2)) as launcher:
        ray.init(launcher.ready(), log_to_driver=False)
        ray.tune.Tuner(
            lambda config: __import__("throughput").trial(config["seed"]),
            param_space={"seed": ray.tune.grid_search(list(range(count)))},
            tune_config=ray.tune.TuneConfig(reuse_actors=True),
            run_config=ray.tune.RunConfig(storage_path=str(Path("tune").absolute()), verbose=0),
        ).fit()
        ray.shutdown()


def multirun(count):
    import hydra

    sys.argv[1:] = ["--multirun", f"+seed=range({count})"]
    hydra.main(version_base="1.3")(lambda config: trial(config.seed))()


def show(name, count, seconds, cpu_seconds):
    print(f"{name:36} {count / seconds:6.1f} trials/s  {100 * cpu_seconds / (2 * seconds):5.1f}% busy", flush=True)


def ours():
    for command in VERSIONS.values():
        run("solve", "kroA100", SWEEP[0], command=command)
    for title, tracking in (("", "tracking=none"), (", with a new MLflow database", "tracking.runs=cells")):
        for name, command in VERSIONS.items():
            rows = rows_of(*SWEEP, "replications=8000", tracking, command=command)
            show(name + title, len(rows), span(rows), rows["cpu_seconds"].sum())


def peers(folder):
    for name, peer, count in (("Ray Tune, reusing actors", "tune", 200), ("Hydra's multirun", "multirun", 100)):
        log = Path(folder, peer + ".log")
        run(__file__, peer, count, command=[sys.executable], cwd=folder, env=os.environ | {"TRIAL_LOG": str(log)})
        starts, ends, cpu = zip(*(map(float, line.split()) for line in log.read_text().splitlines()), strict=True)
        show(name, len(cpu), max(ends) - min(starts), sum(cpu))


if __name__ == "__main__":
    if PARTS[1:]:
        {"tune": tune, "multirun": multirun}[PARTS[0]](int(PARTS[1]))
        sys.exit()
    ours()
    if PARTS != ["ours"]:
        with tempfile.TemporaryDirectory() as scratch:
            peers(scratch)
