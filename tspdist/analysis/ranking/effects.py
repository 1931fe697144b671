"""What the swept parameters of one algorithm do to its gap and its time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tspdist.analysis.frame.baselines import gap_title
from tspdist.analysis.frame.configurations import Configuration
from tspdist.analysis.frame.labels import varying
from tspdist.analysis.frame.stored_cells import Rows
from tspdist.analysis.frame.trials import Trials
from tspdist.analysis.ranking.comparisons import SUPERSEDED, Comparison
from tspdist.analysis.ranking.standings import Standings, full_block
from tspdist.analysis.statistics import Fit, regression, unbeaten
from tspdist.execution.trial import canonical, shown
from tspdist.problem.distances import Floats
from tspdist.store.contents.history import Version

MOST_TERMS = 40
WIDE_RANGE = 8  # values that span this factor are taken on a logarithmic scale
NEARLY_ALL = 0.95  # of its time budget: a setting that spends so much uses it up


class Level(NamedTuple):
    values: tuple[Any, ...]
    quality: float
    seconds: float
    settings: int  # of the other parameters, averaged over


class TradeOff(NamedTuple):
    configuration: Configuration
    quality: float
    seconds: float
    is_unbeaten: bool  # no other is as good on both and better on one


class Regression(NamedTuple):
    terms: list[str]
    quality: Fit
    time: Fit | None  # of log2(seconds)


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def in_order(value: Any) -> tuple[bool, float, str]:
    """A key that sorts numbers by size, and all else after them by its text."""
    if is_number(value):
        return False, value, shown(value)
    return True, 0, shown(value)


@dataclass(eq=False)
class ParameterSweep:
    """Settings of one version of one algorithm, within one comparison."""

    title: str
    standings: Standings
    keys: list[str]
    time_varies: bool  # it does not where every setting uses up a time budget: what differs is then noise
    left_out: list[Configuration]  # the settings that cannot win
    trials: Trials

    @property
    def quality(self) -> Floats:
        """By setting and instance; smaller is better. Under a target, a gap only says who overshot it most."""
        standings = self.standings
        return standings.gaps if standings.success is None else 100 - standings.success

    @property
    def measure(self) -> str:
        return "gap" if self.standings.success is None else "misses"

    @property
    def quality_title(self) -> str:
        standings = self.standings
        return f"mean {gap_title(standings.problems)}" if standings.success is None else "missed target (%)"

    def effect(self, keys: Sequence[str]) -> list[Level]:
        """Each level of these parameters, averaged over the same settings of the others. Empty if there are none."""
        places: dict[str, dict[str, int]] = defaultdict(dict)
        values = {}
        for place, each in enumerate(self.standings.ranked):
            level = tuple(each.params.get(key) for key in keys)
            values[canonical(level)] = level
            rest = {key: value for key, value in each.params.items() if key in self.keys and key not in keys}
            places[canonical(level)][canonical(rest)] = place
        names, others = full_block(places)
        if len(names) < 2:
            return []
        levels = []
        for name in names:
            rows = [places[name][other] for other in others]
            quality, seconds = self.quality[rows].mean(), self.standings.seconds[rows].mean()
            levels.append(Level(values[name], float(quality), float(seconds), len(rows)))
        return sorted(levels, key=lambda level: [in_order(value) for value in level.values])

    def trade_offs(self) -> list[TradeOff]:
        """From the best in quality."""
        quality, seconds = self.quality.mean(axis=1), self.standings.seconds.mean(axis=1)
        columns = (values.tolist() for values in (quality, seconds, unbeaten(quality, seconds)))
        return list(map(TradeOff, self.standings.ranked, *columns))

    def regression(self) -> Regression | None:
        trials, ranked, problems = self.trials, self.standings.ranked, self.standings.problems
        terms = {name: column for key in self.keys for name, column in _terms(key, ranked).items()}
        if len(terms) > MOST_TERMS:
            return None
        runs = [each.runs[problem] for each in ranked for problem in problems]
        rows = np.concatenate(runs)
        place_in_runs = np.repeat(np.arange(len(runs)), list(map(len, runs)))  # of each row
        setting, instance = np.divmod(place_in_runs, len(problems))
        design = np.array(list(terms.values()), float).T[setting]
        quality = regression(design, self._quality_of(rows), instance)
        if quality is None:
            return None
        time = None
        if self.time_varies:
            doublings = np.log2(np.maximum(trials.marks.seconds[rows], 1e-9))
            time = regression(design, doublings, instance)
        return Regression(list(terms), quality, time)

    def _quality_of(self, rows: Rows) -> Floats:
        if self.standings.success is None:
            return self.trials.gaps[rows]
        return np.where(self.trials.on_target[rows], 0.0, 100.0)


def _terms(key: str, settings: list[Configuration]) -> dict[str, list[float]]:
    values: list[Any] = [each.params.get(key) for each in settings]
    if all(map(is_number, values)):
        if min(values) > 0 and max(values) >= WIDE_RANGE * min(values):
            return {f"{key} doubled": np.log2(np.array(values, float)).tolist()}
        return {f"{key} + 1": values}
    base, *others = dict.fromkeys(map(shown, sorted(values, key=in_order)))
    return {f"{key}: {other} for {base}": [float(shown(value) == other) for value in values] for other in others}


def sweeps(comparison: Comparison) -> list[ParameterSweep]:
    families: dict[Version, list[Configuration]] = defaultdict(list)
    for each in comparison.members:
        if not comparison.excluded.get(each, "").startswith(SUPERSEDED):
            families[each.version].append(each)
    trials = comparison.trials
    found = []
    for version, family in families.items():
        # A failed or overrunning setting would look better than it is, and could narrow the others' instances.
        settings = [each for each in family if each not in comparison.excluded] or family
        standings = comparison.standings_of({each: comparison.members[each] for each in settings})
        if keys := varying([each.params for each in standings.ranked]):
            sweep = ParameterSweep(
                title=trials.naming.of_version(version),
                standings=standings,
                keys=keys,
                time_varies=not all(_uses_its_time(each, standings, trials) for each in standings.ranked),
                left_out=[each for each in family if each not in settings],
                trials=trials,
            )
            found.append(sweep)
    return found


def _uses_its_time(configuration: Configuration, standings: Standings, trials: Trials) -> bool:
    """Never without a time budget."""
    rows = np.concatenate([configuration.runs[problem] for problem in standings.problems])
    return bool(trials.marks.seconds[rows].sum() >= NEARLY_ALL * trials.marks.allowed_seconds[rows].sum())
