"""Studies with chosen lengths, and reading back what was reported of them."""

import csv
from dataclasses import replace
from unittest import mock

import numpy as np

from tspdist.analysis.frame.records import Records
from tspdist.analysis.results import READ, Results
from tspdist.execution.result import TRACE, TrialResult
from tspdist.execution.trial import Algorithm, Cell, Trial, canonical
from tspdist.report.build import write_report
from tspdist.report.page import Page
from tspdist.solvers.interface import Budget
from tspdist.sources.generators import generate
from tspdist.store.contents.stored_launches import Provenance
from tspdist.store.folder import StudyFolder
from tspdist.store.rows import Row, to_table
from tspdist.store.writer import Store, SweepRecords

HOSTILE = [
    "<img src=x onerror=alert(1)></script>&amp;",
    '=HYPERLINK("x"),@a',
    r"[*$\frac{$ 100% #1 a_b ~^ \input{x} | `-- ",
    "../Zürich łódź 東京 α\x01\n",
]


def city(number=0, optimum=1000.0, **changes):
    """A small instance that claims this optimum."""
    return replace(generate(f"clustered-{8 + number}-1"), **{"name": f"i{number}", "optimum": optimum} | changes)


def runs(name, instance, lengths, *, budget=None, seed=0, version="1", reference=None, first=0, **params):
    """A cell's rows. A length may come with more: see `result`."""
    algorithm = Algorithm(name, "annealing", version, canonical(params), canonical(params))
    matched = reference and reference[0].trial.cell
    cell = Cell(algorithm, instance, budget or Budget(), seed, first + len(lengths), reference=matched)
    results = [each if isinstance(each, TrialResult) else result(each) for each in lengths]
    tour = np.arange(instance.n, dtype=np.int32)
    return [Row(Trial(cell, i), replace(each, tour=tour), "node", 1e9) for i, each in enumerate(results, first)]


def result(length, seconds=1.0, evaluations=100, trace=None, reason="finished"):
    trace = np.array(trace or [(0.01, 0, 2.0 * length + 1), (seconds, evaluations, length)], TRACE)
    return TrialResult(None, trace, float(length), evaluations, evaluations, seconds, seconds, reason)


def results_of(rows, filters=None):
    """With no folder."""
    return Results.of(to_table(rows, 0).select(READ), Records(), filters or {})


def study(path, *cells, name="study", published=(), held_back=0):
    """Each call is a launch, with a file of its own."""
    rows = [row for cell in cells for row in cell]
    planned = list(dict.fromkeys(row.trial.cell for row in rows))
    with Store.open(path, print) as store:
        sweep = {"name": name, "published": list(published)}
        store.record_sweep(SweepRecords(sweep, planned, [c.instance for c in planned], sets=[], codes=[]))
        store.begin_launch(Provenance(f"tspdist run {name}", versions={"tspdist": "1"}))
        for row in rows[: len(rows) - held_back]:
            store.add(row)
    return path


def hostile_study(path):
    instances = [city(i, name=name) for i, name in enumerate([*HOSTILE, "plain"])]
    settings = [(HOSTILE[0], {HOSTILE[2]: a, "b": b}) for a in HOSTILE[1:3] for b in (1, 2)]
    settings += [(name, {}) for name in HOSTILE[1:]] + [("_hidden", {})]
    cells = [
        runs(name, instance, [1000 + 10 * place, 1005 + 11 * place], **params)
        for place, (name, params) in enumerate(settings)
        for instance in instances
    ]
    return study(path, *cells, runs("ninth", instances[0], [1200]), name=HOSTILE[0])


class Report:
    def __init__(self, path, filters=None, figures=False):
        """Saving figures takes most of a report's time, so they are made but only saved on request."""
        self.said = []
        with mock.patch.object(Page, "figure", Page.figure if figures else lambda *_: None):
            self.page = write_report(StudyFolder(path), filters or {}, self.said.append)
        self.folder, self.html = self.page.parent, self.page.read_text()

    def table(self, name):
        return read_csv(self.folder / "tables" / f"{name}.csv")

    def column(self, name, title):
        return [row[title] for row in self.table(name)]


def read_csv(path):
    def value(text):
        try:
            return float(text)
        except ValueError:
            return text or None

    with path.open(newline="") as file:
        return [{key: value(text) for key, text in row.items()} for row in csv.DictReader(file)]
