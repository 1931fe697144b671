"""Figures of runs over time: convergence, and the share that has reached a target."""

import numpy as np
from matplotlib.figure import Figure

from tspdist.analysis.results import Floats, Problem, gap_title
from tspdist.analysis.wording import shortened
from tspdist.report.plots.style import Looks, gap_scale, legend, logarithmic, panels
from tspdist.report.traces import CLOCKS, TARGETS, Traces

STEPS = 120
EARLIEST = {"seconds": 1e-7, "evaluations": 1.0}  # a logarithmic axis has no zero


def _grid(clock: str, start: float, end: float) -> Floats:
    start, end = max(start, EARLIEST[clock]), max(end, EARLIEST[clock])
    return np.clip(np.geomspace(start, end, STEPS), start, end)  # rounding must not put a step before the start


def convergence(traces: Traces, clock: str, problems: list[Problem], drawn: Looks) -> Figure:
    figure, axes = panels(len(problems), 3, 1.9)
    for panel, problem in zip(axes, problems, strict=True):
        for each, look in drawn.items():
            if problem not in each.runs:
                continue
            rows = each.runs[problem]
            start = sorted(getattr(traces.curve(row), clock)[0] for row in rows.tolist())[len(rows) // 2]
            grid = _grid(clock, start, traces.spent[clock][rows].max())
            low, median, high = problem.gaps(traces.quartiles(clock, rows, grid))
            panel.fill_between(grid, low, high, step="post", color=look["color"], alpha=0.18, linewidth=0)
            panel.plot(grid, median, drawstyle="steps-post", markevery=[-1], **look)
        panel.set(title=shortened(problem.label, 28), xlabel=clock, ylabel=gap_title([problem]))
        logarithmic(panel, "x")
        gap_scale(panel, "y")
    legend(figure, drawn)
    return figure


def reached_share(times: list[Floats], grid: Floats) -> Floats:
    """The percentage of runs that are there by each time, given each instance's. Instances weigh the same."""
    everything = np.concatenate(times)
    weights = np.concatenate([np.full(len(each), 100 / len(each) / len(times)) for each in times])
    order = np.argsort(everything)
    return np.append(0.0, weights[order].cumsum())[np.searchsorted(everything[order], grid, "right")]


def time_to_target(traces: Traces, problems: list[Problem], drawn: Looks) -> Figure:
    figure, axes = panels(len(CLOCKS) * len(TARGETS), len(TARGETS), 1.6, sharey=True, sharex="row")
    rows = np.concatenate([each.runs[problem] for each in drawn for problem in problems])
    for line, clock in enumerate(CLOCKS):
        end = traces.spent[clock][rows].max()
        grid = _grid(clock, min(traces.reached[clock][rows].min(), end / 10) / 1.5, end)
        for column, target in enumerate(TARGETS):
            panel = axes[line * len(TARGETS) + column]
            for each, look in drawn.items():
                shares = reached_share([traces.reached[clock][each.runs[p], column] for p in problems], grid)
                panel.plot(grid, shares, drawstyle="steps-post", markevery=[-1], **look)
            panel.set(title="" if line else f"gap {'≤' if target else '='} {target:g}%", xlabel=clock, ylim=(-4, 104))
            panel.set_ylabel("" if column else "runs at target (%)")
        logarithmic(axes[line * len(TARGETS)], "x")
    legend(figure, drawn)
    return figure
