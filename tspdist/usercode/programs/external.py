"""The settings that every program has."""

import math
import re
from dataclasses import dataclass
from typing import ClassVar, Literal

from tspdist.problem.instance import Instance
from tspdist.solvers.interface import TRANSFORM_DOC, Solver, SolverKind
from tspdist.solvers.parameters import parameter
from tspdist.usercode.programs import known_programs
from tspdist.usercode.programs.placeholders import names_in
from tspdist.usercode.programs.program_input import Accepts
from tspdist.usercode.programs.progress import progress_pattern


@dataclass(frozen=True)
class External(Solver):
    """Run a program on a TSPLIB file, with a seed and a time limit, and read its tour back.

    In the command and the parameter file, {instance}, {tour}, {start} and {parameters} stand for files in the trial's
    own temporary folder, {seed} for a number from 1 to 2³¹ − 1, {seconds} for the time budget, {target} for the target
    length, and {n} for the number of cities. `params: {kick: 8}` gives it a parameter, and {kick} stands for its value.
    The one run is the one iteration.
    """

    kind: ClassVar[SolverKind] = SolverKind.PROGRAM
    fewest_cities: ClassVar[int] = 4

    command: tuple[str, ...] = parameter((), "the program and its arguments, as a list; no shell reads it")
    parameter_file: tuple[str, ...] = parameter((), "the lines of the file {parameters}")
    files: tuple[str, ...] = parameter((), "what else it reads: these are in its id, and in each trial's folder")
    progress: str | None = parameter(None, "a regular expression for its lines of progress, with (?P<length>…)")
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
    def progress_pattern(self) -> re.Pattern[str] | None:
        if self.progress is None and self.fit_lkh:
            return progress_pattern(known_programs.LKH_PROGRESS)
        return progress_pattern(self.progress) if self.progress else None

    @property
    def accepts(self) -> Accepts:
        known = Accepts()
        if self.tour_format == "concorde" and self.proves:
            known = known_programs.CONCORDE
        elif self.fit_lkh:
            known = known_programs.LKH
        return known._replace(distance=self.largest_distance or known.distance)

    @property
    def narrow(self) -> bool:
        return self.whole_numbers and math.isfinite(self.accepts.distance)

    @property
    def takes_a_start(self) -> bool:
        return self.fit_lkh or "start" in names_in([*self.command, *self.parameter_file])

    def needs_matrix(self, instance: Instance) -> bool:
        return self.whole_numbers and instance.rule == "great_circle"

    def refusal(self, instance: Instance) -> str | None:
        if not self.command:
            return "it needs algorithm.command, such as \"['my-solver','{instance}','{tour}']\""
        return super().refusal(instance)
