"""The travelling salesman's programme on HiGHS: a variable for each edge, a row for each degree and each cut."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from tspdist.problem.distances import Floats
from tspdist.processes.clock import clock, off_the_clock
from tspdist.solvers.exact.cuts import VIOLATION, Cut, Edges

OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_improving_solution_save": True,
    # It is handed a near-optimal tour and few edges, so its own heuristics and restarts cost more than they save.
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 2,
}


class Prices(NamedTuple):
    bound: float  # no tour is shorter than this,
    reduced: Floats  # plus the reduced costs, where they are positive, of its edges


class Deadline:
    def __init__(self, by_cpu: bool) -> None:
        self.by_cpu, self._at = by_cpu, math.inf

    def _now(self) -> float:
        return clock().cpu() if self.by_cpu else clock().wall()

    def set(self, seconds: float) -> None:
        self._at = self._now() + seconds

    def left(self) -> float:
        return self._at - self._now()


class Programme:
    """Over some of the edges. Costs go in and bounds come out as they are; HiGHS sees them times `scale`."""

    def __init__(self, costs: Floats, symmetric: bool, scale: float, edges: Edges, cuts: Iterable[Cut]) -> None:
        with off_the_clock():
            import highspy

        self._costs, self._symmetric, self._scale, self._n = costs, symmetric, scale, len(costs)
        self._library, self._highs = highspy, highspy.Highs()
        for name, value in OPTIONS.items():
            self._highs.setOptionValue(name, value)
        # Two edges at each city; or one out of each, and then one into each.
        self._degrees = np.full(self._n, 2.0) if symmetric else np.ones(2 * self._n)
        self._highs.addRows(len(self._degrees), self._degrees, self._degrees, 0, [], [], [])
        self.edges: Edges = np.empty((2, 0), dtype=np.intp)
        self.cuts: dict[Cut, None] = {}  # a set, in the order of the rows
        self._integers = False
        self.add_edges(edges)
        self.add_cuts(cuts)

    def add_edges(self, edges: Edges) -> None:
        count = edges.shape[1]
        first_row_into = 0 if self._symmetric else self._n
        rows = [edges[0], first_row_into + edges[1]]
        columns = [np.arange(count)] * 2
        values = [np.ones(2 * count)]
        for row, cut in enumerate(self.cuts, len(self._degrees)):
            coefficients = cut.coefficients(self._n, edges)
            columns.append(np.flatnonzero(coefficients))
            rows.append(np.full(len(columns[-1]), row))
            values.append(coefficients[columns[-1]])
        column = np.concatenate(columns)
        order = np.argsort(column, kind="stable")
        starts = np.searchsorted(column[order], np.arange(count))
        entries = len(order), starts, np.concatenate(rows)[order], np.concatenate(values)[order]
        self._highs.addCols(count, self._costs[tuple(edges)] * self._scale, np.zeros(count), np.ones(count), *entries)
        self.edges = np.hstack((self.edges, edges))

    def add_cuts(self, cuts: Iterable[Cut]) -> bool:
        """Add those that are new, and say whether any was."""
        before = len(self.cuts)
        for cut in cuts:
            if cut not in self.cuts:
                self.cuts[cut] = None
                coefficients = cut.coefficients(self._n, self.edges)
                columns = np.flatnonzero(coefficients)
                self._highs.addRow(-np.inf, cut.most, len(columns), columns, coefficients[columns])
        return len(self.cuts) > before

    def require_integers(self, known: Floats, tolerance: float) -> None:
        """From now on an edge is in or out, to within `tolerance`. `known` is a solution to beat."""
        self._highs.setOptionValue("mip_feasibility_tolerance", tolerance)
        columns, self._integers = np.arange(len(known), dtype=np.int32), True
        self._highs.changeColsIntegrality(len(known), columns, np.ones(len(known), dtype=np.uint8))
        self._highs.setSolution(len(known), columns, known)

    def solve(self, deadline: Deadline) -> bool:
        """Whether it was solved before the deadline.

        HiGHS's limit is on the wall clock. To use up CPU time, the simplex method is called again and goes on where it
        stopped; a search would begin anew, so it is interrupted instead.
        """
        statuses, interrupted = self._library.HighsModelStatus, deadline.by_cpu and self._integers

        def interrupt_if_late(event: Any) -> None:
            event.interrupt(deadline.left() <= 0)

        if interrupted:
            self._highs.cbMipInterrupt.subscribe(interrupt_if_late)
        while (left := deadline.left()) > 0:
            # Its clock runs on between solves.
            self._highs.setOptionValue("time_limit", math.inf if interrupted else self._highs.getRunTime() + left)
            self._highs.run()
            status = self._highs.getModelStatus()
            if status == statuses.kOptimal:
                return True
            if status not in (statuses.kTimeLimit, statuses.kInterrupt):  # it holds a tour, so it has an optimum
                raise RuntimeError(f"HiGHS gave up: {self._highs.modelStatusToString(status)}")
            if self._integers:
                break
        return False

    def values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    def integer_solutions(self) -> list[Floats]:
        """All that the search came across, the best last."""
        found = [np.array(solution.col_value) for solution in self._highs.getSavedMipSolutions()]
        return [*found, self.values()] if self._highs.getSolution().value_valid else found

    def integer_bound(self) -> float:
        return float(self._highs.getInfo().mip_dual_bound) / self._scale

    def useful_cuts(self) -> list[Cut]:
        """All but the blossoms that the solution meets with room to spare, which would only slow a search."""
        levels = self._highs.getSolution().row_value[len(self._degrees) :]
        rows = zip(self.cuts, levels, strict=True)
        return [cut for cut, level in rows if len(cut.sets) == 1 or level > cut.most - VIOLATION]

    def prices(self) -> Prices:
        """Of all edges, in the programme or not. Weak duality makes them valid however inexact the duals are."""
        n, duals = self._n, np.array(self._highs.getSolution().row_dual) / self._scale
        degrees, cuts = np.split(duals, [len(self._degrees)])
        reduced = self._costs - degrees[:n, None] - degrees[None, -n:]
        bound = (degrees * self._degrees).sum()
        for cut, dual in zip(self.cuts, cuts, strict=True):
            if dual < 0:
                bound += dual * cut.most
                for cities in cut.sets:
                    reduced[np.ix_(cities, cities)] -= dual
        reduced[np.tri(n, dtype=np.bool_) if self._symmetric else np.diag_indices(n)] = np.inf
        return Prices(float(bound + reduced[reduced < 0].sum()), reduced)
