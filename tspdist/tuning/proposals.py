"""The settings that enter a race: those that an earlier launch drew, and then new ones, each once."""

import itertools
import math
from collections.abc import Callable, Iterable

from tspdist.execution.trial import canonical
from tspdist.tuning.race import SMALL_SPACE
from tspdist.tuning.sampling import sample
from tspdist.tuning.space import Setting, Space

BATCH = 8  # drawn at once, and more in a long race: showing the sampler the race takes longer than a draw
FEWEST_SHOWN, MOST_SHOWN = 20, 100  # settings that the sampler sees
MOST_REFUSED = 1_000  # in a row; then the rest of the space is taken to be refused too


class Proposals:
    def __init__(
        self, space: Space, seed: int, drawn: list[Setting], first: Setting | None, admit: Callable[[Setting], bool]
    ) -> None:
        """`first` enters before any other, and `admit` says whether a setting can run."""
        self._space, self._seed, self._admit = space, seed, admit
        self.drawn = list(drawn or filter(None, [first]))
        self._seen = set(map(canonical, self.drawn))
        self._refused: list[Setting] = []
        self._used = 0

    def next(self, by_promise: Callable[[], list[Setting]]) -> Setting | None:
        for _ in range(MOST_REFUSED):
            if self._used == len(self.drawn) and not self._draw(by_promise):
                return None
            setting = self.drawn[self._used]
            self._used += 1
            if self._admit(setting):
                return setting
            self._refused.append(setting)
        return None

    def _draw(self, by_promise: Callable[[], list[Setting]]) -> bool:
        space, before = self._space, len(self.drawn)
        if before >= space.size:
            return False
        count, seed = max(BATCH, math.isqrt(before) // 2), [self._seed, before]
        ranked = by_promise() if space.size > SMALL_SPACE else []
        if ranked:
            # Wide draws follow a faint slope through the noise. Only a long race can tell narrow ones apart.
            narrow = min(max(FEWEST_SHOWN, before // 10), MOST_SHOWN)
            shown = narrow if before // count % 2 else FEWEST_SHOWN
            self._add(sample(space, [*ranked, *self._refused], shown, count, seed))
        if len(self.drawn) - before < count / 2:  # among few values, the sampler repeats itself
            self._add(sample(space, (), 0, count, seed))
        if len(self.drawn) == before and math.isfinite(space.size):
            self._add(itertools.islice((each for each in space.settings() if canonical(each) not in self._seen), count))
        return len(self.drawn) > before

    def _add(self, settings: Iterable[Setting]) -> None:
        for setting in settings:
            if (key := canonical(setting)) not in self._seen:
                self._seen.add(key)
                self.drawn.append(setting)
