"""What tuning.py compares `tspdist tune` with. Each takes a task and a seed, and gives its best setting."""

import subprocess
import tempfile
import warnings

import numpy as np
import optuna

from tspdist.tuning.sampling import sample

IRACE = """
suppressMessages(library(irace))
answers <- file("stdin", "r")
parameters <- readParameters(text = '{parameters}', digits = 8)
say <- function(what, configuration) cat(what, format(unlist(configuration[parameters$names]), digits = 12), "\\n")
runner <- function(experiment, scenario) {{
  say(paste("@run", experiment$instance, experiment$seed), experiment$configuration)
  flush(stdout())
  list(cost = as.numeric(readLines(answers, 1)))
}}
scenario <- list(targetRunner = runner, instances = 0:{last}, maxExperiments = {trials}, seed = {seed},
                 parameters = parameters, logFile = "", quiet = TRUE{initial})
say("@best 0 0", irace(scenario)[1, ])
"""


def irace(task, seed):
    """At its defaults, with the solver's defaults as a first configuration where they are in the space."""
    axes, first = task.plan.space.axes, task.plan.default_setting
    lines = [
        f'{name} "" c ({",".join(map(str, range(len(axis))))})'
        if isinstance(axis, list)
        else f'{name} "" {"i" if axis.whole else "r"}{",log" * axis.log} ({axis.low:.10f},{axis.high:.10f})'
        for name, axis in axes.items()
    ]
    given = [
        f'{k} = "{axes[k].index(v)}"' if isinstance(axes[k], list) else f"{k} = {v}" for k, v in (first or {}).items()
    ]
    initial = f", initConfigurations = data.frame({', '.join(given)})" if given else ""
    options = {"last": len(task.plan.training) - 1, "trials": task.plan.trials, "seed": seed + 1, "initial": initial}
    with tempfile.NamedTemporaryFile("w", suffix=".R") as script:
        print(IRACE.format(parameters="\n".join(lines), **options), file=script, flush=True)
        with subprocess.Popen(["Rscript", script.name], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as r:
            for line in (line for line in r.stdout if line.startswith("@")):
                what, instance, its_seed, *words = line.split()
                setting = {
                    name: axis[int(word)] if isinstance(axis, list) else int(float(word)) if axis.whole else float(word)
                    for (name, axis), word in zip(axes.items(), words, strict=True)
                }
                if what == "@best":
                    return setting
                print(task.training_gap(setting, int(instance), int(its_seed)), file=r.stdin, flush=True)
    raise RuntimeError("irace failed")


def _suggested(trial, name, axis):
    if isinstance(axis, list):
        return trial.suggest_categorical(name, axis)
    return (trial.suggest_int if axis.whole else trial.suggest_float)(name, axis.low, axis.high, log=axis.log)


def tpe(task, seed):
    """One at a time, with the Wilcoxon pruner as Optuna's manual has it. The best that ran every instance wins."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    pruner = optuna.pruners.WilcoxonPruner(p_threshold=0.1)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed), pruner=pruner)
    if first := task.plan.default_setting:
        study.enqueue_trial(first)
    rng, left, count, complete = np.random.default_rng(seed), task.plan.trials, len(task.plan.training), []
    while left:
        trial, gaps = study.ask(), []
        setting = {name: _suggested(trial, name, axis) for name, axis in task.plan.space.axes.items()}
        for instance in rng.permutation(count).tolist()[:left]:
            gaps.append(task.training_gap(setting, instance, seed * count + instance))
            trial.report(gaps[-1], instance)
            if trial.should_prune():
                break
        left -= len(gaps)
        study.tell(trial, np.mean(gaps))
        complete += [(np.mean(gaps), trial.number, setting)] if len(gaps) == count else []
    return min(complete)[-1]


def random_search(task, seed, instances=10):
    settings = sample(task.plan.space, (), 0, task.plan.trials // instances, [seed])
    chosen = np.random.default_rng(seed).permutation(len(task.plan.training))[:instances].tolist()
    return min(settings, key=lambda setting: sum(task.training_gap(setting, i, seed * 1000 + i) for i in chosen))
