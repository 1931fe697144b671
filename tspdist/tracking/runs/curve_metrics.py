"""Curves as MLflow's metrics. It cannot take a point back, but on one grid a newer value covers an older one."""

import math
from collections.abc import Mapping

from tspdist.analysis.curves import GRID, Curve
from tspdist.tracking.runs.run_records import KnownRun, MetricPoint, RunContents


def add_curves(contents: RunContents, curves: Mapping[str, Curve], known: KnownRun | None, now: int) -> None:
    """Where an earlier curve began sooner or ended later, its points are covered too."""
    for name, curve in curves.items():
        tag = f"tspdist.steps.{name}"
        first_step = curve[0][0]
        last_step, last_value = curve[-1]
        ends = [first_step, last_step]
        if known:
            ends += map(int, known.tags.get(tag, "").split())
        low, high = min(ends), max(ends)
        values = dict(curve)
        for step in GRID:
            if low <= step <= high:
                value = math.nan if step < first_step else values.get(step, last_value)
                contents.metrics.append(MetricPoint(name, value, now, step))
        contents.tags[tag] = f"{low} {high}"
