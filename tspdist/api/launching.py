"""`run`, `tune` and `resume`: one launch, from its start to its end."""

import signal
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from tspdist.addresses import as_given
from tspdist.api.keywords import as_a_call, as_overrides
from tspdist.api.spelling import spelled_for_python
from tspdist.api.study import Study
from tspdist.api.sweeping import run_sweep
from tspdist.errors import Say
from tspdist.planning.configs import Configs
from tspdist.runner.request import Request, Typed
from tspdist.runner.resuming import resumption
from tspdist.runner.showing.notebook import console_here
from tspdist.store.bucket.copies import for_reading

Folders = str | Path | Sequence[str | Path]
PLANNING = threading.RLock()  # Hydra and cloudpickle keep their state in the process


def run(*overrides: str, config_dir: Folders = (), **keys: Any) -> Study:
    """Run a sweep, as `tspdist run` does, and give the whole study.

    Keys are overrides as text, or keywords: a group is a dict, as in `budget={"seconds": 1}`, a list sweeps, and
    `params` holds the algorithms' parameters. A failed trial raises nothing, and is in the study's `failures()`.
    """
    return _launched(Request.new, as_a_call("run", overrides, keys), overrides, config_dir, keys)


def tune(*overrides: str, config_dir: Folders = (), **keys: Any) -> Study:
    """Tune an algorithm, as `tspdist tune` does, and give the study, which has the `winner`.

    It takes the keys that `run` takes, and `tune={"trials": …, "test": …}`. A parameter's values are a list, or text
    such as "interval(0,1)".
    """
    return _launched(partial(Request.new, tuning=True), as_a_call("tune", overrides, keys), overrides, config_dir, keys)


def resume(dir: str | Path, *overrides: str, config_dir: Folders = (), **keys: Any) -> Study:
    """Carry on the study in `dir`, as `tspdist resume` does, and try its failed trials again."""
    command = as_a_call("resume", [str(dir), *overrides], keys)
    return _launched(partial(resumption, dir), command, overrides, config_dir, keys)


def folders_in(config_dir: Folders) -> Sequence[str | Path]:
    return [config_dir] if isinstance(config_dir, str | Path) else config_dir


def _launched(
    request_of: Callable[[Typed, Say], Request],
    command: str,
    texts: Sequence[str],
    config_dir: Folders,
    keywords: Mapping[str, Any],
) -> Study:
    console = console_here()
    with spelled_for_python(is_wanted=bool(keywords) or not texts):
        with PLANNING:
            configs = Configs(folders_in(config_dir))
            request = request_of(Typed(as_overrides(texts, keywords, configs.given), configs, command), console.say)
        if request.sweep.tune:
            from tspdist.tuning.racing import run_tuning  # which loads Optuna

            summary = run_tuning(request, console)
        else:
            summary = run_sweep(request, console)
    if summary.signal:
        signal.raise_signal(summary.signal)  # now that all is saved, it has the effect that the caller expects
    return Study(for_reading(as_given(request.output)).absolute())
