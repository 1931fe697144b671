import re

import pytest

from tests.studies import Report, city, runs, study

NOISE = [0, 7, 3, 9, 1, 8, 4, 6, 2, 5]


def test_the_best_is_bold_a_tie_is_marked_and_the_average_is_beneath(tmp_path):
    first, second = city(0), city(1)
    lengths = {
        ("good", first): [1000 + each for each in NOISE],
        ("close", first): [1001 + each for each in reversed(NOISE)],
        ("poor", first): [1100 + each for each in NOISE],
        ("good", second): [1050 + each for each in NOISE],
        ("close", second): [1010 + each for each in NOISE],
        ("poor", second): [1200 + each for each in NOISE],
    }
    report = Report(study(tmp_path, *(runs(*cell, values) for cell, values in lengths.items())))
    assert report.column("results-1", "good") == pytest.approx([0.45, 5.45, 2.95])
    assert (report.folder / "tables/results-1.md").read_text().splitlines()[:5] == [
        "| instance | close | good | poor |",
        "| :-- | --: | --: | --: |",
        "| i0 | 0.55† | **0.45** | 10.45 |",
        "| i1 | **1.45** | 5.45 | 20.45 |",
        "| average | **1.00** | 2.95 | 15.45 |",
    ]
    latex = re.sub(" +", " ", (report.folder / "tables/results-1.tex").read_text())
    assert r"i0 & 0.55\rlap{$^{\dagger}$} & \textbf{0.45} & 10.45 \\" in latex


def test_one_run_each_marks_no_tie_and_the_average_leaves_out_what_some_lack(tmp_path):
    cells = [runs(name, city(i), [1000 + 10 * i + extra]) for name, extra in (("a", 0), ("b", 5)) for i in range(3)]
    report = Report(study(tmp_path, *cells, runs("a", city(3), [2000])))
    assert report.table("results-1")[-1] == {"instance": "average of 3", "a": pytest.approx(1), "b": pytest.approx(1.5)}
    assert "†" not in "".join((report.folder / "tables/results-1.md").read_text().splitlines()[:7])
