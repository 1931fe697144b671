"""Figures of swept parameters: effects, heat maps, and gap against time."""

import math
import textwrap
from collections.abc import Callable, Iterable, Mapping
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure

from tspdist.analysis.ranking.effects import Level, ParameterSweep, TradeOff, in_order, is_number
from tspdist.analysis.wording import fixed, shortened, significant
from tspdist.execution.trial import shown
from tspdist.report.plots.style import COLOURS, GREY, fitting, gap_scale, logarithmic, panels

MOST_TICKS = 8
MOST_NUMBERED = 12
MOST_UPRIGHT_LETTERS = 22  # along an axis; more are slanted
MOST_ACROSS, MOST_UP = 6, 10  # squares of a heat map that have room for their numbers


class _Measure(NamedTuple):
    title: str
    of: Callable[[Level], float]
    shown: Callable[[float], str]
    marker: str
    colour_map: str


def _measures(sweep: ParameterSweep) -> list[_Measure]:
    found = [_Measure(sweep.quality_title, attrgetter("quality"), fixed, marker="o", colour_map="Blues")]
    if sweep.time_varies:
        found.append(_Measure("mean seconds", attrgetter("seconds"), significant, marker="s", colour_map="Oranges"))
    return found


def different_values(values: Iterable[Any]) -> list[Any]:
    """Of a parameter, in order."""
    return sorted({shown(value): value for value in values}.values(), key=in_order)


def label_levels(axis: Axis, values: list[Any]) -> None:
    step = math.ceil(len(values) / MOST_TICKS)
    labels = [shortened(shown(value), 16) for value in values[::step]]
    crowded = isinstance(axis, XAxis) and len(labels) * max(map(len, labels)) > MOST_UPRIGHT_LETTERS
    slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if crowded else {}
    axis.set_ticks(range(0, len(values), step), labels, **slant)


def effects(levels: Mapping[str, list[Level]], sweep: ParameterSweep) -> Figure:
    """A column for each parameter, and a row for each measure. Those of a single parameter stand side by side."""
    measures = _measures(sweep)
    across = max(fitting(len(measures)), len(levels))
    shared = "row" if len(levels) > 1 else False
    figure, axes = panels(len(measures) * len(levels), across, height=1.9, extra=0.2, sharey=shared)
    for column, (key, effect) in enumerate(levels.items()):
        values = [level.values[0] for level in effect]
        line = "-" if all(map(is_number, values)) else ""
        for row, measure in enumerate(measures):
            panel = axes[row * len(levels) + column]
            panel.plot(list(map(measure.of, effect)), marker=measure.marker, linestyle=line, color=COLOURS[row])
            panel.set(xlabel=shortened(key, 28), xlim=(-0.4, len(values) - 0.6))
            if column == 0:
                panel.set_ylabel(textwrap.fill(measure.title, 24))
            label_levels(panel.xaxis, values)
    if sweep.time_varies:
        times = [level.seconds for effect in levels.values() for level in effect]
        axes[-1].yaxis.set_data_interval(min(times), max(times))  # the row shares one scale
        logarithmic(axes[-1], "y")
    return figure


def heat_maps(levels: Mapping[tuple[str, str], list[Level]], sweep: ParameterSweep) -> Figure:
    maps = [(keys, measure) for keys in levels for measure in _measures(sweep)]
    figure, axes = panels(len(maps), across=fitting(2), height=2.4, extra=0.1)
    for panel, (keys, measure) in zip(axes, maps, strict=True):
        _heat_map(figure, panel, levels[keys], measure)
        panel.set(title=measure.title, xlabel=shortened(keys[0]), ylabel=shortened(keys[1]))
    return figure


def _heat_map(figure: Figure, panel: Axes, effect: list[Level], measure: _Measure) -> None:
    across = different_values(level.values[0] for level in effect)
    up = different_values(level.values[1] for level in effect)
    values = np.full((len(up), len(across)), np.nan)
    for level in effect:
        first, second = level.values
        values[up.index(second), across.index(first)] = measure.of(level)
    mesh = panel.pcolormesh(range(len(across)), range(len(up)), values, cmap=measure.colour_map)
    if len(across) <= MOST_ACROSS and len(up) <= MOST_UP:
        for y, x in np.argwhere(~np.isnan(values)).tolist():
            is_dark = np.asarray(mesh.norm(values[y, x])) > 0.6
            colour = "white" if is_dark else "black"
            panel.text(x, y, measure.shown(values[y, x]), ha="center", va="center", color=colour, fontsize=7)
    else:
        figure.colorbar(mesh, ax=panel)
    panel.grid(False)
    label_levels(panel.xaxis, across)
    label_levels(panel.yaxis, up)


def trade_off(points: list[TradeOff], quality_title: str) -> Figure:
    """The unbeaten settings are numbered from the lowest gap, as in their table."""
    figure, (axes,) = panels(1, across=1, height=2.4)
    gaps, seconds = np.array([(point.quality, point.seconds) for point in points]).T
    front = np.array([point.is_unbeaten for point in points])
    axes.plot(seconds[~front], gaps[~front], "o", color=GREY)
    axes.plot(seconds[front], gaps[front], "o-", color=COLOURS[0], drawstyle="steps-pre", linewidth=0.8)
    for number, point in enumerate(zip(seconds[front][:MOST_NUMBERED], gaps[front], strict=False), 1):
        axes.annotate(str(number), point, (4, 4), textcoords="offset points", color=COLOURS[0])
    axes.set(xlabel="mean seconds", ylabel=textwrap.fill(quality_title, 24))
    logarithmic(axes, "x")
    gap_scale(axes, "y")
    return figure
