"""Dolan and Moré's performance profile of tour lengths."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from tspdist.analysis.results import Configuration
from tspdist.analysis.wording import shortened
from tspdist.problem.distances import Floats
from tspdist.report.plots.style import PERCENT_LIMITS, SMALLEST_GAP, Looks, fitting, legend, panels

STEPS = 200


def profile_figure(by_set: Mapping[str, Mapping[Configuration, Floats]], drawn: Looks) -> Figure:
    """Of each one's `excesses`."""
    figure, axes = panels(len(by_set), across=fitting(3), height=2.2, sharey=True)
    for panel, (label, curves) in zip(axes, by_set.items(), strict=True):
        largest = max(float(excesses.max()) for excesses in curves.values())
        grid = np.linspace(0, max(SMALLEST_GAP, largest), STEPS)
        for each, look in drawn.items():
            if each in curves:
                excesses = np.sort(curves[each])
                shares = 100 * excesses.searchsorted(grid, "right") / len(excesses)
                panel.plot(grid, shares, drawstyle="steps-post", markevery=[0], **look)
        panel.set(title=shortened(label, 28), xlabel="longer than the best by at most (%)", ylim=PERCENT_LIMITS)
    axes[0].set_ylabel("instances (%)")
    legend(figure, drawn)
    return figure
