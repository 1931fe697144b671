"""The tables and charts that MLflow's UI opens on. They are stored with the experiment, as saved views."""

import json
from typing import Any, NamedTuple
from urllib.parse import quote

FIRST_VIEW = "tspdist"
CURVES = "tspdist-curves"
CELLS = "tspdist-cells"
TRIALS = "tspdist-trials"
FAILURES = "tspdist-failures"
TAG = "mlflow.sharedViewState."
_LENGTHS = ("length", "best_length", "mean_length", "worst_length", "median_length")
_SECTION = {"uuid": "main", "name": "Model metrics", "display": True, "isReordered": True, "columns": 2}
# An older MLflow does not fill these in, and its page fails without them.
_DEFAULTS: dict[str, Any] = {
    "runsExpanded": {},
    "runsPinned": [],
    "runsHidden": [],
    "runsVisibilityMap": {},
    "runsHiddenMode": "FIRST_10_RUNS",
    "groupsExpanded": {},
    "groupBy": None,
    "hideEmptyCharts": True,
}


class SavedView(NamedTuple):
    name: str
    kind: str  # of its runs
    columns: list[str]
    order: str
    charts: list[dict[str, Any]]

    def state(self, study_id: str | None) -> str:
        """With a `study_id`, it shows only that study."""
        keys = list(map(_quoted, self.columns))
        only = f"tags.kind = '{self.kind}'"
        if study_id:
            only += f" and tags.study_id = '{study_id}'"
        # Lengths on different instances do not compare.
        hidden = [_chart(metric, deleted=True, isGenerated=True) for metric in _LENGTHS]
        state = {
            "name": self.name,
            "searchFilter": only,
            "orderByKey": _quoted(self.order),
            "orderByAsc": True,
            "selectedColumns": keys,
            "columnOrder": keys,
            "compareRunCharts": [*self.charts, *hidden],
            "compareRunSections": [_SECTION],
        }
        return json.dumps(_DEFAULTS | state, separators=(",", ":"))


def _quoted(column: str) -> str:
    group, name = column.split(".")
    return f"{group}.`{name}`"


def view_link(experiment: str, view: str = FIRST_VIEW, only: str = "") -> str:
    """`only` is a filter, in place of the view's own."""
    link = f"#/experiments/{experiment}/runs?workflowType=machine_learning&viewStateShareKey={view}"
    if view == CURVES:
        link += "&compareRunsMode=CHART"
    return f"{link}&searchFilter={quote(only)}" if only else link


def _chart(metric: str, kind: str = "BAR", **options: Any) -> dict[str, Any]:
    return {"uuid": metric, "type": kind, "metricKey": metric, "metricSectionId": "main", **options}


def _curve(metric: str) -> dict[str, Any]:
    """On a linear axis, the plunge from a random start would flatten all the rest."""
    axes = {"xAxisScaleType": "log", "scaleType": "log", "xAxisKey": "step"}
    return _chart(metric, "LINE", lineSmoothness=0, **axes)


def _metrics(*names: str) -> list[str]:
    return [f"metrics.{name}" for name in names]


def views(has_race: bool, has_sweep: bool, is_racing: bool, some_unranked: bool) -> dict[str, SavedView]:
    """By key."""
    columns = _metrics("rank", "mean_gap")  # the first six or so fit a laptop's screen
    if has_race:
        columns += ["metrics.behind_leader", "tags.race", "tags.role"]
    columns += _metrics("trials_done", "trials_planned")
    if some_unranked:
        columns += ["tags.not_ranked"]
    if has_sweep:
        columns += _metrics("mean_seconds")
    columns += ["metrics.trials_failed", "tags.gap_to"]
    order = "metrics.behind_leader" if is_racing else "metrics.rank"
    curves = [_curve("gap_by_microsecond"), _curve("gap_by_evaluation")]
    bars = [_chart("mean_gap"), _chart("mean_seconds")]
    gaps = _metrics("best_gap", "mean_gap", "worst_gap", "best_length", "mean_seconds", "replications")
    of_a_trial = _metrics("gap", "length", "seconds")
    return {
        FIRST_VIEW: SavedView("Configurations", "configuration", columns, order, [*bars, *curves]),
        CURVES: SavedView("Curves", "configuration", columns, order, [*curves, *bars]),
        CELLS: SavedView("Cells", "cell", ["params.instance", *gaps], "params.instance", [_chart("mean_gap")]),
        TRIALS: SavedView("Trials", "trial", ["params.instance", *of_a_trial], "params.instance", [_chart("gap")]),
        FAILURES: SavedView("Failures", "failure", ["tags.error", "tags.node"], "params.instance", []),
    }
