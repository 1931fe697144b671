"""The race: which trial is next, who leads and who leaves. It knows only scores, of which smaller is better.

Every candidate runs the same blocks (an instance with a seed) in the same order, so any two are paired. Results are
counted in the order of the plan, and a trial is planned when the one a window before it is counted. So no decision
depends on how many workers there are, or on which finishes first.

A winner has run as often as any rival. So the last few trials wait for all results before them, and if the leader would
then end behind in its count, they are chosen anew. Only that depends on how many trials are allowed.
"""

import math
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from tspdist.tuning.paired_test import Paired, Scores, is_worse, paired, pooled_deviation
from tspdist.tuning.space import Setting

VERSION = 4  # raised by any change of its decisions, so that a stored race is not replayed under other rules
FEWEST_BLOCKS, MOST_FIRST_BLOCKS = 2, 5
FEWEST_TO_LEAD = 4
NEWCOMERS_SHARE = 1 / 3  # of the trials, for first blocks
SMALL_SPACE = 100  # settings, which all enter before any runs on
ALPHA, LAST_ALPHA = 0.05, 0.001  # the second holds once there is nothing else to spend trials on
MARGIN = 1.5  # standard errors by which a candidate must be ahead of a leader that has run more blocks
OPTIMISM = 0.5  # standard errors in a candidate's favour, when choosing which runs on
POOLED = 8  # candidates, whose differences from the leader show how much scores vary
ESTIMATE_EVERY = 16  # trials, beside each of the leader's, after which that is worked out again
MOST_RACING = 200


def window(planned: int) -> int:
    """How many trials may be under way. A wide window fills a cluster, and a narrow one learns sooner."""
    return max(80, min(planned // 6, 4 * math.isqrt(planned)))


def first_blocks(planned: int) -> int:
    """That a new candidate runs. Late in a race they differ less, so it takes more to tell them apart."""
    return min(max(FEWEST_BLOCKS, math.isqrt(planned) // 10), MOST_FIRST_BLOCKS)


def most_blocks(planned: int) -> int:
    return max(FEWEST_TO_LEAD, int(0.8 * math.sqrt(planned)))


class Candidate:
    def __init__(self, number: int, setting: Setting, entered: int) -> None:
        self.number, self.setting, self.entered = number, setting, entered
        self.scores = Scores()
        self.planned = 0  # blocks
        self.left: int | None = None  # after so many of the race's trials


class Step(NamedTuple):
    candidate: Candidate
    block: int


# It may ask for the settings so far, the most promising first. None means that there are no more.
Propose = Callable[[Callable[[], list[Setting]]], Setting | None]


class Race:
    def __init__(self, propose: Propose, trials: int, settings: float) -> None:
        self._propose, self._trials, self._is_small = propose, trials, settings <= SMALL_SPACE
        self.candidates: list[Candidate] = []
        self.leaders: list[tuple[int, int]] = []  # after so many trials, the candidate of that number took the lead
        self.planned = self.counted = self._for_newcomers = 0
        self._racing: dict[Candidate, None] = {}
        self._chosen: deque[Step] = deque()
        self._held: deque[Step] = deque()  # planned, and not yet begun
        self._under_way: deque[Step] = deque()
        self._exhausted, self._alpha = False, ALPHA
        self._deviation: float | None = None
        self._most_run = 0  # the most blocks that a candidate has begun
        self._cleared = 0  # so many of the trials may begin, although they are among the last
        self._is_closing = False

    @property
    def leader(self) -> Candidate:
        return self.candidates[self.leaders[-1][1] if self.leaders else 0]

    @property
    def begun(self) -> int:
        return self.planned - len(self._held)

    def plan(self) -> Step | None:
        """The next trial, or None until another has been counted. Call it until then, after each `count`."""
        while not self._can_begin() and self._plan_another():
            pass
        if self.candidates and not (self._can_begin() or self._under_way):
            self._clear_the_last_trials()
        if not self._can_begin():
            return None
        step = self._held.popleft()
        self._under_way.append(step)
        self._most_run = max(self._most_run, step.block + 1)
        return step

    def _plan_another(self) -> bool:
        if self.planned >= self._trials or self.planned - self.counted >= window(self.planned):
            return False
        if not (self._chosen or self._is_closing):
            self._choose()
        if not self._chosen:
            return False
        self._held.append(self._chosen.popleft())
        self.planned += 1
        return True

    def _can_begin(self) -> bool:
        for_catching_up = 1 + max(0, self._most_run - FEWEST_BLOCKS)
        return bool(self._held) and self.begun < max(self._cleared, self._trials - for_catching_up)

    def _clear_the_last_trials(self) -> None:
        """Every result so far is known."""
        blocks = Counter({each: len(each.scores) for each in self.candidates})
        blocks.update(step.candidate for step in self._held)
        if not (self._held and blocks[self.leader] == max(blocks.values())):
            self._drop_the_plan()
            self._choose_for_the_close()
            self.planned += len(self._chosen)
            self._held, self._chosen = self._chosen, self._held
        self._cleared = self.planned

    def _drop_the_plan(self) -> None:
        self._is_closing = True
        self.planned = self.counted
        self._held.clear()
        self._chosen.clear()
        for candidate in self.candidates:
            candidate.planned = len(candidate.scores)
        self._racing = {each: None for each in self._racing if each.planned}

    def _choose_for_the_close(self) -> None:
        left, most = self._trials - self.planned, self._most_run
        if most - self.leader.planned > left:
            self._hand_the_lead_to([each for each in self.candidates if each.planned == most])
        leader = self.leader
        rivals = [each for each in self._racing if each is not leader]
        in_reach = [each for each in rivals if 0 < most - each.planned <= left]
        level = [each for each in rivals if each.planned == most]
        if leader.planned < most:
            self._extend(leader, most)
        elif in_reach:
            self._extend(min(in_reach, key=self._hope), most)
        elif level and left > 1:
            self._extend(leader, most + left // 2)
            self._extend(min(level, key=self._hope), most + left // 2)
        elif rivals:
            self._extend(leader, most + left)

    def _hand_the_lead_to(self, level: list[Candidate]) -> None:
        best = min(level, key=lambda each: paired(each.scores, level[0].scores)[:2])
        self.leaders.append((self.counted, best.number))
        best.left, self._racing[best] = None, None

    def _choose(self) -> None:
        newcomers_have_had_their_share = self._for_newcomers > NEWCOMERS_SHARE * self.planned
        if newcomers_have_had_their_share and not self._is_small and self._run_on():
            return
        if self._admit() or self._run_on():
            return
        if self.counted == self.planned and self._alpha != LAST_ALPHA:
            self._alpha = LAST_ALPHA
            self._readmit()
            self._run_on()

    def _admit(self) -> bool:
        setting = None if self._exhausted else self._propose(lambda: [each.setting for each in self.by_promise()])
        if setting is None:
            self._exhausted = True
            return False
        candidate = Candidate(len(self.candidates), setting, self.planned)
        self.candidates.append(candidate)
        self._racing[candidate] = None
        self._extend(candidate, first_blocks(self.planned))
        self._for_newcomers += candidate.planned
        return True

    def _run_on(self) -> bool:
        """Give the most hopeful rival a third more blocks, and the leader as many."""
        most = math.inf if self._exhausted else most_blocks(self.planned)
        ready = [c for c in self._racing if c is not self.leader and c.planned < min(most, 3 * len(c.scores))]
        if not ready:
            return False
        rival = min(ready, key=self._hope)
        blocks = int(min(most, rival.planned + max(1, rival.planned // 3)))
        self._extend(self.leader, blocks)
        self._extend(rival, blocks)
        return True

    def _extend(self, candidate: Candidate, blocks: int) -> None:
        self._chosen.extend(map(partial(Step, candidate), range(candidate.planned, blocks)))
        candidate.planned = max(candidate.planned, blocks)

    def _readmit(self) -> None:
        for candidate in self.candidates:
            if not is_worse(candidate.scores, self.leader.scores, self._deviation, self._alpha):
                candidate.left, self._racing[candidate] = None, None

    def count(self, score: float, budget_share: float = 0.0) -> None:
        """Of the oldest trial under way. NaN is a failure."""
        candidate = self._under_way.popleft().candidate
        candidate.scores.append(score, budget_share)
        self.counted += 1
        if not self.leaders:
            self.leaders.append((self.counted, candidate.number))
        if candidate is self.leader or self.counted % ESTIMATE_EVERY == 0:
            self._estimate_deviation()
        for rival in self._rivals_after(candidate):
            self._judge(rival)
        if len(self._racing) > MOST_RACING:  # the others' turn would never come
            hopeful = sorted(self._racing, key=lambda each: (each is not self.leader, self._hope(each)))
            self._racing = dict.fromkeys(hopeful[: MOST_RACING // 2])

    def _rivals_after(self, counted: Candidate) -> list[Candidate]:
        """Those whose comparison with the leader its new score has changed."""
        if counted is self.leader:
            return [each for each in self._racing if len(each.scores) >= len(counted.scores)]
        if counted.left is None and len(counted.scores) >= FEWEST_BLOCKS:
            return [counted]
        return []

    def _judge(self, rival: Candidate) -> None:
        leader = self.leader
        if rival is leader:
            return
        if len(rival.scores) >= min(FEWEST_TO_LEAD, len(leader.scores)) and self._standing(rival) < (0, 0.0):
            self.leaders.append((self.counted, rival.number))
            self._racing[rival] = None
            if not self._is_closing:
                self._extend(rival, leader.planned)
        elif is_worse(rival.scores, leader.scores, self._deviation, self._alpha):
            rival.left = self.counted
            self._racing.pop(rival, None)

    def _estimate_deviation(self) -> None:
        rivals = (each for each in self._racing if each is not self.leader)
        furthest = sorted(rivals, key=lambda each: -len(each.scores))[:POOLED]
        self._deviation = pooled_deviation([each.scores for each in furthest], self.leader.scores) or self._deviation

    def against_leader(self, candidate: Candidate) -> Paired:
        return paired(candidate.scores, self.leader.scores)

    def _standing(self, candidate: Candidate) -> tuple[int, float]:
        """Below zero, it is better than the leader. It has yet to show the blocks that only the leader has run."""
        against, own, leaders = self.against_leader(candidate), len(candidate.scores), len(self.leader.scores)
        unknown = math.sqrt(max(0.0, 1 / own - 1 / leaders))
        return against.faults, against.difference + MARGIN * (self._deviation or 0.0) * unknown

    def _hope(self, candidate: Candidate) -> tuple[int, float]:
        against = self.against_leader(candidate)
        doubt = (self._deviation or 0.0) / math.sqrt(candidate.planned)
        return against.faults, against.difference - OPTIMISM * doubt

    def by_promise(self) -> list[Candidate]:
        """Those that have enough scores to be judged."""
        known = [each for each in self.candidates if len(each.scores) >= FEWEST_BLOCKS]
        return sorted(known, key=lambda each: (each.scores.failed == len(each.scores), self._standing(each)))

    def ranking(self) -> list[Candidate]:
        """The leader, and then the others by how far they came."""

        def progress(each: Candidate) -> tuple[bool, bool, int, bool, float]:
            behind = self.against_leader(each).difference
            is_faulty = each.scores.failed > 0 or each.scores.over_budget > 0
            return each is not self.leader, is_faulty, -len(each.scores), each.left is not None, behind

        return sorted((each for each in self.candidates if each.planned and each.entered < self.planned), key=progress)
