"""Swept parameters."""

from collections.abc import Iterator
from itertools import combinations, islice
from math import comb
from typing import Any

from tspdist.analysis.ranking.effects import MOST_TERMS, Level, ParameterSweep, sweeps
from tspdist.analysis.wording import counted, fixed, listed, significant, whole
from tspdist.execution.trial import shown
from tspdist.report.page import Page
from tspdist.report.plots.settings import effects, heat_maps, trade_off
from tspdist.report.sections.panels import ComparisonView
from tspdist.report.tables import Column, ReportTable

MOST_SWEEPS = 24
MOST_DRAWN = 3
MOST_EFFECTS = 4
MOST_HEAT_MAPS = 3


def parameters(page: Page, views: list[ComparisonView]) -> None:
    page.section("Parameters")
    found = [(view, sweep) for view in views for sweep in sweeps(view.comparison)]
    found.sort(key=lambda pair: -pair[1].standings.gaps.size)
    if len(found) > MOST_DRAWN:
        page.note(
            f"Of {len(found)} sweeps, the {MOST_DRAWN} largest are drawn and {min(len(found), MOST_SWEEPS)} have "
            "tables. Choose others with algorithm=… or a budget filter."
        )
    for number, (view, sweep) in enumerate(found[:MOST_SWEEPS], 1):
        standings = sweep.standings
        page.heading(f"{sweep.title}, {view.conditions}" if view.conditions else sweep.title)
        page.note(f"{len(standings.ranked)} settings, on {counted(len(standings.problems), 'instance')} that all ran.")
        if sweep.left_out:
            page.note(f"Left out, as they cannot win: {listed([each.label for each in sweep.left_out])}.")
        _effects(page, sweep, number)
        _regression(page, sweep, number)
        if sweep.time_varies:
            _front(page, sweep, number)
        else:
            page.note("Every setting uses up its time budget, so time is not analysed and there is no Pareto set.")


def _mean_columns(sweep: ParameterSweep) -> list[Column]:
    return [Column(sweep.quality_title, fixed), Column("mean seconds", significant, optional=True)]


def _effects(page: Page, sweep: ParameterSweep, number: int) -> None:
    levels = {key: effect for key in sweep.keys if (effect := sweep.effect([key]))}
    if tangled := [key for key in sweep.keys if key not in levels]:
        page.note(f"Changed only together with other parameters, so with no effect of their own: {listed(tangled)}.")
    caption = "Each parameter's effect. All its values are averaged over the same settings of the others."
    if levels and number <= MOST_DRAWN:
        strongest = sorted(levels, key=lambda key: -_span(levels[key]))[:MOST_EFFECTS]
        more = f" Shown: the {MOST_EFFECTS} that move the gap most." if len(levels) > MOST_EFFECTS else ""
        page.figure(f"effects-{number}", caption + more, effects({key: levels[key] for key in strongest}, sweep))
        if pairs := dict(islice(_crossed_pairs(sweep, strongest), MOST_HEAT_MAPS)):
            page.figure(f"heat-maps-{number}", _heat_map_caption(len(levels)), heat_maps(pairs, sweep))
    rows = [
        [key, shown(level.values[0]), level.settings, level.quality, level.seconds if sweep.time_varies else None]
        for key, effect in levels.items()
        for level in effect
    ]
    columns = [Column("parameter"), Column("value"), Column("settings averaged", whole), *_mean_columns(sweep)]
    page.table(ReportTable(f"effects-{number}", caption, columns, rows))


def _span(effect: list[Level]) -> float:
    return max(level.quality for level in effect) - min(level.quality for level in effect)


def _crossed_pairs(sweep: ParameterSweep, keys: list[str]) -> Iterator[tuple[tuple[str, str], list[Level]]]:
    """Pairs of these parameters in which both vary, with their effect."""
    for pair in combinations(keys, 2):
        effect = sweep.effect(pair)
        firsts = {shown(level.values[0]) for level in effect}
        seconds = {shown(level.values[1]) for level in effect}
        if len(firsts) > 1 and len(seconds) > 1:
            yield pair, effect


def _heat_map_caption(parameters: int) -> str:
    caption = "Pairs of parameters, averaged over the same settings of the others. Lighter is better."
    if comb(parameters, 2) > MOST_HEAT_MAPS:
        caption += f" Shown: at most {MOST_HEAT_MAPS} pairs, of those that move the gap most."
    return caption


def _regression(page: Page, sweep: ParameterSweep, number: int) -> None:
    found = sweep.regression()
    if found is None:
        page.note(f"No regression: too few runs, parameters that only change together, or over {MOST_TERMS} terms.")
        return
    fits = [(sweep.measure, "points", found.quality)]
    if found.time:
        fits.append(("time", "doublings", found.time))
    columns = [Column("change")]
    rows: list[list[Any]] = [[term] for term in found.terms]
    explained = []
    for name, unit, fit in fits:
        columns += [Column(f"{name} {title}", significant) for title in (f"({unit})", "95% low", "95% high")]
        for row, interval in zip(rows, fit.intervals(), strict=True):
            row += interval
        r_squared = "undefined" if fit.explained is None else f"{fit.explained:.2f}"
        explained.append(f"{r_squared} for the {name}")
    caption = (
        "Least squares over all runs, with an intercept for each instance, no interactions, and robust (HC3) "
        f"intervals. R-squared within instances is {listed(explained)}."
    )
    page.table(ReportTable(f"regression-{number}", caption, columns, rows))


def _front(page: Page, sweep: ParameterSweep, number: int) -> None:
    points = sweep.trade_offs()
    caption = f"The settings that no other beats on both mean {sweep.measure} and mean time."
    if number <= MOST_DRAWN:
        page.figure(f"pareto-{number}", f"{caption} The others are grey.", trade_off(points, sweep.quality_title))
    front = enumerate((point for point in points if point.is_unbeaten), 1)
    rows = [[place, point.configuration.label, point.quality, point.seconds] for place, point in front]
    columns = [Column("point", whole), Column("setting"), *_mean_columns(sweep)]
    page.table(ReportTable(f"pareto-{number}", caption, columns, rows))
