"""How long the report of a large study takes, and how much memory.

python benchmarks/report_scale.py [--configurations 200 --instances 50 --replications 10 --budgets 1] [--keep DIR]
"""

import argparse
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from tspdist.execution.result import TRACE, TrialResult
from tspdist.execution.trial import Algorithm, Cell, Trial, canonical
from tspdist.solvers.interface import Budget
from tspdist.sources.generators import generate
from tspdist.store.contents.stored_launches import Provenance
from tspdist.store.folder import StudyFolder
from tspdist.store.rows import Row
from tspdist.store.writer import Store, SweepRecords

POINTS = 60
TRIALS_A_FILE = 2_000


def made_up(trial: Trial, quality: float, random: np.random.Generator) -> Row:
    """The report reads lengths and never measures a tour, so no solver need run."""
    n = trial.cell.instance.n
    length = round(7e5 * n**0.5 * (1 + quality * random.lognormal(sigma=0.4)))
    trace = np.empty(POINTS, TRACE)
    trace["evaluations"] = 64 * n * 1.15 ** np.arange(POINTS)
    trace["seconds"] = trace["evaluations"] * 1e-9 / quality * random.uniform(0.9, 1.1)
    trace["length"] = length + np.append(np.sort(length * random.random(POINTS - 1) ** 4)[::-1].round() + 1, 0)
    seconds, evaluations, _ = trace[-1].item()
    tour = random.permutation(n).astype(np.int32)
    return Row(
        trial, TrialResult(tour, trace, length, evaluations, evaluations, seconds, seconds, "finished"), "here", 0.0
    )


def build(path: Path, options: argparse.Namespace) -> None:
    random = np.random.default_rng(0)
    instances = [generate(f"uniform-{50 + 10 * (i % 25)}-{i}") for i in range(options.instances)]
    quality = {}
    for i in range(options.configurations):
        setting, budget = divmod(i, options.budgets)
        params = {"rounds": 10 * 2 ** (setting // 4 % 5), "decay": 1 + setting // 20}
        algorithm = Algorithm(f"method_{setting % 4}", "annealing", "1", canonical(params), canonical(params))
        for instance in instances:
            cell = Cell(algorithm, instance, Budget(seconds=1.0 + budget), 0, options.replications)
            quality[cell] = (0.05 + 0.02 * (setting % 4)) / params["rounds"] ** 0.3 + 0.001 * params["decay"]
    trials = [Trial(cell, replication) for cell in quality for replication in range(options.replications)]
    with Store.open(path, print) as store:
        store.record_sweep(SweepRecords({"name": "scale", "published": []}, list(quality), instances, [], []))
    for start in range(0, len(trials), TRIALS_A_FILE):  # a launch each, which gives files of the usual size
        with Store.open(path, print) as store:
            store.begin_launch(Provenance("benchmarks/report_scale.py", versions={}))
            for trial in trials[start : start + TRIALS_A_FILE]:
                store.add(made_up(trial, quality[trial.cell], random))


def measure(path: Path) -> tuple[float, float]:
    started = time.perf_counter()
    from tspdist.report.build import write_report  # a user waits for this too

    write_report(StudyFolder(path), {}, print)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.perf_counter() - started, peak / 2**10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("configurations", 200), ("instances", 50), ("replications", 10), ("budgets", 1)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--keep", type=Path, help="build the study here, unless it is there already, and leave it")
    options = parser.parse_args()
    # A fresh process for each step, so that the peak is the report's own.
    processes = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as temporary, processes:
        path = options.keep or Path(temporary)
        if not (path / "study.json").exists():
            processes.submit(build, path, options).result()
        seconds, megabytes = processes.submit(measure, path).result()
        trials = StudyFolder(path).table(["trial_id"]).num_rows
    print(f"{trials:,} trials: the report took {seconds:.1f} s and at most {megabytes:,.0f} MiB")


if __name__ == "__main__":
    main()
