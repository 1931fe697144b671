"""Dolan and Moré's performance profile of tour lengths."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from tspdist.analysis.results import Configuration
from tspdist.analysis.wording import shortened
from tspdist.problem.distances import Floats
from tspdist.report.plots.style import Looks, legend, panels

STEPS = 200


def profile_figure(by_set: Mapping[str, Mapping[Configuration, Floats]], drawn: Looks) -> Figure:
    """Of each one's `excesses`."""
    figure, axes = panels(len(by_set), 3, 2.2, sharey=True)
    for panel, (label, curves) in zip(axes, by_set.items(), strict=True):
        grid = np.linspace(0, max(0.01, *(float(values.max()) for values in curves.values())), STEPS)
        for each in (each for each in drawn if each in curves):
            shares = 100 * np.searchsorted(np.sort(curves[each]), grid, "right") / len(curves[each])
            panel.plot(grid, shares, drawstyle="steps-post", markevery=[0], **drawn[each])
        panel.set(title=shortened(label, 28), xlabel="longer than the best by at most (%)", ylim=(-4, 104))
    axes[0].set_ylabel("instances (%)")
    legend(figure, drawn)
    return figure
