"""Figures of swept parameters: effects, heat maps, and gap against time."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure

from tspdist.analysis.ranking.effects import Level, ParameterSweep, TradeOff, in_order, is_number
from tspdist.analysis.wording import fixed, shortened, significant
from tspdist.execution.trial import shown
from tspdist.report.plots.style import COLOURS, GREY, gap_scale, logarithmic, panels

MOST_TICKS = 8
MOST_NUMBERED = 12


def label_levels(axis: Axis, values: list[Any]) -> None:
    step = -(-len(values) // MOST_TICKS)
    labels = [shortened(shown(value), 16) for value in values[::step]]
    crowded = isinstance(axis, XAxis) and len(labels) * max(map(len, labels)) > 22
    slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if crowded else {}
    axis.set_ticks(range(0, len(values), step), labels, **slant)


def effects(levels: Mapping[str, list[Level]], sweep: ParameterSweep) -> Figure:
    rows = 1 + sweep.time_varies
    figure, axes = panels(
        rows * len(levels), max(rows, len(levels)), 1.9, 0.2, sharey="row" if len(levels) > 1 else False
    )
    for place, (key, effect) in enumerate(levels.items()):
        values = [level.values[0] for level in effect]
        line = "-" if all(map(is_number, values)) else ""
        series = [([level.quality for level in effect], textwrap.fill(sweep.quality_title, 24), "o")]
        series += [([level.seconds for level in effect], "mean seconds", "s")] if sweep.time_varies else []
        for row, (means, title, marker) in enumerate(series):
            panel = axes[row * len(levels) + place]
            panel.plot(means, marker=marker, linestyle=line, color=COLOURS[row])
            panel.set(xlabel=shortened(key, 28), ylabel="" if place else title, xlim=(-0.4, len(values) - 0.6))
            label_levels(panel.xaxis, values)
    if sweep.time_varies:
        times = [level.seconds for effect in levels.values() for level in effect]
        axes[-1].yaxis.set_data_interval(min(times), max(times))  # the row shares one scale
        logarithmic(axes[-1], "y")
    return figure


def heat_maps(levels: Mapping[tuple[str, str], list[Level]], sweep: ParameterSweep) -> Figure:
    sides = [(sweep.quality_title, fixed), ("mean seconds", significant)][: 1 + sweep.time_varies]
    figure, axes = panels(len(sides) * len(levels), 2, 2.4, 0.1)
    for place, (keys, effect) in enumerate(levels.items()):
        across, up = (sorted({shown(v.values[i]): v.values[i] for v in effect}.values(), key=in_order) for i in (0, 1))
        for side, (title, text) in enumerate(sides):
            panel, values = axes[len(sides) * place + side], np.full((len(up), len(across)), np.nan)
            for level in effect:
                values[up.index(level.values[1]), across.index(level.values[0])] = (level.quality, level.seconds)[side]
            mesh = panel.pcolormesh(range(len(across)), range(len(up)), values, cmap=("Blues", "Oranges")[side])
            if len(across) <= 6 and len(up) <= 10:
                for y, x in np.argwhere(~np.isnan(values)).tolist():
                    colour = "white" if np.asarray(mesh.norm(values[y, x])) > 0.6 else "black"
                    panel.text(x, y, text(values[y, x]), ha="center", va="center", color=colour, fontsize=7)
            else:
                figure.colorbar(mesh, ax=panel)
            panel.set(title=title, xlabel=shortened(keys[0]), ylabel=shortened(keys[1]))
            panel.grid(False)
            label_levels(panel.xaxis, across)
            label_levels(panel.yaxis, up)
    return figure


def trade_off(points: list[TradeOff], quality_title: str) -> Figure:
    """The unbeaten settings are numbered from the lowest gap, as in their table."""
    figure, (axes,) = panels(1, 1, 2.4)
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
