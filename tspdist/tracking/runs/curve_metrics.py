"""Curves as MLflow's metrics. It cannot take a point back, but on one grid a newer value covers an older one."""

import math
from collections.abc import Mapping

from tspdist.analysis.curves import GRID, Curve
from tspdist.tracking.runs.run_records import KnownRun, MetricPoint, RunContents


def add_curves(contents: RunContents, curves: Mapping[str, Curve], known: KnownRun | None, now: int) -> None:
    """Where an earlier curve began sooner or ended later, its points are covered too."""
    for name, curve in curves.items():
        tag, values = f"tspdist.steps.{name}", dict(curve)
        ends = [curve[0][0], curve[-1][0], *map(int, known.tags.get(tag, "").split() if known else ())]
        for step in (step for step in GRID if min(ends) <= step <= max(ends)):
            value = values.get(step, math.nan if step < ends[0] else curve[-1][1])
            contents.metrics.append(MetricPoint(name, value, now, step))
        contents.tags[tag] = f"{min(ends)} {max(ends)}"
