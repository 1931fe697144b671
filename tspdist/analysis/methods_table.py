"""The table that papers on learned solvers print: methods down, and each set's length, gap and time across."""

from collections import Counter
from typing import NamedTuple

from tspdist.analysis.results import Configuration, Group, Results


class SetFigures(NamedTuple):
    length: float  # means
    gap: float | None
    seconds: float  # of one run on each instance


class Method(NamedTuple):
    label: str
    figures: list[SetFigures | None]  # on each set, if it has run all of it


class MethodsTable(NamedTuple):
    sets: list[Group]
    methods: list[Method]
    has_batches: bool


def methods_table(results: Results) -> MethodsTable:
    """It has every budget, as those papers compare methods at their own speeds."""
    compared = set(results.problems)
    sets = [group for group in results.groups if group.stored and compared.issuperset(group.problems)]
    figures = {each: [_figures(results, group, each) for group in sets] for each in results.configurations}
    shown = [each for each, own in figures.items() if any(own)]
    cannot_win = {each for comparison in results.comparisons for each in comparison.excluded}
    namesakes = Counter(each.label for each in shown)
    has_mixed_conditions = len({each.conditions for each in shown}) > 1

    def label_of(configuration: Configuration) -> str:
        notes = []
        if namesakes[configuration.label] > 1 or (has_mixed_conditions and not configuration.is_labelled):
            notes.append(configuration.conditions)
        if configuration in cannot_win:
            notes.append("not ranked")
        return f"{configuration.label} ({', '.join(notes)})" if notes else configuration.label

    methods = [Method(label_of(each), figures[each]) for each in shown]
    return MethodsTable(sets, methods, has_batches=results.summary.is_batched)


def _figures(results: Results, group: Group, configuration: Configuration) -> SetFigures | None:
    if len(group.runs(configuration)) < len(group.problems):
        return None
    summary = results.on(group, configuration)
    return SetFigures(summary.lengths.mean, summary.gaps.mean if summary.gaps else None, summary.seconds_of_a_pass)
