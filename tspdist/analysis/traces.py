"""One pass over the traces, a file at a time: when targets were reached, and each run's curve."""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tspdist.analysis.frame.baselines import DECIMALS, gaps_to
from tspdist.analysis.frame.stored_cells import Rows, joined
from tspdist.analysis.results import Configuration, Group, Problem, Results
from tspdist.analysis.statistics import evenly
from tspdist.errors import DamagedFile
from tspdist.problem.distances import Floats
from tspdist.problem.instance import MAX_TOUR_LENGTH
from tspdist.store.folder import StudyFolder
from tspdist.store.row_files import RowFile
from tspdist.store.rows import texts

TARGETS = (10.0, 5.0, 1.0, 0.0)  # gaps, in percent
CLOCKS = ("seconds", "evaluations")
NO_TOUR = 1e300  # longer than any tour, but finite, so that quartiles can be interpolated
STEPS = 120  # of a curve
MOST_RUNS_OF_A_SET = 1_000  # in its curve, taken evenly
EARLIEST = {"seconds": 1e-7, "evaluations": 1.0}  # a logarithmic axis has no zero


class Convergence(NamedTuple):
    """The quartiles of the best gap so far."""

    grid: Floats
    low: Floats
    median: Floats
    high: Floats


class Points(NamedTuple):
    """Traces, end to end."""

    row: Rows
    seconds: Floats
    evaluations: NDArray[np.int64]
    length: Floats


class Traces:
    """`tours` names the rows whose tour is to be kept."""

    def __init__(self, results: Results, tours: Collection[int]) -> None:
        self._trials = trials = results.trials
        size = trials.table.num_rows
        self._rows = results.summary.rows
        self._wanted_tours = np.fromiter(tours, np.intp)
        self.read = np.zeros(size, bool)  # False for the rows of a file whose traces are damaged
        self.spent: dict[str, NDArray[Any]] = {
            "seconds": trials.marks.seconds,
            "evaluations": trials.column("evaluations"),
        }
        self.reached = {clock: np.full((size, len(TARGETS)), np.inf) for clock in CLOCKS}
        self.perhaps_sooner = np.zeros(size, bool)  # it has no length but its last, which was not timed as it came
        self._files: list[Points] = []
        self._places = np.zeros((size, 3), np.intp)  # of each row's points: their file, their first, and their end
        self.tours: dict[int, NDArray[np.int32]] = {}

    def scan(self, folder: StudyFolder, damaged: list[DamagedFile]) -> None:
        ids = texts(self._trials.table["trial_id"].take(self._rows))
        unread = dict(zip(ids, self._rows.tolist(), strict=True))
        for file, table in folder.tables(["trial_id", "trace"], damaged):
            # By id, not by place: a running study's newest file may have grown since its rows were read.
            rows = np.array([unread.pop(key, -1) for key in table["trial_id"].to_pylist()], np.intp)
            in_file = np.flatnonzero(rows >= 0)
            if not len(in_file):
                continue
            rows = rows[in_file]
            self._keep_traces(rows, table["trace"].take(in_file).combine_chunks())
            try:
                self._keep_tours(rows, file, in_file)
            except DamagedFile as error:
                damaged.append(error)

    def _keep_traces(self, rows: Rows, traces: pa.ListArray) -> None:
        sizes = pc.list_value_length(traces).to_numpy()
        fields = [field.to_numpy() for field in traces.flatten().flatten()]
        points = Points(np.repeat(rows, sizes), *fields)
        ends = sizes.cumsum()
        self._places[rows] = np.column_stack((np.full(len(rows), len(self._files)), ends - sizes, ends))
        self._files.append(points)
        self._note_targets(points)
        is_at_its_end = points.seconds[ends - sizes] >= self.spent["seconds"][rows]
        self.perhaps_sooner[rows] = is_at_its_end & self._trials.marks.timed_at_its_end[rows]
        self.read[rows] = True

    def _keep_tours(self, rows: Rows, file: RowFile, in_file: Rows) -> None:
        wanted = np.isin(rows, self._wanted_tours)
        if not wanted.any():
            return
        tours = file.read(["tour"])["tour"]
        for row, place in zip(rows[wanted].tolist(), in_file[wanted].tolist(), strict=True):
            self.tours[row] = np.array(tours[place].values)

    def are_read(self, runs: Sequence[Rows]) -> bool:
        """Whether there are any, and none is in a damaged file."""
        return bool(runs) and all(self.read[rows].all() for rows in runs)

    def curve(self, row: int) -> Points:
        file, first, end = self._places[row].tolist()
        return Points._make(values[first:end] for values in self._files[file])

    def _note_targets(self, points: Points) -> None:
        base = self._trials.bases[points.row]
        for column, target in enumerate(TARGETS):
            hits = np.flatnonzero(100 * (points.length - base) <= (target + 10.0**-DECIMALS) * base)
            firsts = hits[np.diff(points.row[hits], prepend=-1) != 0]
            for clock in CLOCKS:
                self.reached[clock][points.row[firsts], column] = getattr(points, clock)[firsts]

    def expected(self, clock: str, samples: list[Rows]) -> list[list[float | None]]:
        """For each sample and target in turn: the runs that reached it, and what all spent for each that did."""
        rows = np.concatenate(samples)
        sizes = np.array([len(sample) for sample in samples])
        starts = sizes.cumsum() - sizes
        reached = self.reached[clock][rows]
        hit = np.isfinite(reached)
        counts = np.add.reduceat(hit.astype(int), starts)
        totals = np.add.reduceat(np.where(hit, reached, self.spent[clock][rows, None]), starts)
        figures = np.empty((len(samples), 2 * len(TARGETS)), object)
        figures[:, ::2] = counts
        figures[:, 1::2] = totals / np.maximum(counts, 1)
        figures[:, 1::2][counts == 0] = None
        return list(figures.tolist())

    def are_upper_bounds(self, rows: Rows) -> bool:
        """Whether some of these reached one of the targets at a time that is not known."""
        return bool((self.perhaps_sooner[rows] & np.isfinite(self.reached["seconds"][rows, 0])).any())

    def quartiles(self, clock: str, rows: Rows, grid: Floats) -> Floats:
        """Of the best gap so far. NaN until enough runs have a tour; a run that has ended keeps its last."""
        lengths = np.empty((len(rows), len(grid)))
        for line, row in zip(lengths, rows.tolist(), strict=True):
            curve = self.curve(row)
            gaps = gaps_to(curve.length, self._trials.bases[row])
            latest = np.searchsorted(getattr(curve, clock), grid, "right") - 1  # -1 before its first tour
            line[:] = np.append(gaps, NO_TOUR)[latest]
        quartiles = np.percentile(lengths, [25, 50, 75], axis=0)
        return np.where(quartiles > MAX_TOUR_LENGTH, np.nan, quartiles)

    def convergence(self, clock: str, group: Group, configuration: Configuration) -> Convergence | None:
        """From when most of its runs have a tour."""
        rows = joined(group.runs(configuration))
        if not len(rows):
            return None
        if group.stored:
            rows = rows[:: math.ceil(len(rows) / MOST_RUNS_OF_A_SET)]
        first_tours = sorted(getattr(self.curve(row), clock)[0] for row in rows.tolist())
        grid = _grid(clock, first_tours[len(rows) // 2], self.spent[clock][rows].max())
        return Convergence(grid, *self.quartiles(clock, rows, grid))

    def shares_at_targets(
        self, clock: str, problems: Sequence[Problem], configurations: Iterable[Configuration]
    ) -> tuple[Floats, dict[Configuration, list[Floats]]]:
        """A grid of times and, for each of TARGETS, the `reached_share` of each one's runs."""
        runs = {each: [each.runs[problem] for problem in problems] for each in configurations}
        rows = joined(map(joined, runs.values()))
        end = self.spent[clock][rows].max()
        grid = _grid(clock, min(self.reached[clock][rows].min(), end / 10) / 1.5, end)
        shares = {}
        for each, own in runs.items():
            times = self.reached[clock][joined(own)]
            counts = list(map(len, own))
            shares[each] = [reached_share(column, counts, grid) for column in times.T]
        return grid, shares

    def on_one_grid(self, rows: Rows, most_counts: int) -> tuple[NDArray[np.int64], Floats, Rows] | None:
        """Evaluations, best lengths and run numbers, run after run, from where every run has a tour."""
        rows = rows[self.read[rows]]
        if not len(rows):
            return None
        curves = [self.curve(row) for row in rows.tolist()]
        first = max(1, *(int(curve.evaluations[0]) for curve in curves))
        counts = np.concatenate([self.spent["evaluations"][rows], *(curve.evaluations for curve in curves)])
        grid = np.unique(np.maximum(counts, first))
        if len(grid) == 1:  # which IOHanalyzer cannot take
            grid = np.array([first, first + 1])
        grid = grid[evenly(len(grid), most_counts)]
        lengths = [curve.length[np.searchsorted(curve.evaluations, grid, "right") - 1] for curve in curves]
        return np.tile(grid, len(rows)), np.concatenate(lengths), np.repeat(self._trials.run_numbers[rows], len(grid))


def _grid(clock: str, start: float, end: float) -> Floats:
    start, end = max(start, EARLIEST[clock]), max(end, EARLIEST[clock])
    return np.clip(np.geomspace(start, end, STEPS), start, end)  # rounding must not put a step before the start


def reached_share(times: Floats, counts: list[int], grid: Floats) -> Floats:
    """The percentage of runs that are there by each time. Instances, with `counts` runs, weigh the same."""
    weights = np.repeat(100 / np.array(counts) / len(counts), counts)
    order = np.argsort(times)
    shares = np.append(0.0, weights[order].cumsum())  # by the number of runs that are there
    return shares[np.searchsorted(times[order], grid, "right")]
