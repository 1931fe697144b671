"""Figures of runs over time: convergence, and the share that has reached a target."""

from matplotlib.figure import Figure

from tspdist.analysis.results import Group, Problem
from tspdist.analysis.traces import CLOCKS, TARGETS, Traces
from tspdist.analysis.wording import shortened
from tspdist.report.plots.style import PERCENT_LIMITS, Looks, fitting, gap_label, gap_scale, legend, logarithmic, panels


def convergence(traces: Traces, clock: str, groups: list[Group], drawn: Looks) -> Figure:
    figure, axes = panels(len(groups), across=fitting(3), height=1.9)
    for panel, group in zip(axes, groups, strict=True):
        for each, look in drawn.items():
            curve = traces.convergence(clock, group, each)
            if curve is None:
                continue
            grid, low, median, high = curve
            panel.fill_between(grid, low, high, step="post", color=look["color"], alpha=0.18, linewidth=0)
            panel.plot(grid, median, drawstyle="steps-post", markevery=[-1], **look)
        panel.set(title=shortened(group.label, 28), xlabel=clock, ylabel=gap_label(group.problems))
        logarithmic(panel, "x")
        gap_scale(panel, "y")
    legend(figure, drawn)
    return figure


def time_to_target(traces: Traces, problems: list[Problem], drawn: Looks) -> Figure:
    """For each clock in turn, a panel for each target."""
    count = len(TARGETS)
    across = count if fitting(count) == count else count // 2
    figure, axes = panels(len(CLOCKS) * count, across, height=1.6, sharey=True, sharex="row")
    for number, clock in enumerate(CLOCKS):
        grid, shares = traces.shares_at_targets(clock, problems, drawn)
        for place, target in enumerate(TARGETS):
            panel = axes[number * count + place]
            for each, look in drawn.items():
                panel.plot(grid, shares[each][place], drawstyle="steps-post", markevery=[-1], **look)
            panel.set(xlabel=clock, ylim=PERCENT_LIMITS, title=f"gap ≤ {target:g}%")
    for first_of_a_row in axes[::across]:
        first_of_a_row.set_ylabel("runs at target (%)")
        logarithmic(first_of_a_row, "x", is_narrow=True)
    legend(figure, drawn)
    return figure
