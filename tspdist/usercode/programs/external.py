"""Someone else's program as a solver."""

import math
import os
import re
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tspdist.errors import InputError
from tspdist.formats.tour_files import read_tour
from tspdist.formats.tsplib import instance_text
from tspdist.problem.instance import Instance
from tspdist.problem.tour_checks import checked_tour
from tspdist.processes.child import OUTPUT_BYTES
from tspdist.processes.clock import clock, off_the_clock
from tspdist.processes.group import process_group
from tspdist.processes.threads import thread_caps
from tspdist.solvers.interface import Context, Limits, Solver, SolverKind, State
from tspdist.solvers.parameters import parameter
from tspdist.solvers.toolkit.transformation import TRANSFORM_DOC
from tspdist.usercode.programs import known_programs
from tspdist.usercode.programs.program_input import Accepts, ProgramInput, program_input
from tspdist.usercode.programs.program_run import ProgramRun, last_output
from tspdist.usercode.programs.python_programs import as_run_here

_PLACEHOLDER = re.compile(r"\{(instance|tour|seed|seconds|parameters)\}")
NO_LIMIT = 10**9  # {seconds} without a time budget
LARGEST_SEED = 2**31 - 1
_FILES = {"instance": "instance.tsp", "tour": "result.tour", "parameters": "parameters.txt"}


class ProgramJob(NamedTuple):
    instance: Instance
    seed: int
    folder: Path
    group: int
    given: ProgramInput
    by_cpu: bool
    command: Sequence[str]
    environment: Mapping[str, str]
    cleanup: ExitStack


@dataclass(frozen=True)
class External(Solver):
    """Run a program on a TSPLIB file, with a seed and a time limit, and read its tour back.

    In the command and the parameter file, {instance}, {tour} and {parameters} stand for files in the trial's own
    temporary folder, {seed} for a number from 1 to 2³¹ − 1, and {seconds} for the time budget. The one run is the
    one iteration.
    """

    kind: ClassVar[SolverKind] = SolverKind.PROGRAM
    fewest_cities: ClassVar[int] = 4

    command: tuple[str, ...] = field(
        default=(), metadata={"doc": "the program and its arguments, as a list; no shell reads it", "command": True}
    )
    parameter_file: tuple[str, ...] = parameter((), "the lines of the file {parameters}")
    tour_format: Literal["tsplib", "concorde"] = parameter(
        "tsplib", "tsplib: that, or just the cities; concorde: their number, then the cities from 0"
    )
    grace: float = parameter(
        2.0, "seconds past the budget, plus a tenth of it, before it is ended; 0: at the budget", least=0, most=15
    )
    whole_numbers: bool = parameter(False, "the program reads only TSPLIB's rounded distances, so scale any others")
    proves: bool = parameter(False, "its exit status 0 means that the tour is optimal")
    symmetric: bool = parameter(False, "it takes only symmetric instances")
    transform: bool = parameter(False, TRANSFORM_DOC)
    largest_distance: int | None = parameter(
        None,
        "with whole_numbers, larger distances are scaled down to this; null: Concorde's limits if it proves in that "
        "tour_format, LKH's under fit_lkh, or none",
        least=100,
    )
    fit_lkh: bool = parameter(False, "add the lines to parameter_file that make LKH search for all of its time")

    @property
    def symmetric_only(self) -> bool:  # type: ignore[override]
        return self.symmetric

    @property
    def _accepts(self) -> Accepts:
        known = Accepts()
        if self.tour_format == "concorde" and self.proves:
            known = known_programs.CONCORDE
        elif self.fit_lkh:
            known = known_programs.LKH
        return known._replace(distance=self.largest_distance or known.distance)

    @property
    def narrow(self) -> bool:
        return self.whole_numbers and math.isfinite(self._accepts.distance)

    def needs_matrix(self, instance: Instance) -> bool:
        return self.whole_numbers and instance.rule == "great_circle"

    def refusal(self, instance: Instance) -> str | None:
        if not self.command:
            return "it needs algorithm.command, such as \"['my-solver','{instance}','{tour}']\""
        if not shutil.which(self.command[0]):
            return f"there is no program '{self.command[0]}'. Install it, or give its path in algorithm.command"
        return super().refusal(instance)

    def start(self, instance: Instance, seed: int, context: Context) -> State:
        with off_the_clock(), ExitStack() as stack:
            temporary = tempfile.TemporaryDirectory(prefix="tspdist-", ignore_cleanup_errors=True)
            folder = Path(stack.enter_context(temporary))
            given = program_input(instance, self._accepts) if self.whole_numbers else ProgramInput(instance, False)
            (folder / _FILES["instance"]).write_text(instance_text(given.instance), encoding="utf-8")
            command, environment = list(self.command), dict(os.environ)
            if context.program:
                command, environment = as_run_here(self.command, context.program)
            job = ProgramJob(
                instance=instance,
                seed=seed % LARGEST_SEED + 1,
                folder=folder,
                group=stack.enter_context(process_group()),
                given=given,
                by_cpu=context.budget.clock == "cpu",
                command=command,
                environment={**environment, **thread_caps(context.threads)},
                cleanup=stack.pop_all(),
            )
        return State(np.arange(instance.n), math.inf, tables=job)

    def advance(self, state: State, limits: Limits) -> None:
        job: ProgramJob = state.tables
        now = clock().cpu if job.by_cpu else clock().wall
        deadline, path = now() + limits.seconds, job.folder / _FILES["tour"]
        status = self._run(job, limits.seconds)
        if self.fit_lkh and status == 0 and not path.exists():
            status = self._run(job, max(deadline - now(), limits.seconds / 10), last_resort=True)
        state.output = last_output(job.folder, OUTPUT_BYTES).decode(errors="replace")
        if status or not path.exists():
            raise self._failure(job, status)
        with off_the_clock():
            tour = self._read_tour(path, job.given.instance.n)
            tour = tour[tour < job.instance.n]
            proved = status == 0 and self.proves and _proof_holds(job, tour)
        state.iterations = state.evaluations = 1
        state.offer(tour, job.instance.length(tour))
        state.finished = status == 0
        state.optimal = proved
        state.out_of_time = status is None

    def _failure(self, job: ProgramJob, status: int | None) -> InputError:
        if status is None:
            what = "ran out of time and wrote no tour"
        elif status == 0:
            what = "ended with status 0 and wrote no tour"
        else:
            what = f"ended with status {status}"
        output = " ".join(last_output(job.folder, 500).decode(errors="replace").split())
        return InputError(f"{self.command[0]} {what}. Its last output: {output or '(none)'}")

    def _read_tour(self, path: Path, n: int) -> NDArray[np.int32]:
        if self.tour_format == "concorde":
            return checked_tour([int(word) for word in path.read_bytes().split()[1:]], n)
        return read_tour(path, n, "latin-1")  # only its digits matter, and detecting an encoding takes 25 MB

    def _run(self, job: ProgramJob, seconds: float, last_resort: bool = False) -> int | None:
        """Its exit status, or None if it ran out of time."""
        values = {key: str(job.folder / name) for key, name in _FILES.items()}
        values["seed"] = str(job.seed)
        values["seconds"] = f"{min(max(seconds, 0.001), NO_LIMIT):.3f}".rstrip("0").rstrip(".")

        def filled(text: str) -> str:
            return _PLACEHOLDER.sub(lambda match: values[match[1]], text)

        lines = list(self.parameter_file)
        if self.fit_lkh:
            lines += known_programs.lkh_lines(lines, job.given.instance, seconds, last_resort)
        Path(values["parameters"]).write_text("".join(f"{filled(line)}\n" for line in lines), encoding="utf-8")
        program = ProgramRun(list(map(filled, job.command)), job.folder, job.group, job.environment)
        crashed = known_programs.CONCORDE_CRASHED if self.tour_format == "concorde" else None
        allowed = 1.1 * seconds + self.grace if self.grace else seconds
        status = program.wait(allowed, job.by_cpu, crashed)
        return None if program.late else status

    def close(self, state: State) -> None:
        state.tables.cleanup.close()


def _proof_holds(job: ProgramJob, tour: NDArray[np.int32]) -> bool:
    """Whether a tour that is shortest for what the program was given is shortest for the instance."""
    given = job.given
    return not given.rounded and not (given.marks_lowered and job.instance.forbidden_trips(tour))
