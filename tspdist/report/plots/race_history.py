"""Figures of a tuning: its race, and where in the space the good candidates lie."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tspdist.analysis.race_outcome import percent_behind
from tspdist.analysis.ranking.effects import in_order
from tspdist.analysis.wording import shortened
from tspdist.execution.trial import shown
from tspdist.report.plots.settings import label_levels
from tspdist.report.plots.style import COLOURS, GREY, gap_scale, logarithmic, panels
from tspdist.store.contents.race_records import CandidateRecord, TuningRecord

MOST_POINTS = 2_000


def _groups(record: TuningRecord) -> list[tuple[str, list[CandidateRecord], dict[str, Any]]]:
    leader, *others = (each for each in record.candidates if each.behind is not None)
    others = others[:: -(-len(others) // MOST_POINTS) or 1]
    return [
        ("left the race", [each for each in others if each.left is not None], {"color": GREY, "marker": "o"}),
        ("not beaten", [each for each in others if each.left is None], {"color": COLOURS[0], "marker": "o"}),
        ("winner" if record.decided else "leader", [leader], {"color": COLOURS[1], "marker": "D"}),
    ]


def _scatter(axes: Axes, places: Sequence[float], group: list[CandidateRecord], look: dict[str, Any]) -> None:
    sizes = [4 + 5 * each.trials**0.5 for each in group]
    axes.scatter(places, np.array([percent_behind(each) for each in group]), sizes, alpha=0.8, linewidths=0, **look)


def _finish(figure: Figure, axes: list[Axes], record: TuningRecord, across: int) -> Figure:
    groups = _groups(record)
    behind = [percent_behind(each) or 0.0 for _, group, _ in groups for each in group]
    for panel in axes[::across]:
        panel.set(ylabel=f"% {'slower' if record.under_target else 'longer'} than the {groups[-1][0]}")
    axes[0].yaxis.set_data_interval(0, max(behind), ignore=True)
    gap_scale(axes[0], "y")
    axes[0].set_ylim(bottom=1.3 * min(behind) - 0.3)
    handles = [Line2D([], [], linestyle="", **look) for _, _, look in groups]
    figure.legend(handles, [label for label, _, _ in groups], loc="outside upper center", ncols=3)
    return figure


def course(record: TuningRecord) -> Figure:
    figure, axes = panels(1, 1, 2.8)
    for _, group, look in _groups(record):
        _scatter(axes[0], [each.entered for each in group], group, look)
    by_number = {each.number: percent_behind(each) for each in record.candidates}
    leaders = [*record.leaders, (record.trials, record.candidates[0].number)]
    behind = np.array([by_number[number] for _, number in leaders], np.float64)
    axes[0].plot([trials for trials, _ in leaders], behind, drawstyle="steps-post", color=COLOURS[1], linewidth=0.9)
    axes[0].set(xlabel="trials of the race")
    return _finish(figure, axes, record, 1)


def by_parameter(record: TuningRecord, names: Sequence[str]) -> Figure:
    figure, axes = panels(len(names), 3, 2.2, sharey=True)
    for panel, name in zip(axes, names, strict=True):
        is_interval = "interval(" in record.space[name] and all(
            isinstance(each.setting[name], int | float) for each in record.candidates
        )
        levels = sorted({shown(c.setting[name]): c.setting[name] for c in record.candidates}.values(), key=in_order)
        for _, group, look in _groups(record):
            places = [each.setting[name] for each in group]
            if not is_interval:  # side by side, in the order of entering
                places = [
                    levels.index(c.setting[name]) + 0.5 * (c.number / len(record.candidates) - 0.5) for c in group
                ]
            _scatter(panel, places, group, look)
        panel.set(xlabel=shortened(name, 28))
        if not is_interval:
            label_levels(panel.xaxis, levels)
        elif record.space[name].startswith("tag(log"):
            logarithmic(panel, "x")
    return _finish(figure, axes, record, 3)
