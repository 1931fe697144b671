"""All that is asked of Optuna. Each call has a study of its own, so it depends on its arguments alone."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution

from tspdist.execution.trial import canonical
from tspdist.tuning.cross_entropy import sample_near_the_best
from tspdist.tuning.space import Axis, Setting, Space, rounded

FEWEST_FOR_IMPORTANCE = 20  # candidates
TRIES = 8  # TPE proposes the most promising of so many draws. With its default of 24 it settles on a region too soon


def _distribution(axis: Axis) -> BaseDistribution:
    if isinstance(axis, list):  # by place, as a value may itself be a list
        return CategoricalDistribution(range(len(axis)))
    margin = 0.5 if axis.whole else 0.0  # rounded later, as TPE takes twice as long over an IntDistribution
    return FloatDistribution(axis.low - margin, axis.high + margin, log=axis.log)


def _encoded(axis: Axis, value: Any) -> Any:
    if isinstance(axis, list):
        return list(map(canonical, axis)).index(canonical(value))
    return float(value)


def _decoded(axis: Axis, value: Any) -> Any:
    return axis[value] if isinstance(axis, list) else rounded(axis, value)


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


def sample(space: Space, ranked: Sequence[Setting], shown: int, count: int, seed: Sequence[int]) -> list[Setting]:
    """`ranked` are the settings so far, the best first. Without any, the new ones are random.

    TPE draws near the best tenth of the settings that it is shown, and the more widely the fewer those are.
    """
    if space.conditions:
        return sample_near_the_best(space, ranked, count, seed)
    own_seed, distributions = int(np.random.SeedSequence(seed).generate_state(1)[0]), _distributions(space)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
        sampler = optuna.samplers.TPESampler(
            seed=own_seed, n_ei_candidates=TRIES, multivariate=True, constant_liar=False
        )
        with _study(space, _thinned(ranked, shown), sampler) as study:
            drawn = [study.ask(distributions).params for _ in range(count)]
    return [{name: _decoded(axis, params[name]) for name, axis in space.axes.items()} for params in drawn]


def importance(space: Space, ranked: Sequence[Setting]) -> dict[str, float]:
    """Each parameter's share. Empty if there is too little to tell from."""
    if len(ranked) < FEWEST_FOR_IMPORTANCE:
        return {}
    shown = _completed(space, ranked[:: -(-len(ranked) // 2_000)])
    with warnings.catch_warnings(), _study(space, shown, optuna.samplers.RandomSampler(0)) as study:
        warnings.simplefilter("ignore")
        # Not PED-ANOVA, which finds no importance in a value that the sampler has settled on. Deep trees fit the noise.
        evaluator = optuna.importance.FanovaImportanceEvaluator(n_trees=32, max_depth=4, seed=0)
        found = optuna.importance.get_param_importances(study, evaluator=evaluator)
    return {name: float(share) for name, share in found.items()}


def _completed(space: Space, settings: Sequence[Setting]) -> list[Setting]:
    """fANOVA needs every value. One that does not count is taken at random, so that it explains nothing."""
    rng = np.random.default_rng(0)
    tried = {name: [each[name] for each in settings if name in each] for name in space.conditions}
    tried = {name: values or [space.first_value(name)] for name, values in tried.items()}
    return [{name: values[rng.integers(len(values))] for name, values in tried.items()} | each for each in settings]
