"""Figures of a tuning: its race, and where in the space the good candidates lie."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tspdist.analysis.race_outcome import percent_behind
from tspdist.analysis.wording import shortened
from tspdist.report.plots.settings import different_values, label_levels
from tspdist.report.plots.style import COLOURS, GREY, fitting, gap_scale, logarithmic, panels
from tspdist.store.contents.race_records import CandidateRecord, TuningRecord

MOST_POINTS = 2_000


class _Dots(NamedTuple):
    """Candidates that are drawn alike."""

    label: str
    candidates: list[CandidateRecord]
    look: dict[str, Any]


def _dots(record: TuningRecord) -> list[_Dots]:
    """The leader comes last, and so lies on top."""
    leader, *others = (each for each in record.candidates if each.behind is not None)
    others = others[:: math.ceil(len(others) / MOST_POINTS) or 1]
    left = [each for each in others if each.left is not None]
    stayed = [each for each in others if each.left is None]
    return [
        _Dots("left the race", left, {"color": GREY, "marker": "o"}),
        _Dots("not beaten", stayed, {"color": COLOURS[0], "marker": "o"}),
        _Dots("winner" if record.decided else "leader", [leader], {"color": COLOURS[1], "marker": "D"}),
    ]


def _dots_with(record: TuningRecord, name: str) -> list[_Dots]:
    """Those for which this parameter counts."""
    return [
        dots._replace(candidates=[each for each in dots.candidates if name in each.setting]) for dots in _dots(record)
    ]


def _scatter(axes: Axes, places: Sequence[float], dots: _Dots) -> None:
    sizes = [4 + 5 * each.trials**0.5 for each in dots.candidates]
    behind = np.array([percent_behind(each) for each in dots.candidates])
    axes.scatter(places, behind, sizes, alpha=0.8, linewidths=0, **dots.look)


def _finish(figure: Figure, axes: list[Axes], record: TuningRecord, across: int) -> Figure:
    kinds = _dots(record)
    behind = [percent_behind(each) or 0.0 for dots in kinds for each in dots.candidates]
    worse = "slower" if record.under_target else "longer"
    for panel in axes[::across]:
        panel.set(ylabel=f"% {worse} than the {kinds[-1].label}")
    axes[0].yaxis.set_data_interval(0, max(behind), ignore=True)
    gap_scale(axes[0], "y")
    axes[0].set_ylim(bottom=1.3 * min(behind) - 0.3)
    handles = [Line2D([], [], linestyle="", **dots.look) for dots in kinds]
    figure.legend(handles, [dots.label for dots in kinds], loc="outside upper center", ncols=3)
    return figure


def course(record: TuningRecord) -> Figure:
    figure, axes = panels(1, across=1, height=2.8)
    for dots in _dots(record):
        _scatter(axes[0], [each.entered for each in dots.candidates], dots)
    by_number = {each.number: percent_behind(each) for each in record.candidates}
    leaders = [*record.leaders, (record.trials, record.candidates[0].number)]
    behind = np.array([by_number[number] for _, number in leaders], np.float64)
    axes[0].plot([trials for trials, _ in leaders], behind, drawstyle="steps-post", color=COLOURS[1], linewidth=0.9)
    axes[0].set(xlabel="trials of the race")
    return _finish(figure, axes, record, across=1)


def by_parameter(record: TuningRecord, names: Sequence[str]) -> Figure:
    figure, axes = panels(len(names), across=fitting(3), height=2.2, sharey=True)
    for panel, name in zip(axes, names, strict=True):
        panel.set(xlabel=shortened(name, 28))
        are_numbers = all(isinstance(each.setting.get(name, 0), int | float) for each in record.candidates)
        if "interval(" in record.space[name] and are_numbers:
            _along_an_interval(panel, record, name)
        else:
            _by_level(panel, record, name)
    return _finish(figure, axes, record, across=fitting(3))


def _along_an_interval(panel: Axes, record: TuningRecord, name: str) -> None:
    for dots in _dots_with(record, name):
        _scatter(panel, [each.setting[name] for each in dots.candidates], dots)
    if record.space[name].startswith("tag(log"):
        logarithmic(panel, "x")


def _by_level(panel: Axes, record: TuningRecord, name: str) -> None:
    levels = different_values(each.setting[name] for each in record.candidates if name in each.setting)

    def place(candidate: CandidateRecord) -> float:
        """Those of one level stand side by side, in the order of entering."""
        shift = candidate.number / len(record.candidates) - 0.5
        return levels.index(candidate.setting[name]) + 0.5 * shift

    for dots in _dots_with(record, name):
        _scatter(panel, list(map(place, dots.candidates)), dots)
    label_levels(panel.xaxis, levels)
