"""A tuning: whether it helped, its race, and which parameters mattered."""

from collections.abc import Mapping
from typing import Any

from tspdist.analysis.race_outcome import fate, percent_behind, tuning_verdict
from tspdist.analysis.results import Results
from tspdist.analysis.wording import fixed, whole
from tspdist.execution.trial import shown
from tspdist.report.page import Page
from tspdist.report.plots.race_history import by_parameter, course
from tspdist.report.tables import Column, ReportTable
from tspdist.store.contents.race_records import TuningRecord

MOST_DRAWN = 9  # parameters


def tuning(page: Page, record: TuningRecord, results: Results) -> None:
    page.section("Tuning")
    page.add("verdict", title=record.algorithm, verdict=tuning_verdict(record, results))
    if results.compared_cells:
        page.note("From Results on, the race's trials are left out, as its candidates have run different instances.")
    if record.candidates and record.candidates[0].behind is not None:
        _race(page, record)
        _parameters(page, record)


def _race(page: Page, record: TuningRecord) -> None:
    page.section("The race")
    leader = "winner" if record.decided else "leader"
    caption = (
        f"Each candidate where it entered, against the {leader} on the trials that they share. A larger dot has run "
        "more trials. The line follows whichever candidate was leading."
    )
    page.figure("race", caption, course(record))
    columns = [Column("candidate", whole), *map(Column, record.space), Column("race"), Column("trials", whole)]
    columns += [Column("failed", whole, optional=True), Column(f"% behind the {leader}", fixed)]
    columns += [Column("shared trials", whole), Column("entered at", whole), Column("left at", whole, optional=True)]
    rows = [
        [
            each.number,
            *(_value(each.setting, name) for name in record.space),
            fate(record, each),
            each.trials,
            each.failed or None,
            percent_behind(each),
            each.shared,
            each.entered,
            each.left,
        ]
        for each in record.candidates
    ]
    caption = (
        f"The candidates, by how far they came. Each is compared with the {leader} alone, on the instances and seeds "
        "that both have run, so a figure from few trials is rough."
    )
    page.table(ReportTable("candidates", caption, columns, rows))


def _value(setting: Mapping[str, Any], name: str) -> str | None:
    """None where the parameter does not count."""
    return shown(setting[name]) if name in setting else None


def _parameters(page: Page, record: TuningRecord) -> None:
    page.section("Which parameters mattered")
    names = sorted(record.space, key=lambda name: -record.importance.get(name, 0.0))
    columns = [Column("parameter"), Column("searched"), Column("best"), Column("importance (%)", whole, optional=True)]
    best = record.candidates[0].setting
    percent = {name: 100 * share for name, share in record.importance.items()}
    rows = [[name, record.space[name], _value(best, name), percent.get(name)] for name in names]
    caption = (
        "Importance is a parameter's share of the variation in how candidates fared (fANOVA), within the ranges that "
        "were searched. It is worked out when a race of at least 20 candidates ends."
    )
    page.table(ReportTable("importance", caption, columns, rows))
    caption = "The candidates by each parameter's value."
    if len(names) > MOST_DRAWN:
        caption += f" Shown: the {MOST_DRAWN} that mattered most."
    drawn = [name for name in names if any(name in each.setting for each in record.candidates)]
    page.figure("candidates", caption, by_parameter(record, drawn[:MOST_DRAWN]))
