"""Figures of runs over time: convergence, and the share that has reached a target."""

from matplotlib.figure import Figure

from tspdist.analysis.results import Group, Problem, gap_title
from tspdist.analysis.traces import CLOCKS, TARGETS, Traces
from tspdist.analysis.wording import shortened
from tspdist.report.plots.style import Looks, gap_scale, legend, logarithmic, panels


def convergence(traces: Traces, clock: str, groups: list[Group], drawn: Looks) -> Figure:
    figure, axes = panels(len(groups), 3, 1.9)
    for panel, group in zip(axes, groups, strict=True):
        for each, look in drawn.items():
            if (curve := traces.convergence(clock, group, each)) is None:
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
    figure, axes = panels(len(CLOCKS) * len(TARGETS), len(TARGETS), 1.6, sharey=True, sharex="row")
    for line, clock in enumerate(CLOCKS):
        grid, shares = traces.shares_at_targets(clock, problems, drawn)
        for column, target in enumerate(TARGETS):
            panel = axes[line * len(TARGETS) + column]
            for each, look in drawn.items():
                panel.plot(grid, shares[each][column], drawstyle="steps-post", markevery=[-1], **look)
            panel.set(title="" if line else f"gap {'≤' if target else '='} {target:g}%", xlabel=clock, ylim=(-4, 104))
            panel.set_ylabel("" if column else "runs at target (%)")
        logarithmic(axes[line * len(TARGETS)], "x", is_narrow=True)
    legend(figure, drawn)
    return figure
