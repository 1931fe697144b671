"""Pictures of tours."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from tspdist.analysis.wording import shortened
from tspdist.errors import InputError
from tspdist.problem.instance import Instance
from tspdist.problem.layout import positions
from tspdist.problem.tour_checks import checked_tour
from tspdist.report.plots.style import COLOURS, fitting, panels, styled

SUFFIXES = (".png", ".svg", ".pdf")
MOST_DOTS = 2_000
MOST_NAMES = 40


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"cannot tell a picture's format from '{path.name}'. End it with {', '.join(SUFFIXES)}")


def save_tour(instance: Instance, tour: ArrayLike, path: Path, title: str) -> None:
    check_plot_path(path)
    with styled():
        figure = Figure(figsize=(6, 6), layout="constrained")
        axes = figure.subplots()
        _draw(axes, instance, tour, named=True)
        axes.set_title("\n".join(shortened(line, 90) for line in title.splitlines()))
        try:
            figure.savefig(path, dpi=200, bbox_inches="tight")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None


def gallery(tours: Sequence[tuple[Instance, ArrayLike, Sequence[str]]]) -> Figure:
    """Each with the lines of its title."""
    figure, axes = panels(len(tours), across=max(2, fitting(3)), height=2.6, extra=0.1)
    for panel, (instance, tour, lines) in zip(axes, tours, strict=True):
        _draw(panel, instance, tour, named=False)
        panel.set_title("\n".join(shortened(line, max(24, fitting(38))) for line in lines), fontsize=7.5)
    return figure


def _draw(axes: Axes, instance: Instance, tour: ArrayLike, named: bool) -> None:
    cities = checked_tour(tour, instance.n)
    points = positions(instance)
    axes.set(xticks=[], yticks=[], frame_on=False)
    if points is None:  # nowhere to put the cities, so show what the tour is made of
        axes.plot(instance.distances(cities, np.roll(cities, -1)), color=COLOURS[0], linewidth=0.4)
        axes.set_xlabel("no coordinates: each edge's length, in order")
        return
    scale = min(1.0, 12 / instance.n**0.5)
    x, y = points[np.append(cities, cities[0])].T
    axes.plot(x, y, color=COLOURS[0], linewidth=max(0.15, 1.1 * scale), solid_joinstyle="round")
    if instance.n <= MOST_DOTS:
        axes.plot(x, y, "o", color="#222222", markersize=2.6 * scale, markeredgewidth=0)
    if named and instance.city_names and instance.n <= MOST_NAMES:
        for name, point in zip(instance.city_names, points, strict=True):
            axes.annotate(shortened(name, 20), tuple(point), (3, 3), textcoords="offset points", fontsize=7)
    if instance.coordinates is None:
        axes.set_xlabel("places estimated from the distances", fontsize=7, color="#666666")
    axes.set_aspect("equal", adjustable="datalim")
