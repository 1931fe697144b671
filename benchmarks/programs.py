"""Programs: what a trial costs beside a shell loop, and `tspdist tune` against irace on conditional parameters.

python benchmarks/programs.py [cost] [irace]. Both need gcc, and the second Rscript with irace 4 (conda-forge: r-irace).
"""

import json
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import numpy as np
from measuring import frame, run, span
from tuning import with_interval

import tspdist
from tspdist.formats.tsplib import instance_text
from tspdist.store.folder import StudyFolder

CPUS = 2
NOTHING = """#include <stdio.h>
int main(int argc, char **argv) {
    FILE *tour = fopen(argv[2], "w");
    for (int city = 1; city <= 100; city++) fprintf(tour, "%d\\n", city);
    return fclose(tour);
}
"""
STARTS, TURNS = 10_000, 5


def built(source, folder, name):
    subprocess.run(["gcc", "-O2", "-o", f"{folder}/{name}", source, "-lm"], check=True)


def shell_loops(folder, cpus):
    """Seconds of a CPU for each start."""
    loop = f"for seed in $(seq {STARTS // cpus}); do ./nothing cities.tsp $0.tour $seed; done"
    began = time.perf_counter()
    for shell in [subprocess.Popen(["bash", "-ec", loop, str(number)], cwd=folder) for number in range(cpus)]:
        assert shell.wait() == 0
    return cpus * (time.perf_counter() - began) / STARTS


def study(folder, cpus, output):
    command = "algorithm.command=['./nothing','{instance}','{tour}','{seed}']"
    sweep = ("algorithm=external", command, "instance=cities.tsp", f"replications={STARTS}")
    run("run", *sweep, "tracking=none", f"cluster.cpus={cpus}", f"output={output}", cwd=folder)
    return cpus * span(frame(f"{folder}/{output}")) / STARTS


def cost():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "nothing.c").write_text(NOTHING)
        built(f"{folder}/nothing.c", folder, "nothing")
        Path(folder, "cities.tsp").write_text(instance_text(tspdist.load("uniform-100-1")))
        for cpus in (1, CPUS):
            pairs = [(shell_loops(folder, cpus), study(folder, cpus, f"s{cpus}-{turn}")) for turn in range(TURNS)]
            theirs, ours = (1e3 * median(side) for side in zip(*pairs, strict=True))
            ratios = [ours / theirs for theirs, ours in pairs]
            print(f"{cpus} at once: a start from a shell loop {theirs:.2f} ms, a trial {ours:.2f} ms", end="; ")
            print(f"{median(ratios):.2f}×, turn by turn", *(f"{ratio:.2f}" for ratio in ratios), flush=True)


SEEDS, TRIALS, TEST_SEEDS, CITIES, INSTANCES = range(10), 1_000, 4, 200, 50
# The default, the values (a tuple is an interval, with True if it is logarithmic), and the condition
SPACE = {
    "first": ("random", ["random", "nearest"], None),
    "near": (5, (2, 30, True), None),
    "moves": ("two_opt", ["two_opt", "or_opt"], None),
    "shift": (3, (1, 10, False), ("moves", "or_opt")),
    "kick": ("reversal", ["bridge", "reversal"], None),
    "flips": (2, (1, 10, False), ("kick", "reversal")),
    "span": (10, (2, 90, True), None),
    "accept": ("better", ["better", "anneal", "record", "restart"], None),
    "heat": (1.0, (0.01, 10.0, True), ("accept", "anneal")),
    "cooling": (0.1, (0.001, 1.0, True), ("accept", "anneal")),
    "slack": (1.0, (0.01, 10.0, True), ("accept", "record")),
    "patience": (100, (10, 3000, True), ("accept", "restart")),
}
DEFAULTS = {name: default for name, (default, _, _) in SPACE.items()}
IRACE = """
suppressMessages(library(irace))
scenario <- list(
  parameters = readParameters("parameters.txt", digits = 6), trainInstancesDir = "training",
  configurationsFile = "defaults.txt", targetRunner = "./search", maxExperiments = {trials}, seed = {seed},
  targetCmdline = "{{instance}} /dev/null {{seed}} {{targetRunnerArgs}}", parallel = {cpus}, quiet = TRUE
)
best <- removeConfigurationsMetaData(irace(checkScenario(scenario))[1, ])
cat(paste0(names(best), "=", unlist(best)), sep = "\\n")
"""


def tune(folder, seed, tracking="none"):
    """The real command, with Ray."""
    output = f"{tracking}{seed}"
    words = ["algorithm=search", "instance='training/*.tsp'", f"tune.trials={TRIALS}", f"cluster.cpus={CPUS}"]
    for name, (_, values, condition) in SPACE.items():
        if isinstance(values, list):
            words.append(f"algorithm.{name}={','.join(values)}")
        else:
            interval = "interval({},{})".format(*values)
            words.append(f"algorithm.{name}=" + (f"tag(log,{interval})" if values[2] else interval))
        if condition:
            words.append("tune.when.{}.{}={}".format(name, *condition))
    words += [f"seed={seed}", f"tracking={tracking}", f"output={output}"]
    seconds = run("tune", "--config-dir", "conf", *words, cwd=folder).seconds
    assert len(frame(f"{folder}/{output}")) <= TRIALS
    return StudyFolder(f"{folder}/{output}").tuning().winner.setting, seconds


def irace(folder, seed):
    """At its defaults. It runs the program itself, with no script between them, and begins with the defaults too."""
    script = IRACE.format(trials=TRIALS, seed=seed + 1, cpus=CPUS)
    Path(folder, "irace.R").write_text(script)
    done = run("irace.R", command=["Rscript"], cwd=folder)
    pairs = (line.split("=") for line in done.out.split())
    return {name: value for name, value in pairs if value != "NA"}, done.seconds


def write_the_task(folder):
    built(Path(__file__).with_name("iterated_search.c"), folder, "search")
    command = ["./search", "{instance}", "{tour}", "{seed}", *(f"--{name}={{{name}}}" for name in SPACE)]
    Path(folder, "conf/algorithm").mkdir(parents=True)
    preset = {"solver": "external", "command": command, "params": DEFAULTS}
    Path(folder, "conf/algorithm/search.yaml").write_text(json.dumps(preset))
    lines = []
    for name, (default, values, condition) in SPACE.items():
        domain = f"c ({','.join(values)})" if isinstance(values, list) else None
        kind = ("i" if isinstance(default, int) else "r") + (",log" if values[-1] is True else "")
        when = '| {} == "{}"'.format(*condition) if condition else ""
        lines.append(f'{name} "--{name}=" {domain or f"{kind} {values[:2]}"} {when}\n')
    Path(folder, "parameters.txt").write_text("".join(lines))
    counting = [default if not when or DEFAULTS[when[0]] == when[1] else "NA" for default, _, when in SPACE.values()]
    Path(folder, "defaults.txt").write_text(f"{' '.join(SPACE)}\n{' '.join(map(str, counting))}\n")
    for part, first in (("training", 0), ("test", INSTANCES)):
        Path(folder, part).mkdir()
        for number in range(first, first + INSTANCES):
            Path(folder, part, f"{number}.tsp").write_text(instance_text(tspdist.load(f"uniform-{CITIES}-{number}")))


def test_gap(folder, near_optima, setting, seed):
    """On unseen instances. No tuner has had these seeds, and all get the same."""
    seeds = np.random.default_rng([seed, 1]).integers(2**31, size=(len(near_optima), TEST_SEEDS)).tolist()
    options = [f"--{name}={value}" for name, value in (DEFAULTS | setting).items()]

    def gap(path, its_seeds):
        lengths = [
            int(subprocess.check_output([f"{folder}/search", path, "/dev/null", str(each), *options]))
            for each in its_seeds
        ]
        return 100 * (np.mean(lengths) / near_optima[path] - 1)

    with ThreadPoolExecutor(CPUS) as threads:
        return np.mean(list(threads.map(gap, near_optima, seeds)))


def against_irace():
    with tempfile.TemporaryDirectory() as folder:
        write_the_task(folder)
        paths = sorted(Path(folder, "test").iterdir())
        near_optima = {path: tspdist.solve(path, "lin_kernighan", iterations=2000).length for path in paths}
        print("seed | gap: tune | irace | defaults | seconds: tune | irace")
        figures = []
        for seed in SEEDS:
            (ours, our_seconds), (theirs, their_seconds) = tune(folder, seed), irace(folder, seed)
            gaps = [test_gap(folder, near_optima, setting, seed) for setting in (ours, theirs, {})]
            figures.append([*gaps, our_seconds, their_seconds])
            print(seed, *(f"{each:.3f}" for each in figures[-1]), sep=" | ", flush=True)
        tracked = median(tune(folder, seed, "mlflow")[1] for seed in SEEDS[:3])
    figures = np.array(figures)
    print("mean", *(f"{each:.3f}" for each in figures.mean(axis=0)), sep=" | ")
    print(f"tune − irace: {with_interval(figures[:, 0] - figures[:, 1])}")
    print(f"with MLflow, which irace lacks, tune takes {tracked:.1f} s (the median of three seeds)")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("cost", "irace"):
        {"cost": cost, "irace": against_irace}[part]()
