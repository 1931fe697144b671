"""A race's decisions as trials, and then the test's. It is told their results in any order."""

from collections import Counter, deque
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from tspdist.errors import InputError, RunError
from tspdist.execution.trial import Algorithm, Needs, Trial
from tspdist.store.contents.race_records import CandidateRecord, TuningRecord
from tspdist.tuning.proposals import Proposals
from tspdist.tuning.race import Candidate, Race
from tspdist.tuning.race_scores import FAILED, Measured, score, share_of_budget
from tspdist.tuning.sampling import importance
from tspdist.tuning.space import Setting
from tspdist.tuning.tuning_plan import TuningPlan

HOPELESS_AFTER = 100  # trials that have all failed


class _Admitted(NamedTuple):
    algorithm: Algorithm
    needs: dict[object, Needs]


class Tuner:
    def __init__(self, plan: TuningPlan, proposed: list[Setting], known: Mapping[str, Measured | None]) -> None:
        """`known` are the trials that need not run, with None for one that failed."""
        self._plan, self._known = plan, dict(known)
        self._proposals = Proposals(plan.space, plan.seed, proposed, plan.default_setting, self._admit)
        self._race = Race(self._proposals.next, plan.trials, plan.space.size)
        self._admitted: list[_Admitted] = []  # by the candidate's number
        self._awaited: deque[Trial] = deque()
        self._refused: Counter[str] = Counter()
        self._decided = False
        self._test_cells: list[str] = []
        self._defaults: Algorithm | None = None
        self._cautions = plan.cautions()
        self._importance: dict[str, float] = {}
        self.failed = 0  # of the race's trials so far

    def _admit(self, setting: Setting) -> bool:
        try:
            algorithm = self._plan.algorithm(setting)
            admitted = _Admitted(algorithm, self._plan.needs_in_training(algorithm))
        except InputError as refusal:
            self._refused[str(refusal).partition(", not ")[0]] += 1
            return False
        if algorithm.fault:  # whose failures would stand
            raise InputError(f"cannot tune {algorithm.name}: {algorithm.fault}")
        if outdated := self._plan.preset.why_outdated(algorithm):
            raise InputError(
                f"{outdated}, so its race cannot go on. `tspdist tune` begins one with the present version"
            )
        self._admitted.append(admitted)
        return True

    def tell(self, trial: Trial, measured: Measured | None) -> None:
        self._known[trial.id] = measured

    def new_trials(self) -> Iterator[Trial]:
        """Those that the results so far call for, and that have to run."""
        while not self._decided:
            while step := self._race.plan():
                algorithm, needs = self._admitted[step.candidate.number]
                trial = self._plan.training_trial(algorithm, needs, step.block)
                self._awaited.append(trial)
                if trial.id not in self._known:
                    yield trial
            if not self._awaited:
                yield from self._decide()
            elif self._awaited[0].id in self._known:
                self._count(self._awaited.popleft())
            else:
                return

    def _count(self, trial: Trial) -> None:
        measured = self._known[trial.id]
        if measured is None:
            self._race.count(FAILED)
            self.failed += 1
        else:
            self._race.count(score(trial.cell, measured), share_of_budget(trial.cell, measured))
        if self.failed == self._race.counted == HOPELESS_AFTER:
            raise RunError(f"the first {self.failed} trials have all failed")

    def _decide(self) -> Iterator[Trial]:
        race, plan = self._race, self._plan
        if not race.candidates:
            raise InputError(f"no setting that was tried can run. {self._refused.most_common(1)[0][0]}")
        if self.failed == race.counted:
            raise RunError("every trial has failed")
        self._decided = True
        self._importance = importance(plan.space, [each.setting for each in race.by_promise()])
        winner, self._defaults = self._admitted[race.leader.number].algorithm, plan.defaults()
        trials: list[Trial] = []
        if plan.test:
            trials += self._test_trials("The winner", winner)
            if self._defaults and self._defaults.params != winner.params:
                trials += self._test_trials("The defaults", self._defaults)
        for trial in sorted(trials, key=lambda each: each.replication):
            if not self._known.get(trial.id):  # no decision rests on the test, so its failures are tried again
                yield trial

    def _test_trials(self, who: str, algorithm: Algorithm) -> Iterator[Trial]:
        plan, refusals = self._plan, Counter[str]()
        try:
            answers = plan.requirements(algorithm, plan.test)
        except InputError as error:
            answers = [str(error)] * len(plan.test)
        for instance, needs in zip(plan.test, answers, strict=True):
            if isinstance(needs, str):
                refusals[needs] += 1
                continue
            cell = plan.cell(algorithm, instance, plan.replications, needs)
            self._test_cells.append(cell.id)
            yield from (Trial(cell, replication) for replication in range(plan.replications))
        self._cautions += [f"{who} cannot run on {n:,} of the test instances: {why}." for why, n in refusals.items()]

    @property
    def decided(self) -> bool:
        return self._decided

    @property
    def foreseen(self) -> int:
        """The most trials that are yet to be chosen."""
        plan = self._plan
        if self._decided:
            return 0
        test_trials = 2 * len(plan.test) * plan.replications
        return plan.trials - self._race.begun + test_trials

    @property
    def planned(self) -> int:
        return self._plan.plan.trials if self._decided else self._race.begun + self.foreseen

    def record(self) -> TuningRecord:
        plan = self._plan
        return TuningRecord(
            algorithm=plan.preset.name,
            space=plan.space.described(),
            under_target=plan.budget.has_target,
            proposals=self._proposals.drawn,
            candidates=list(map(self._candidate_record, self._race.ranking())),
            leaders=self._race.leaders,
            refused=dict(self._refused),
            trials=self._race.counted,
            planned=self.planned,
            decided=self._decided,
            importance=self._importance,
            defaults=self._defaults.params if self._defaults else None,
            test_cells=self._test_cells,
            test_replications=plan.replications if plan.test else 0,
            cautions=self._cautions,
        )

    def _candidate_record(self, candidate: Candidate) -> CandidateRecord:
        paired = self._race.against_leader(candidate)
        return CandidateRecord(
            number=candidate.number,
            setting=candidate.setting,
            params=self._admitted[candidate.number].algorithm.params,
            trials=len(candidate.scores),
            failed=candidate.scores.failed,
            entered=candidate.entered,
            left=candidate.left,
            behind=paired.difference if paired.blocks else None,
            shared=paired.blocks,
            over_budget=candidate.scores.over_budget > 0,
        )
