"""Figures of runs over time: convergence, and the share that has reached a target."""

from matplotlib.figure import Figure

from tspdist.analysis.results import Group, Problem, gap_title
from tspdist.analysis.traces import CLOCKS, TARGETS, Traces
from tspdist.analysis.wording import shortened
from tspdist.report.plots.style import PERCENT_LIMITS, Looks, gap_scale, legend, logarithmic, panels


def convergence(traces: Traces, clock: str, groups: list[Group], drawn: Looks) -> Figure:
    figure, axes = panels(len(groups), across=3, height=1.9)
    for panel, group in zip(axes, groups, strict=True):
        for each, look in drawn.items():
            curve = traces.convergence(clock, group, each)
            if curve is None:
                continue
            grid, low, median, high = curve
            panel.fill_between(grid, low, high, step="post", color=look["color"], alpha=0.18, linewidth=0)
            panel.plot(grid, median, drawstyle="steps-post", markevery=[-1], **look)
        panel.set(title=shortened(group.label, 28), xlabel=clock, ylabel=gap_title(group.problems))
        logarithmic(panel, "x")
        gap_scale(panel, "y")
    legend(figure, drawn)
    return figure


def time_to_target(traces: Traces, problems: list[Problem], drawn: Looks) -> Figure:
    """A row for each clock, and a column for each target."""
    across = len(TARGETS)
    figure, axes = panels(len(CLOCKS) * across, across, height=1.6, sharey=True, sharex="row")
    for number, clock in enumerate(CLOCKS):
        row = axes[number * across : (number + 1) * across]
        grid, shares = traces.shares_at_targets(clock, problems, drawn)
        for column, panel in enumerate(row):
            for each, look in drawn.items():
                panel.plot(grid, shares[each][column], drawstyle="steps-post", markevery=[-1], **look)
            panel.set(xlabel=clock, ylim=PERCENT_LIMITS)
        row[0].set_ylabel("runs at target (%)")
        logarithmic(row[0], "x", is_narrow=True)
    for panel, target in zip(axes[:across], TARGETS, strict=True):
        panel.set_title(f"gap ≤ {target:g}%" if target else "gap = 0%")
    legend(figure, drawn)
    return figure
