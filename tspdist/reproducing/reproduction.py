"""Check a study's rows, run a sample of them again, and compare. Nothing is written to the study."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from statistics import median

import pyarrow as pa

from tspdist.analysis.frame.filters import Filters, chosen_rows
from tspdist.analysis.frame.records import Records
from tspdist.analysis.frame.stored_cells import Rows, joined
from tspdist.analysis.frame.trials import NEEDED, Trials
from tspdist.analysis.wording import counted
from tspdist.errors import DamagedFile, InputError
from tspdist.execution.events import Done, Failed, Unlisted
from tspdist.execution.trial import Trial
from tspdist.planning.sweep import Sweep
from tspdist.problem.instance import Instance
from tspdist.reproducing import differences
from tspdist.reproducing.agreement import Repeat, Run, Shift, deviation_between_runs, speed_of
from tspdist.reproducing.rebuilding import Rebuilder
from tspdist.reproducing.sample import Sample, samples_of
from tspdist.runner.rerunning import Wanted, run_again
from tspdist.runner.showing.console import Console
from tspdist.store.folder import StudyFolder
from tspdist.store.rows import result_of, texts
from tspdist.store.verify import faults


@dataclass
class Finding:
    """Of one sample."""

    sample: Sample
    repeats: list[Repeat] = field(default_factory=list)
    not_run: Counter[str] = field(default_factory=Counter)  # by the reason
    false_rows: list[str] = field(default_factory=list)  # of all its rows: what is wrong with them as they are stored
    shift: Shift | None = None  # of its timed trials

    @cached_property
    def differing(self) -> list[Repeat]:
        """Those that should have given the same tour."""
        return [each for each in self.repeats if not (each.is_timed or each.has_the_same_tour)]

    @cached_property
    def speed(self) -> float | None:
        return speed_of(self.repeats)

    @property
    def agrees(self) -> bool:
        return not (self.not_run or self.false_rows or self.differing) and (self.shift is None or self.shift.agrees)


class Reproduction:
    def __init__(self, folder: StudyFolder, filters: Filters, share: float | None, seed: int) -> None:
        self._folder = folder
        self.damaged: list[DamagedFile] = []
        table = folder.table([*NEEDED, "trial_id", "node", "start_cell_id"], self.damaged)
        folder.read_info_again()
        self._trials = trials = Trials(table, Records.of(folder, self.damaged))
        chosen = chosen_rows(trials, filters)
        if not (chosen.any() or self.damaged):
            raise InputError("no stored trial is chosen, so there is nothing to run again")
        self.findings = list(map(Finding, samples_of(trials, chosen, share, seed)))
        self._rows = joined(each.sample.rows for each in self.findings)
        self._stored = self._read_and_check()
        self._new_models: dict[str, set[str]] = {"CPU": set(), "GPU": set()}
        self.unlisted: set[str] = set()  # files that code has read here, and that the study lacks

    @property
    def agrees(self) -> bool:
        return not self.damaged and all(each.agrees for each in self.findings)

    @property
    def failures(self) -> int:
        """Of the study. They have no rows to compare."""
        return len(self._trials.failures)

    @property
    def speed(self) -> float | None:
        speeds = [each.speed for each in self.findings if each.speed]
        return median(speeds) if speeds else None

    def run(self, sweep: Sweep, console: Console) -> None:
        """The `sweep` is an empty one, which names the cluster."""
        with closing(sweep.inspector):
            due = dict(self._rebuilt(Rebuilder(self._folder, self._trials, sweep)))
        console.say(f"running {counted(len(due), 'trial')} again")
        for trial, event, _, cpu_model in run_again((wanted for wanted, _ in due.values()), sweep.launch, console):
            match event:
                case Done() if trial.id in due:
                    repeat = Repeat(trial.cell, trial.replication, self._stored[trial.id], Run.of(event.result))
                    due.pop(trial.id)[1].repeats.append(repeat)
                    self._new_models["CPU"].update(filter(None, [cpu_model]))
                    self._new_models["GPU"].update(filter(None, [event.result.gpu_model]))
                case Failed() if trial.id in due:
                    due.pop(trial.id)[1].not_run[event.error] += 1
                case Unlisted():
                    self.unlisted.update(event.names)
        for _, finding in due.values():
            finding.not_run["it was not started"] += 1
        self._test_the_timed()

    def differences(self) -> list[str]:
        trials = self._trials
        numbers = set(trials.column("launch")[self._rows].tolist())
        found = list(differences.in_packages([each for each in trials.records.launches if each.number in numbers]))
        for kind, now in self._new_models.items():
            then = set(texts(trials.table[f"{kind.lower()}_model"].take(self._rows))) - {None}
            found += differences.between(kind, then, now)
        return found

    def _rebuilt(self, rebuilder: Rebuilder) -> Iterator[tuple[str, tuple[Wanted, Finding]]]:
        """By their ids."""
        trials = self._trials
        for finding in self.findings:
            rows = finding.sample.rows
            for row, key in zip(rows.tolist(), self._ids(rows), strict=True):
                try:
                    trial = Trial(rebuilder.cell_of(row), int(trials.column("replication")[row]))
                    if trial.id != key or key not in self._stored:
                        raise InputError("its row is not sound")
                except InputError as error:
                    finding.not_run[str(error)] += 1
                else:
                    yield key, (Wanted(trial.cell, trial.replication, self._stored[key].seconds), finding)

    def _test_the_timed(self) -> None:
        timed = [(each, [repeat for repeat in each.repeats if repeat.is_timed]) for each in self.findings]
        timed = [(each, repeats) for each, repeats in timed if repeats]
        for finding, repeats in timed:
            deviation = deviation_between_runs(self._trials.lengths, finding.sample.stored)
            finding.shift = Shift.of(repeats, deviation, tests=len(timed))

    def _ids(self, rows: Rows) -> Sequence[str]:
        return texts(self._trials.table["trial_id"].take(rows))

    def _read_and_check(self) -> dict[str, Run]:
        """Gives those of the sample. Every chosen row is measured again, as that costs little."""
        findings = {key: each for each in self.findings for key in self._ids(joined(each.sample.stored))}
        sampled = set(self._ids(self._rows))
        found = {}
        for _, table in self._folder.tables(damaged=self.damaged):
            table = table.filter(pa.array([key in findings for key in texts(table["trial_id"])], pa.bool_()))
            facts = table.select(["trial_id", "instance", "replication"]).to_pylist()
            for place, (row, fault) in enumerate(zip(facts, faults(table, self._instance), strict=True)):
                key = row["trial_id"]
                if fault:
                    findings[key].false_rows.append(f"{row['instance']}, replication {row['replication']}: {fault}")
                elif key in sampled:
                    found[key] = Run.of(result_of(table.slice(place, 1).to_pylist()[0]))
        return found

    def _instance(self, instance_id: str) -> Instance | None:
        try:
            return self._folder.instance(instance_id)
        except DamagedFile as error:
            self.damaged.append(error)
            return None
