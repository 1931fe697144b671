"""A program as a solver. In each trial its files are written, it is followed until it ends, and its tour is read."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tspdist.errors import InputError
from tspdist.formats.tour_files import read_written_tour, tour_text
from tspdist.problem.instance import Instance
from tspdist.problem.tour_checks import checked_tour
from tspdist.processes.clock import off_the_clock
from tspdist.processes.threads import thread_caps
from tspdist.processes.usage import SAMPLE_SECONDS
from tspdist.solvers.interface import Context, Limits, State
from tspdist.solvers.parameters import declared
from tspdist.usercode.programs import known_programs
from tspdist.usercode.programs.external import External
from tspdist.usercode.programs.failures import why_no_tour
from tspdist.usercode.programs.placeholders import TRIAL_FILES, filled, names_in
from tspdist.usercode.programs.program import Program
from tspdist.usercode.programs.program_run import Invocation, ProgramRun
from tspdist.usercode.programs.progress import Progress
from tspdist.usercode.programs.workspace import Workspace

NO_LIMIT = 10**9  # {seconds} without a time budget
LARGEST_SEED = 2**31 - 1
_PLAIN_TEXT = {"TERM": "dumb", "NO_COLOR": "1"}  # although it prints to a terminal


@dataclass(frozen=True)
class ProgramSolver(External):
    """With the program that planning has found for those settings."""

    program: Program = field(default_factory=Program)

    @classmethod
    def of(cls, params: Mapping[str, Any], program: Program) -> "ProgramSolver":
        settings = declared(External)
        return cls(**{name: value for name, value in params.items() if name in settings}, program=program)

    def refusal(self, instance: Instance) -> str | None:
        if self.command and not self.program.was_found:
            return f"there is no program '{self.command[0]}'. Install it, or give its path in algorithm.command"
        return super().refusal(instance)

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        with off_the_clock():
            trial = _Trial(self, instance, seed, context)
            return State(np.arange(instance.n, dtype=np.uint32), math.inf, tables=trial)

    def advance(self, state: State, limits: Limits) -> None:
        state.tables.advance(state, limits)

    def close(self, state: State) -> None:
        state.tables.close()


class _Trial:
    def __init__(self, solver: ProgramSolver, instance: Instance, seed: int, context: Context) -> None:
        self._solver, self._instance, self._seed, self._context = solver, instance, seed, context
        pattern = solver.progress_pattern
        self._progress = Progress(pattern) if pattern else None
        self._workspace: Workspace = context.workspace or Workspace()
        self._located = self._workspace.locate(solver.program)
        file = self._workspace.instance_file(instance, solver.accepts if solver.whole_numbers else None)
        self._given = file.given
        self._folder = self._workspace.begin_trial(file.content, self._located.links)
        self._run: ProgramRun | None = None
        self._is_last_resort = False

    def advance(self, state: State, limits: Limits) -> None:
        run = self._run or self._start(limits.seconds, limits.target)
        run.follow(SAMPLE_SECONDS)
        if self._lkh_had_no_time(run):
            self._is_last_resort = True
            budget = self._context.budget.seconds or math.inf
            run = self._start(max(self._context.seconds_left(), budget / 10), limits.target)
        state.is_running = run.status is None
        if not state.is_running:
            self._end(state, run)
        elif self._progress:
            state.claims = self._given.original_claims(self._progress.so_far())

    def _lkh_had_no_time(self, run: ProgramRun) -> bool:
        is_first_try = self._solver.fit_lkh and not self._is_last_resort
        return is_first_try and run.status == 0 and not run.late and not self._has_a_tour

    @property
    def _has_a_tour(self) -> bool:
        return os.access(self._path("tour"), os.F_OK)

    def _path(self, placeholder: str) -> str:
        return f"{self._folder}/{TRIAL_FILES[placeholder]}"

    def _start(self, seconds: float, target: float) -> ProgramRun:
        solver = self._solver
        with off_the_clock():
            self._close_the_run()
            values = self._values(seconds, target)
            self._write_files(values, seconds)
            invocation = Invocation(
                command=filled(self._located.command, values),
                folder=self._folder,
                environment=self._environment(),
                seconds=1.1 * seconds + solver.grace if solver.grace else seconds,
                by_cpu=self._context.budget.clock == "cpu",
                crashed=known_programs.CONCORDE_CRASHED if solver.tour_format == "concorde" else None,
            )
        self._run = ProgramRun(invocation, self._workspace.group, self._hear if self._progress else None)
        return self._run

    def _environment(self) -> dict[str, str] | None:
        """None if it is this process's, which takes no time to pass on."""
        wanted = {**self._located.environment, **thread_caps(self._context.threads)}
        if self._progress:
            wanted |= _PLAIN_TEXT
        if wanted.items() <= os.environ.items():
            return None
        return os.environ | wanted

    def _values(self, seconds: float, target: float) -> dict[str, Any]:
        return {
            **self._solver.program.params,
            **{placeholder: self._path(placeholder) for placeholder in TRIAL_FILES},
            "seed": self._seed % LARGEST_SEED + 1,
            "seconds": f"{min(max(seconds, 0.001), NO_LIMIT):.3f}".rstrip("0").rstrip("."),
            "n": self._given.instance.n,
            "target": self._given_target(target),
        }

    def _given_target(self, target: float) -> float:
        """A tour that meets it meets ours, however the distances were rounded."""
        if not math.isfinite(target):
            return 0
        given = self._given
        length = given.given_length(target) - (given.instance.n if given.rounded else 0)
        return max(0, math.floor(length)) if given.instance.integral else length

    def _write_files(self, values: dict[str, Any], seconds: float) -> None:
        solver, given = self._solver, self._given.instance
        used = names_in([*solver.command, *solver.parameter_file])
        start = self._context.start_tour
        if "start" in used or start is not None:
            tour = np.arange(given.n) if start is None else self._given.given_tour(start)
            Path(values["start"]).write_text(tour_text(given.name, tour), encoding="utf-8")
        if not ("parameters" in used or solver.parameter_file):
            return
        lines = filled(solver.parameter_file, values)
        if solver.fit_lkh:
            if start is not None and "start" not in used:
                lines.append(f"INITIAL_TOUR_FILE = {values['start']}")
            params = solver.program.params
            lines += known_programs.lkh_keyword_lines({name: params[name] for name in params if name not in used})
            lines += filled(known_programs.lkh_lines(lines, given, seconds, self._is_last_resort), values)
        Path(values["parameters"]).write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")

    def _hear(self, printed: bytes) -> None:
        assert self._progress
        self._progress.read(printed, self._now)

    def _now(self) -> float:
        assert self._run
        self._run.count()
        return self._context.seconds_spent()

    def _end(self, state: State, run: ProgramRun) -> None:
        with off_the_clock():
            status = None if run.late else run.status
            state.output = run.output.decode(errors="replace")
            if status or not self._has_a_tour:
                files = [*self._located.command, *self._located.links.values()]
                raise InputError(why_no_tour(self._solver.command[0], status, run.output, files))
            as_written = self._read_tour()
            tour = as_written[as_written < self._instance.n]
            state.iterations = state.evaluations = 1
            state.offer(tour, self._instance.length(tour))
            state.finished = status == 0
            state.optimal = status == 0 and self._solver.proves and self._given.proves(self._instance, tour)
            state.out_of_time = run.late
            if self._progress:
                self._check_claims(state, self._progress, as_written)

    def _read_tour(self) -> NDArray[np.int32]:
        path, n = self._path("tour"), self._given.instance.n
        if self._solver.tour_format == "concorde":
            return checked_tour([int(word) for word in Path(path).read_bytes().split()[1:]], n)
        return read_written_tour(path, n)

    def _check_claims(self, state: State, progress: Progress, tour: NDArray[np.int32]) -> None:
        given = self._given.instance
        seconds = self._context.seconds_spent()
        claims = progress.checked(given.length(tour), given.integral, seconds, was_cut_short=state.out_of_time)
        state.claims = self._given.original_claims(claims)
        if claims.doubt:
            state.output += f"\ntspdist: this trial has no curve, as {claims.doubt}\n"

    def _close_the_run(self) -> None:
        run, self._run = self._run, None
        if run:
            run.close()

    def close(self) -> None:
        self._close_the_run()
        self._workspace.end_trial(self._folder)
        if self._workspace is not self._context.workspace:
            self._workspace.close()
