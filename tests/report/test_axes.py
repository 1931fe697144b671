"""Axes that can be read."""

from itertools import pairwise

import pytest
from matplotlib.figure import Figure

from tspdist.analysis.results import PAGE_WIDTH
from tspdist.report.plots.style import gap_scale, logarithmic, styled


def test_small_gaps_are_told_apart_beside_a_larger_one():
    axes = Figure().subplots()
    axes.plot([1, 2, 3, 4], gaps := [0, 0.02, 0.08, 4])
    gap_scale(axes, "y")
    heights = [axes.transData.transform((1, gap))[1] / axes.bbox.height for gap in gaps]
    assert min(higher - lower for lower, higher in pairwise(heights)) > 0.1


@pytest.mark.parametrize("span", [(0.0001, 0.002), (0.0003, 30), (0.0011, 0.0019), (1, 1e9)])
@styled()  # as in a report, whose letters are smaller than matplotlib's own
def test_the_ticks_of_a_narrow_panel_do_not_run_together(span):
    figure = Figure(figsize=(PAGE_WIDTH, 2), layout="constrained")
    axes = figure.subplots(1, 4)[0]
    axes.plot(span, [0, 1])
    logarithmic(axes, "x", is_narrow=True)
    figure.draw_without_rendering()
    low, high = axes.get_xlim()
    boxes = [label.get_window_extent() for label in axes.get_xticklabels() if low <= label.get_position()[0] <= high]
    assert len(boxes) >= 2
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))
