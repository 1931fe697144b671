"""`tspdist tune` against irace, Optuna and random search; against a full sweep; and how busy it keeps workers.

python benchmarks/tuning.py [rivals] [grid] [busy]. The first needs Rscript with irace 4 (conda-forge: r-irace).
"""

import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import other_tuners
from measuring import frame, run, span
from scipy import stats

import tspdist
from tspdist.cluster.resources import usable_cpus
from tspdist.execution.trial import Cell
from tspdist.runner.request import Request
from tspdist.runner.single_trial import run_here
from tspdist.store.folder import StudyFolder
from tspdist.tuning.tuning_plan import TuningPlan

SEEDS, TRIALS, TEST_SEEDS = range(10), 1_000, 6
REFUSED = 1e6  # the gap that the other tuners are given for a setting that the solver refuses
HERE = ("cluster=inline", "tracking=none")


def _task(algorithm, cities, budget, **space):
    instances = [f"instance=uniform-{cities}-0..49", f"tune.test=uniform-{cities}-50..99"]
    return [f"algorithm={algorithm}", *instances, *budget, *(f"algorithm.{k}={v}" for k, v in space.items())]


TASKS = {
    "leapfrog": _task(
        "leapfrog",
        100,
        ["budget.evaluations=150000"],
        players="interval(0.05,1)",
        accuracy="tag(log,interval(0.001,1))",
        decay="interval(0,30)",
        rounds="tag(log,int(interval(10,2000)))",
        leave="random,neighbours,segment",
        order="random,farthest,nearest",
        fewest="int(interval(1,30))",
        neighbours="0,5,10",
    ),
    "annealing": _task(
        "annealing",
        100,
        ["budget.evaluations=100000"],
        move="two_opt,swap,insert",
        start="random,nearest_neighbour",
        start_temperature="tag(log,interval(1e3,1e7))",
        end_temperature="tag(log,interval(1,1e5))",
        restarts="int(interval(0,10))",
        restart_from="random,best",
    ),
    "ant_colony": _task(
        "ant_colony",
        50,
        ["budget.evaluations=400"],
        alpha="interval(0,5)",
        beta="interval(0,15)",
        ants="tag(log,int(interval(1,100)))",
        evaporation="interval(0,1)",
        evaporate_every="tag(log,int(interval(1,100)))",
        deposit="fixed,best_length",
        mutation="none,random,mean,median,quartile",
        mutate_every="tag(log,int(interval(1,100)))",
    ),
    "a user's function": _task(
        f"{Path(__file__).with_name('threshold_search.py')}:search",
        150,
        [],
        greed="interval(0.1,1)",
        threshold="tag(log,interval(0.01,10))",
        shape="tag(log,interval(0.2,10))",
        near="tag(log,int(interval(2,60)))",
        reversals="interval(0,1)",
        passes="int(interval(1,10))",
    ),
    "grid": _task(
        "leapfrog",
        100,
        ["budget.evaluations=300000"],
        decay="0,3,10,20,30",
        rounds="10,50,250,1000",
        leave="random,neighbours,segment",
    ),
}


class Task:
    def __init__(self, words):
        self.plan = TuningPlan(Request.tune([*words, f"tune.trials={TRIALS}", *HERE], [], print))
        every = [*self.plan.training, *self.plan.test]
        self.near_optima = {each.id: tspdist.solve(each, "lin_kernighan", iterations=1000).length for each in every}
        self.trials = 0

    def gap(self, algorithm, instance, seed):
        length = run_here(Cell(algorithm, instance, self.plan.budget, seed, 1)).length
        return 100 * (length / self.near_optima[instance.id] - 1)

    def training_gap(self, setting, instance, seed):
        try:
            gap = self.gap(self.plan.algorithm(setting), self.plan.training[instance], seed)
        except tspdist.InputError:
            return REFUSED
        self.trials += 1
        return gap

    def test_gaps(self, setting, seed):
        """By unseen instance. No tuner has had these seeds, and all get the same."""
        algorithm = self.plan.defaults() if setting is None else self.plan.algorithm(setting)
        seeds = np.random.default_rng([seed, 1]).integers(2**62, size=(len(self.plan.test), TEST_SEEDS)).tolist()
        pairs = zip(self.plan.test, seeds, strict=True)
        return np.array([np.mean([self.gap(algorithm, each, seed) for seed in its]) for each, its in pairs])


@cache
def task_of(name):
    return Task(TASKS[name])


def ours(name, seed, trials=TRIALS):
    """The real command."""
    with tempfile.TemporaryDirectory() as folder:
        run("tune", *TASKS[name], "tune.test=null", f"tune.trials={trials}", f"seed={seed}", f"output={folder}", *HERE)
        assert len(frame(folder)) <= trials
        return StudyFolder(folder).tuning().winner.setting


def mean_test_gaps(name, seed):
    task, settings = task_of(name), {"tspdist tune": ours(name, seed)}
    for tuner in (other_tuners.irace, other_tuners.tpe, other_tuners.random_search):
        task.trials = 0
        settings[tuner.__name__] = tuner(task, seed)
        assert task.trials <= TRIALS
    return {tuner: task.test_gaps(each, seed).mean() for tuner, each in (settings | {"defaults": None}).items()}


def with_interval(values):
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    return f"{np.mean(values):+.2f} ({low:+.2f} to {high:+.2f})"


def rivals():
    names, every = [name for name in TASKS if name != "grid"], []
    print("task | tspdist tune | irace | TPE | random search | defaults | ours − irace | ours − TPE")

    def line(name, gaps):
        differences = [with_interval(gaps[:, 0] - gaps[:, rival]) for rival in (1, 2)]
        print(name, *(f"{mean:.2f}" for mean in gaps.mean(axis=0)), *differences, sep=" | ", flush=True)

    with ProcessPoolExecutor(usable_cpus()) as pool:  # no clock decides any of this
        for name in names:
            every.append(
                np.array([list(each.values()) for each in pool.map(mean_test_gaps, [name] * len(SEEDS), SEEDS)])
            )
            line(name, every[-1])
    line("all four", np.mean(every, axis=0))


def race_against_sweep(seed):
    with tempfile.TemporaryDirectory() as folder:
        words = [word for word in TASKS["grid"] if not word.startswith("tune.")]
        run("run", *words, "replications=1", f"seed={seed}", f"output={folder}", *HERE)
        rows = frame(folder)
    best = json.loads(np.log(rows["length"]).groupby(rows["params"]).mean().idxmin())
    task, winner = task_of("grid"), ours("grid", seed, len(rows) // 5)
    best = {name: best[name] for name in winner}
    behind = task.test_gaps(winner, seed) - task.test_gaps(best, seed)
    is_as_good = winner == best or stats.ttest_1samp(behind, 0).confidence_interval().low <= 0
    return is_as_good, "the same setting" if winner == best else with_interval(behind), len(rows)


def grid():
    with ProcessPoolExecutor(usable_cpus()) as pool:
        found = list(pool.map(race_against_sweep, SEEDS))
    for seed, (_, text, trials) in zip(SEEDS, found, strict=True):
        print(f"seed {seed}: the race of {trials // 5} trials against the sweep of {trials}: {text}")
    print(f"no worse on unseen instances in {sum(each[0] for each in found)} of {len(SEEDS)} seeds", flush=True)


SLEEPER = """import time


def f(instance, rng, x: float = 0.0, y: float = 0.0):
    time.sleep(rng.uniform(0.5, 1.5))
    tour = instance.coordinates[:, 0].argsort()
    rng.shuffle(tour[: int(10 + 40 * abs(x - 0.3) + 20 * abs(y - 0.6))])
    return tour
"""


def busy():
    short = [word for word in TASKS["leapfrog"] if not word.startswith(("budget.", "tune."))]
    short += ["budget.seconds=0.02", "tune.trials=4000", "cluster.cpus=2"]
    asleep = ["algorithm=mine.py:f", "algorithm.x=interval(0,1)", "algorithm.y=interval(0,1)"]
    asleep += ["instance=uniform-100-0..49", "tune.trials=10000", "cluster.cpus=64"]
    for (workers, words), tracking in product([(2, short), (64, asleep)], ["none", "mlflow"]):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "mine.py").write_text(SLEEPER)
            run("tune", *words, f"tracking={tracking}", "output=s", cwd=folder)
            rows = frame(Path(folder, "s"))
        share = (rows["seconds"] - rows["wait_seconds"]).sum() / (workers * span(rows))
        print(f"{workers} workers, tracking={tracking}: {share:.1%} busy over {len(rows):,} trials", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("rivals", "grid", "busy"):
        {"rivals": rivals, "grid": grid, "busy": busy}[part]()
