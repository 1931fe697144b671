"""How busy 10 ms trials keep two cores, beside Ray Tune and Hydra's multirun; and how soon commands answer.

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

from measuring import frame, run, span

SECONDS = 0.01
SWEEP = ("algorithm=annealing", "instance=kroA100", f"budget.seconds={SECONDS}", "cluster.cpus=2")


def trial(seed):
    """What the peers run: its start, its end and the solver's CPU time."""
    from tspdist.execution.loop import run_to_end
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


def main(folder):
    cold = os.environ | {"TMPDIR": tempfile.mkdtemp(dir=folder)}
    print(f"the default study, first compile included: {run('run', cwd=folder, env=cold).seconds:.1f} s")
    print(f"a resume with nothing to do: {run('resume', 'results/default', cwd=folder).seconds:.2f} s")
    print(f"--help: {min(run('--help').seconds for _ in range(3)):.3f} s", flush=True)
    run("solve", "kroA100", SWEEP[0])
    for name, tracking in (("tspdist", "tracking=none"), ("tspdist with a new MLflow database", "tracking.runs=cells")):
        here = tempfile.mkdtemp(dir=folder)
        run("run", *SWEEP, "replications=8000", tracking, "output=s", cwd=here)
        rows = frame(f"{here}/s")
        show(name, len(rows), span(rows), rows["cpu_seconds"].sum())
    for name, peer, count in (("Ray Tune, reusing actors", "tune", 200), ("Hydra's multirun", "multirun", 100)):
        log = Path(folder, peer + ".log")
        run(__file__, peer, count, command=[sys.executable], cwd=folder, env=os.environ | {"TRIAL_LOG": str(log)})
        starts, ends, cpu = zip(*(map(float, line.split()) for line in log.read_text().splitlines()), strict=True)
        show(name, len(cpu), max(ends) - min(starts), sum(cpu))


if __name__ == "__main__":
    if sys.argv[1:]:
        {"tune": tune, "multirun": multirun}[sys.argv[1]](int(sys.argv[2]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(scratch)
