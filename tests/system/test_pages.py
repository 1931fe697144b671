"""Both pages in Chromium, and the tables and figures in pdflatex."""

import re
import shutil
import subprocess
import sys

import pytest
from playwright.sync_api import expect, sync_playwright

import tspdist
from tests.harness import INLINE, cli, own
from tests.release import manual
from tests.studies import HOSTILE, Report, city, runs, study
from tests.watch.serving import live, served
from tspdist.store.writer import Store

pytestmark = pytest.mark.system
QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"


@pytest.fixture
def tab():
    chromium = shutil.which("chromium")
    assert chromium, "install Debian's chromium"
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=[*QUIET.split(), "--disable-sync"]).new_page()
        page.asked, page.faults = [], []
        page.on("request", lambda request: page.asked.append(request.url))
        page.on("pageerror", lambda error: page.faults.append(error))
        page.on("console", lambda message: page.faults.append(message.text))
        page.on("dialog", lambda dialog: (page.faults.append(dialog.message), dialog.dismiss()))
        yield page


def test_the_report_needs_no_other_file_and_answers_on_its_first_screen(tab, hostile, tmp_path):
    alone = shutil.copy(hostile.page, tmp_path / "alone.html")
    tab.goto(alone.as_uri())
    expect(tab.locator("h1")).to_have_text(HOSTILE[0])
    expect(tab.get_by_text("has the lowest mean gap").first).to_be_in_viewport()
    expect(tab.locator("table").first).to_be_in_viewport()
    assert tab.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 10
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert [url for url in tab.asked if not url.startswith("data:")] == [alone.as_uri()] and not tab.faults


def test_the_live_view_follows_a_study_until_it_stops(tab, tmp_path):
    instance = city(name=HOSTILE[0])
    rows = runs(HOSTILE[0], instance, [1010, 1030, 1000, 1000])
    study(tmp_path, rows, held_back=2, name=HOSTILE[0])
    picture = "document.querySelector('.tour').toDataURL()"
    with served(tmp_path) as (host, port):
        with Store.open(tmp_path, print) as store:
            store.add_failure(rows[2].trial, HOSTILE[0], "…", "n1")
            store.write_live(live(instance, HOSTILE[0]))
            tab.goto(f"http://{host}:{port}/")
            expect(tab.locator("#progress")).to_have_text("4 of 10 trials done · 1 failed · about 10 min left")
            expect(tab.locator("#nodes")).to_have_text("n1 3 of 8 cores busy")
            for place in ("#name", "#standings", "#failures", "#running"):
                expect(tab.locator(place)).to_contain_text(HOSTILE[0])
            before = tab.evaluate(picture)
            store.write_live(live(instance, "later", tour=[0, 2, 4, 6, 1, 3, 5, 7]))
            expect(tab.locator("#running")).to_contain_text("later")
            assert tab.evaluate(picture) != before
        expect(tab.locator("#phase")).to_have_text("stopped")
        expect(tab.locator("#running")).to_be_hidden()
        assert not tab.faults and tab.locator("img").count() == 0
        assert all(url.startswith(f"http://{host}:{port}/") for url in tab.asked)
    expect(tab.locator("#warnings")).to_contain_text("does not answer")


def test_in_the_live_view_a_study_with_failures_names_their_setting_and_is_not_green(tab, here):
    sweep = (f"algorithm={own('troubled')}", "algorithm.trouble=none,raise", "instance=uniform-7-1", "replications=1")
    cli("run", *sweep, *INLINE, "output=s", expect=1)
    with served(here / "s") as (host, port):
        tab.goto(f"http://{host}:{port}/")
        expect(tab.locator("#phase")).to_have_text("finished with failures")
        expect(tab.locator("#phase")).to_have_class("failed")
        expect(tab.locator("#failures")).to_contain_text("trouble=raise")


def pdflatex(folder):
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "paper.tex"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")


def test_every_table_and_figure_compiles_in_latex(hostile, tmp_path):
    shutil.copytree(hostile.folder, tmp_path, dirs_exist_ok=True)
    tables, figures = sorted(tmp_path.glob("tables/*.tex")), sorted(tmp_path.glob("figures/*.pdf"))
    assert {"longtable" in path.read_text() for path in tables} == {True, False}
    lines = [r"\documentclass{article}\usepackage{booktabs,longtable,graphicx}\begin{document}"]
    lines += [rf"\input{{tables/{path.name}}}\clearpage" for path in tables]
    lines += [rf"\includegraphics{{figures/{path.name}}}\clearpage" for path in figures]
    (tmp_path / "paper.tex").write_text("\n".join([*lines, r"\end{document}"]))
    done = pdflatex(tmp_path)
    assert done.returncode == 0, done.stdout[-2000:]


def test_the_main_table_fits_the_page(hostile, tmp_path):
    settings = [{"initial_temperature": 1000.5 * k, "neighbourhood": "two_opt"} for k in range(13)]
    cells = [
        runs("annealing", city(i), [9000 + 2000 * k], **each) for k, each in enumerate(settings) for i in range(60)
    ]
    tables = [Report(study(tmp_path / "wide", *cells)).folder, hostile.folder]
    lines = [r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"]
    lines += [(folder / "tables/results-1.tex").read_text() for folder in tables]
    (tmp_path / "paper.tex").write_text("\n".join([*lines, r"\end{document}"]))
    done = pdflatex(tmp_path)
    assert (done.returncode, "Overfull" in done.stdout) == (0, False), done.stdout[-2000:]


def test_the_page_on_publishing_gives_a_two_column_paper(here):
    manual.follow("how-to/publishing")
    pdflatex(here)
    done = pdflatex(here)
    assert (done.returncode, re.findall("Overfull|Warning", done.stdout)) == (0, []), done.stdout[-2000:]
    assert "methods.tex" in done.stdout and "size-1.pdf" in (here / "paper.log").read_text().replace("\n", "")


def test_the_manual_s_site_searches_its_pages_and_its_api_with_no_network(tab, tmp_path):
    build = [sys.executable, "-m", "sphinx", "--quiet", "--conf-dir", "docs/site", ".", tmp_path]
    subprocess.run(build, cwd=manual.ROOT, check=True)
    tab.goto((tmp_path / "index.html").as_uri())
    for word, page in (("hyperthreads", "Run under Slurm"), ("from_source", "tspdist.from_source")):
        tab.get_by_placeholder("Search").fill(word)
        tab.keyboard.press("Enter")
        expect(tab.locator("#search-results").get_by_role("link", name=page, exact=True)).to_be_visible()
    assert all(url.startswith(("file:", "data:")) for url in tab.asked)
    api = (tmp_path / "docs/site/api.html").read_text()
    assert [name for name in tspdist.__all__ if f'id="tspdist.{name}"' not in api] == []
