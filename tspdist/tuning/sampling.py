"""All that is asked of Optuna. Each call has a study of its own, so it depends on its arguments alone."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from tspdist.planning.intervals import Interval
from tspdist.trials.trial import canonical
from tspdist.tuning.space import Setting, Space

DIGITS = 3  # of an interval's width, beyond its first, to which a proposal is rounded
FEWEST_FOR_IMPORTANCE = 20  # candidates


class Sampler(NamedTuple):
    """TPE draws near the best tenth of the settings that it is shown, and the more widely the fewer those are."""

    shown: int
    tries: int  # it proposes the most promising of so many draws


RANDOM = Sampler(shown=0, tries=0)
WIDE = Sampler(shown=40, tries=3)
NARROW = Sampler(shown=160, tries=24)


def _distribution(axis: Interval | list[Any]) -> BaseDistribution:
    if isinstance(axis, list):  # by place, as a value may itself be a list
        return CategoricalDistribution(range(len(axis)))
    if axis.whole:
        return IntDistribution(int(axis.low), int(axis.high), log=axis.log)
    return FloatDistribution(axis.low, axis.high, log=axis.log)


def _encoded(axis: Interval | list[Any], value: Any) -> Any:
    if isinstance(axis, list):
        return list(map(canonical, axis)).index(canonical(value))
    return int(value) if axis.whole else value


def _decoded(axis: Interval | list[Any], value: Any) -> Any:
    """Rounded, so that a paper can print the winner."""
    if isinstance(axis, list):
        return axis[value]
    if axis.whole:
        return int(value)
    scale = min(axis.high - axis.low, value if axis.log else math.inf)
    return float(min(axis.high, max(axis.low, round(value, DIGITS - math.floor(math.log10(scale))))))


@contextmanager
def _study(space: Space, ranked: Sequence[Setting], sampler: optuna.samplers.BaseSampler) -> Iterator[optuna.Study]:
    verbosity, distributions = optuna.logging.get_verbosity(), _distributions(space)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        study = optuna.create_study(sampler=sampler)
        for rank, setting in enumerate(ranked):
            params = {name: _encoded(axis, setting[name]) for name, axis in space.axes.items()}
            study.add_trial(optuna.trial.create_trial(params=params, distributions=distributions, value=rank))
        yield study
    finally:
        optuna.logging.set_verbosity(verbosity)


def _distributions(space: Space) -> dict[str, BaseDistribution]:
    return {name: _distribution(axis) for name, axis in space.axes.items()}


def _thinned(ranked: Sequence[Setting], most: int) -> Sequence[Setting]:
    """The best, and an even choice of the rest."""
    if len(ranked) <= most:
        return ranked
    best = most // 10
    return [*ranked[:best], *(ranked[place] for place in np.linspace(best, len(ranked) - 1, most - best, dtype=int))]


def sample(space: Space, ranked: Sequence[Setting], sampler: Sampler, count: int, seed: Sequence[int]) -> list[Setting]:
    """`ranked` are the settings so far, the best first."""
    own_seed, distributions = int(np.random.SeedSequence(seed).generate_state(1)[0]), _distributions(space)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
        chosen: optuna.samplers.BaseSampler = optuna.samplers.RandomSampler(own_seed)
        if sampler != RANDOM:
            options: dict[str, Any] = {"multivariate": True, "constant_liar": True}
            chosen = optuna.samplers.TPESampler(seed=own_seed, n_ei_candidates=sampler.tries, **options)
        with _study(space, _thinned(ranked, sampler.shown) if sampler.shown else (), chosen) as study:
            drawn = [study.ask(distributions).params for _ in range(count)]
    return [{name: _decoded(axis, params[name]) for name, axis in space.axes.items()} for params in drawn]


def importance(space: Space, ranked: Sequence[Setting]) -> dict[str, float]:
    """Each parameter's share. Empty if there is too little to tell from."""
    if len(ranked) < FEWEST_FOR_IMPORTANCE:
        return {}
    shown = ranked[:: -(-len(ranked) // 2_000)]
    with warnings.catch_warnings(), _study(space, shown, optuna.samplers.RandomSampler(0)) as study:
        warnings.simplefilter("ignore")
        # Not PED-ANOVA, which finds no importance in a value that the sampler has settled on. Deep trees fit the noise.
        evaluator = optuna.importance.FanovaImportanceEvaluator(n_trees=32, max_depth=4, seed=0)
        found = optuna.importance.get_param_importances(study, evaluator=evaluator)
    return {name: float(share) for name, share in found.items()}
