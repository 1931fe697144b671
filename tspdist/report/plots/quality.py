"""Figures of final results: box plots, ranks, and gap and time against size."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tspdist.analysis.ranking.standings import Standings
from tspdist.analysis.results import Configuration, Group, Results, gap_title
from tspdist.analysis.wording import fixed, shortened
from tspdist.problem.distances import Floats
from tspdist.report.plots.style import (
    GREY,
    WIDTH,
    Looks,
    gap_scale,
    legend,
    logarithmic,
    mean_gap_label,
    panels,
    wrapped,
)


def boxes(results: Results, groups: list[Group], members: list[Configuration], drawn: Looks) -> Figure:
    labels, lines = wrapped([each.label for each in members], 36)
    figure, axes = panels(len(groups), 3, (0.07 + 0.13 * lines) * len(members) + 0.85, 0.1, sharey=True)
    for panel, group in zip(axes, groups, strict=True):
        for place, each in enumerate(members):
            if gaps := results.on(group, each).every_gap():
                colour = drawn[each]["color"] if each in drawn else GREY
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
        panel.set(title=shortened(group.label, 24), xlabel=gap_title(group.problems))
        panel.xaxis.label.set_fontsize(7)
        panel.xaxis.set_major_locator(MaxNLocator(4))
        panel.grid(False, axis="y")
        gap_scale(panel, "x")
    axes[0].set_yticks(range(len(members)), labels)
    axes[0].set_ylim(len(members) - 0.4, -0.6)
    return figure


def cliques(ranks: list[float], difference: float) -> list[tuple[int, int]]:
    """The first and last place of each longest run of sorted ranks that lie within `difference` of each other."""
    found: list[tuple[int, int]] = []
    for first, rank in enumerate(ranks):
        last = max(place for place, other in enumerate(ranks) if other - rank < difference)
        if last > first and (not found or last > found[-1][1]):
            found.append((first, last))
    return found


def critical_difference(labels: list[str], ranks: Floats, difference: float, differ: bool) -> Figure:
    """Unless Friedman's test found that they `differ`, one bar joins all."""
    order = np.argsort(ranks, kind="stable")
    placed, half = ranks[order].tolist(), math.ceil(len(ranks) / 2)
    bars = cliques(placed, difference) if differ else [(0, len(placed) - 1)]
    top = 0.9 + 0.4 * len(bars)
    texts, lines = wrapped([f"{labels[i]} ({fixed(ranks[i])})" for i in order], 38)
    figure = Figure(figsize=(WIDTH, (0.06 + 0.13 * lines) * (top + half + 2) + 0.4), layout="constrained")
    axes = figure.subplots()
    end = max(math.ceil(placed[-1]), 1 + difference, len(ranks) if len(ranks) <= 12 else 0)
    for place, (rank, text) in enumerate(zip(placed, texts, strict=True)):
        left = place < half
        edge, depth = (1, top + place) if left else (end, top + len(placed) - 1 - place)
        axes.plot([rank, rank, edge], [0, depth, depth], color="#555555", linewidth=0.7, clip_on=False)
        side = "right" if left else "left"
        axes.annotate(text, (edge, depth), (-4 if left else 4, 0), textcoords="offset points", ha=side, va="center")
    for level, (first, last) in enumerate(bars):
        ends, depths = [placed[first], placed[last]], [0.5 + 0.4 * level] * 2
        axes.plot(ends, depths, color="black", linewidth=2.8, solid_capstyle="projecting", clip_on=False)
    axes.plot([1, 1 + difference], [-1.6, -1.6], color="black", marker="|", linewidth=1, clip_on=False)
    axes.text(1 + difference / 2, -1.8, f"CD = {fixed(difference)}", ha="center", va="bottom")
    axes.set(xlim=(1, end), ylim=(top + half - 0.5, -2.7), yticks=[])
    axes.spines["top"].set_position(("data", 0))
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    axes.xaxis.tick_top()
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set_visible(True)
    axes.grid(False)
    return figure


def against_size(standings: Standings, drawn: Looks) -> Figure:
    figure, (left, right) = panels(2, 2, 2.2)
    for each, means in standings.by_size().items():
        for axes, values in ((left, means.gaps), (right, means.seconds)) if each in drawn else ():
            axes.plot(means.cities, values, markevery=max(1, len(values) // 20), **drawn[each])
    left.set(xlabel="cities", ylabel=mean_gap_label(standings.problems))
    right.set(xlabel="cities", ylabel="mean seconds")
    gap_scale(left, "y")
    for axes, which in ((left, "x"), (right, "x"), (right, "y")):
        logarithmic(axes, which)
    legend(figure, {each: drawn[each] for each in standings.ranked if each in drawn})
    return figure
