"""Figures of final results: box plots, ranks, and gap and time against size."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tspdist.analysis.ranking.standings import Standings
from tspdist.analysis.results import Configuration, Group, Results
from tspdist.analysis.wording import fixed, shortened
from tspdist.problem.distances import Floats
from tspdist.report.plots.style import (
    GREY,
    Looks,
    fitting,
    gap_label,
    gap_scale,
    legend,
    logarithmic,
    mean_gap_label,
    new_figure,
    panels,
    wrapped,
)

LINE_HEIGHT = 0.13  # of a label, in inches
MOST_RANKS_ON_AN_AXIS = 12  # with more, it ends after the worst mean rank


def boxes(results: Results, groups: list[Group], members: list[Configuration], drawn: Looks) -> Figure:
    labels, lines = wrapped([each.label for each in members], 36)
    box_height = 0.07 + LINE_HEIGHT * lines
    height = box_height * len(members) + 0.85
    figure, axes = panels(len(groups), across=fitting(3), height=height, extra=0.1, sharey=True)
    for panel, group in zip(axes, groups, strict=True):
        for place, each in enumerate(members):
            if gaps := results.on(group, each).every_gap():
                _box(panel, gaps, place, colour=drawn[each]["color"] if each in drawn else GREY)
        panel.set(title=shortened(group.label, 24), xlabel=gap_label(group.problems))
        panel.xaxis.label.set_fontsize(7)
        panel.xaxis.set_major_locator(MaxNLocator(4))
        panel.grid(False, axis="y")
        gap_scale(panel, "x")
    axes[0].set_yticks(range(len(members)), labels)
    axes[0].set_ylim(len(members) - 0.4, -0.6)
    return figure


def _box(panel: Axes, gaps: list[float], place: int, colour: str) -> None:
    panel.boxplot(
        gaps,
        positions=[place],
        orientation="horizontal",
        widths=0.6,
        manage_ticks=False,
        patch_artist=True,
        showcaps=False,
        boxprops={"facecolor": (colour, 0.3), "edgecolor": colour},
        whiskerprops={"color": colour},
        medianprops={"color": colour, "linewidth": 1.8},
        flierprops={"markersize": 2.5, "markeredgecolor": colour, "markeredgewidth": 0.6},
    )


def cliques(ranks: list[float], difference: float) -> list[tuple[int, int]]:
    """The first and last place of each longest run of sorted ranks that lie within `difference` of each other."""
    found: list[tuple[int, int]] = []
    for first, rank in enumerate(ranks):
        last = max(place for place, other in enumerate(ranks) if other - rank < difference)
        if last > first and (not found or last > found[-1][1]):
            found.append((first, last))
    return found


def critical_difference(labels: list[str], ranks: Floats, difference: float, differ: bool) -> Figure:
    """Unless Friedman's test found that they `differ`, one bar joins all.

    Downwards from the axis come the bars, and then the names, one unit apart: the better half on the left.
    """
    order = np.argsort(ranks, kind="stable")
    placed = ranks[order].tolist()
    half = math.ceil(len(ranks) / 2)
    bars = cliques(placed, difference) if differ else [(0, len(placed) - 1)]
    top = 0.9 + 0.4 * len(bars)  # the depth of the first name
    texts, lines = wrapped([f"{labels[i]} ({fixed(ranks[i])})" for i in order], 38)
    name_height = 0.06 + LINE_HEIGHT * lines
    figure = new_figure(name_height * (top + half + 2) + 0.4)
    axes = figure.subplots()
    end = max(math.ceil(placed[-1]), 1 + difference)
    if len(ranks) <= MOST_RANKS_ON_AN_AXIS:
        end = max(end, len(ranks))

    for place, (rank, text) in enumerate(zip(placed, texts, strict=True)):
        if place < half:
            _name_a_rank(axes, rank, text, at=(1, top + place), is_left=True)
        else:
            _name_a_rank(axes, rank, text, at=(end, top + len(placed) - 1 - place), is_left=False)
    for level, (first, last) in enumerate(bars):
        ends = [placed[first], placed[last]]
        depth = 0.5 + 0.4 * level
        axes.plot(ends, [depth, depth], color="black", linewidth=2.8, solid_capstyle="projecting", clip_on=False)
    axes.plot([1, 1 + difference], [-1.6, -1.6], color="black", marker="|", linewidth=1, clip_on=False)
    axes.text(1 + difference / 2, -1.8, f"CD = {fixed(difference)}", ha="center", va="bottom")
    axes.set(xlim=(1, end), ylim=(top + half - 0.5, -2.7), yticks=[])
    _show_only_the_axis_of_ranks(axes)
    return figure


def _name_a_rank(axes: Axes, rank: float, text: str, at: tuple[float, float], is_left: bool) -> None:
    edge, depth = at
    axes.plot([rank, rank, edge], [0, depth, depth], color="#555555", linewidth=0.7, clip_on=False)
    offset, alignment = (-4, "right") if is_left else (4, "left")
    axes.annotate(text, at, (offset, 0), textcoords="offset points", ha=alignment, va="center")


def _show_only_the_axis_of_ranks(axes: Axes) -> None:
    axes.spines["top"].set_position(("data", 0))
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    axes.xaxis.tick_top()
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set_visible(True)
    axes.grid(False)


def against_size(standings: Standings, drawn: Looks) -> Figure:
    figure, (left, right) = panels(2, across=fitting(2), height=2.2)
    for each, means in standings.by_size().items():
        if each in drawn:
            look: dict[str, Any] = drawn[each] | {"markevery": max(1, len(means.cities) // 20)}
            left.plot(means.cities, means.gaps, **look)
            right.plot(means.cities, means.seconds, **look)
    left.set(xlabel="cities", ylabel=mean_gap_label(standings.problems))
    right.set(xlabel="cities", ylabel="mean seconds")
    gap_scale(left, "y")
    for axes, which in ((left, "x"), (right, "x"), (right, "y")):
        logarithmic(axes, which)
    legend(figure, {each: look for each, look in drawn.items() if each in standings.ranked})
    return figure
