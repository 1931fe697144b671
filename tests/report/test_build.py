"""The report as a whole: its files, odd studies, and names."""

import html
import re
import shutil
from unittest.mock import Mock
from xml.etree import ElementTree

import pyarrow.parquet as pq
import pytest

from tests.studies import HOSTILE, Report, city, read_csv, result, runs, study
from tspdist.analysis import wording
from tspdist.errors import InputError
from tspdist.report.page import Page
from tspdist.solvers.interface import Budget


def test_every_figure_and_table_is_on_the_page_and_in_its_files(hostile):
    links = set(re.findall(r'<a href="([^#"][^"]*)"', hostile.html))
    files = {str(path.relative_to(hostile.folder)) for path in hostile.folder.rglob("*.*")}
    assert links == files - {"index.html"}
    kinds = "boxes critical-difference convergence-seconds convergence-evaluations time-to-target size effects"
    names = [f"{kind}-1" for kind in (*kinds.split(), "heat-maps", "pareto")] + ["tours"]
    assert {f"figures/{name}.{suffix}" for name in names for suffix in ("svg", "pdf")} <= files
    assert re.findall(r'<img [^>]* src="(.{18})', hostile.html) == ["data:image/svg+xml"] * len(names)


def test_names_stay_text_in_html_svg_csv_and_markdown(hostile):
    assert "<img src=x" not in hostile.html and HOSTILE[0] in html.unescape(hostile.html)
    drawn = {path.stem: "".join(ElementTree.parse(path).getroot().itertext()) for path in hostile.folder.rglob("*.svg")}
    assert HOSTILE[2] in drawn["size-1"] and "_hidden" in drawn["size-1"]
    cells = [v for path in hostile.folder.rglob("*.csv") for row in read_csv(path) for v in (*row, *row.values())]
    assert "'" + HOSTILE[1] in cells and not any(isinstance(v, str) and v[0] in "=+-@" for v in cells)
    lines = (hostile.folder / "tables/standings.md").read_text().split("\n\n")[0].splitlines()
    bare = [re.sub(r"\\.", "", line) for line in lines]
    assert len(lines) == 10 and {line.count("|") for line in bare} == {7} and not re.search("[<$*`[]", "".join(bare))


def test_what_is_not_drawn_is_said(hostile, tmp_path):
    assert "Shown: 8 of 9 configurations; choose others with algorithm=" in hostile.html
    report = Report(study(tmp_path, *(runs("a", city(), [1000], budget=Budget(iterations=i + 1)) for i in range(210))))
    assert "The 4 largest comparisons are drawn" in report.html and "the first 200 of 210 rows" in report.html
    assert len(report.table("cells")) == 210


@pytest.mark.filterwarnings("error")
def test_a_study_of_one_trial_is_drawn(tmp_path):
    instant = result(1000, seconds=0.0, evaluations=0, trace=[(0.0, 0, 1000)])
    report = Report(study(tmp_path, runs("a", city(), [instant])), figures=True)
    assert "a has nothing to be compared with" in report.html and not report.said
    assert (report.folder / "figures/tours.pdf").read_bytes().startswith(b"%PDF")


def test_an_empty_or_unfinished_study_says_so(tmp_path):
    assert "No trial has finished yet" in Report(study(tmp_path, runs("a", city(), [1000]), held_back=1)).html
    report = Report(study(tmp_path, runs("a", city(), [1000] * 5), held_back=2))
    assert report.said == ["warning: The study is unfinished: 3 of 5 trials are stored."]
    assert "3 of 5 trials" in report.html


def test_lengths_that_give_no_sound_gap_are_flagged(tmp_path):
    report = Report(study(tmp_path, runs("a", city(0), [990]), runs("a", city(1, optimum=None), [0, 5])))
    assert "shorter than the stated optimum of i0" in report.html and "best length on i1 is 0" in report.html
    assert report.column("cells", "mean") == [-1, None] and report.column("standings", "instances") == [1]


@pytest.mark.parametrize(("column", "cells"), [("length", 1), ("trace", 2), ("tour", 2)])
def test_a_damaged_file_is_named_and_the_rest_reported(tmp_path, column, cells):
    study(tmp_path, runs("a", city(0), [1000]))
    study(tmp_path, runs("a", city(1), [1010]))
    path = min((tmp_path / "trials").iterdir())
    group, content = pq.read_metadata(path).row_group(0), bytearray(path.read_bytes())
    chunk = next(c for c in map(group.column, range(group.num_columns)) if c.path_in_schema.startswith(column))
    content[chunk.data_page_offset + chunk.total_compressed_size - 1] ^= 0xFF
    path.write_bytes(content)
    report = Report(tmp_path)
    assert path.name in report.html and path.name in report.said[-1]
    assert len(report.table("cells")) == cells
    assert report.column("ert-seconds", "instance") == (["i0", "i1"] if column == "tour" else ["i1"])


def test_a_copied_file_counts_once(tmp_path):
    (path,) = (study(tmp_path, runs("a", city(), [1000, 1010])) / "trials").iterdir()
    shutil.copy(path, path.with_name("copy.parquet"))
    report = Report(tmp_path)
    assert report.column("cells", "runs") == [2] and len(read_csv(report.folder / "iohanalyzer.csv")) == 4


def test_a_report_replaces_the_older_one_whole_or_not_at_all(tmp_path, monkeypatch):
    first = Report(study(tmp_path, runs("a", city(), [1000]), runs("b", city(), [1010])))
    assert (first.folder / "tables/tests-by-instance.csv").exists()
    second = Report(tmp_path, {"algorithm": ["a"]})
    assert not (second.folder / "tables/tests-by-instance.csv").exists() and "only algorithm=a" in second.html
    with pytest.raises(InputError):
        Report(tmp_path, {"algorithm": ["c"]})
    monkeypatch.setattr(Page, "write", Mock(side_effect=KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        Report(tmp_path)
    assert second.page.read_text() == second.html and not list(tmp_path.glob(".report*"))


def test_rounding_never_turns_nearly_into_exactly():
    assert [wording.fixed(v) for v in (0.0, -0.0, 0.0004, 1234.567)] == ["0.00", "0.00", "0.0004", "1,234.57"]
    assert [wording.share(v) for v in (100, 99.9, 0.2, 0)] == ["100", "99.9", "0.2", "0"]
    assert [wording.share(100 * runs / 10**6) for runs in (1, 999_999)] == ["0.0001", "99.9999"]
    assert [wording.probability(p) for p in (0.0496, 1.0, 2e-9, 0)] == ["0.0496", "1.0", "2.0e-09", "below 1e-300"]
