"""MLflow's UI in a real browser. These fail if MLflow changes what our scripts rely on.

With TSPDIST_SCREENSHOTS set to a folder, they leave pictures there.
"""

import http.client
import os
import re
import shutil
import signal
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.harness import alive, ask, cli, descendants, finish, own, rows, start, wait_for
from tests.tracking.mirrored import of_kind

pytestmark = pytest.mark.system
expect.set_options(timeout=30_000)


def status(url, path, **headers):
    with closing(http.client.HTTPConnection(url.split("/")[2], timeout=60)) as connection:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status


@contextmanager
def opened(study):
    """A page of a new browser, the address that `ui` gave, and its processes."""
    ui = start("ui", study)
    try:
        url = ui.stdout.readline().split()[-1]
        assert "ssh -N -L" in ui.stdout.readline()
        family = descendants(ui)
        with sync_playwright() as playwright:
            rules = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=[rules])
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.set_default_timeout(60_000)
            page.goto(url)
            yield page, url, family
            browser.close()
    finally:
        ui.terminate()
        ui.communicate(timeout=30)
    wait_for(lambda: not alive(family), timeout=30)


def picture(page, name):
    if folder := os.environ.get("TSPDIST_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"))


def column(page, title):
    return page.locator(f'.ag-cell[col-id*="{title}"]')


def names(page):
    return column(page, "Run Name").get_by_role("link")


def row_at(page, place):
    """From the top down, which is not always the order of the markup."""
    return page.locator(f'[row-index="{place}"]')


def expect_column(page, title, texts):
    expect(column(page, title)).to_have_count(len(texts))
    for place, text in enumerate(texts):
        row = row_at(page, place)
        expect(names(row) if title == "Run Name" else column(row, title)).to_have_text(text)


def every_way_in(page, url, experiment, check):
    """`check` holds on the first page, and wherever else a user arrives at the study."""
    check()
    page.reload()
    check()
    names(row_at(page, 0)).click()
    page.wait_for_url(re.compile("/runs/[0-9a-f]{32}"))
    page.get_by_role("link", name="Its cells").wait_for()
    run = page.url
    page.go_back()
    check()
    page.goto(run)
    page.get_by_role("link", name=experiment, exact=True).last.click()  # the breadcrumb
    check()
    page.evaluate("localStorage.clear()")
    page.goto("about:blank")
    page.goto(url.partition("#")[0] + "#/experiments")
    page.get_by_role("link", name=experiment, exact=True).click()
    check()


def test_a_study_opens_on_its_standings_and_its_winner_leads_to_the_rest(here):
    sweep = ("algorithm=leapfrog,annealing", "algorithm.rounds=5,9", "instance=berlin52", "replications=2")
    standings = cli("run", *sweep, "cluster=inline", "name=<b>mine</b>", "output=s").out
    ranked = [re.split(" {2,}", line) for line in standings.splitlines() if re.match(r"[123]\. ", line)]
    cli("report", "s")
    with opened("s") as (page, url, family):
        listening = [c.laddr.ip for its in ask(family, "net_connections").values() for c in its if c.status == "LISTEN"]
        assert set(listening) == {"127.0.0.1"}
        assert status(url, "/ajax-api/3.0/mlflow/assistant/config") == 404, "it would run commands for any local user"
        assert [status(url, "/", Host=host) for host in ("localhost:9", "example.org")] == [200, 403]

        def shows_the_standings():
            expect_column(page, "Run Name", [line[1] for line in ranked])
            expect_column(page, "mean_gap", [line[3] for line in ranked])
            expect_column(page, "trials_done", ["2"] * 3)

        every_way_in(page, url, "<b>mine</b>", shows_the_standings)
        expect(page.locator("[data-assistant-ui]").first).to_be_attached()
        expect(page.locator("[data-assistant-ui]:visible")).to_have_count(0)
        picture(page, "standings")

        page.get_by_role("link", name=ranked[0][1], exact=True).click()
        page.get_by_role("link", name="Its cells").wait_for()
        winner = page.url
        picture(page, "winner")
        page.get_by_role("link", name="Its cells").click()
        for _ in range(2):
            expect(names(page)).to_have_text([f"{ranked[0][1]} on berlin52"])
            expect(column(page, "best_gap")).to_have_count(1)
            page.reload()
        page.goto(winner)
        page.get_by_role("link", name="Its best tours").click()
        page.wait_for_function("[...document.images].some(image => image.naturalWidth >= 280)")
        picture(page, "tours")
        page.goto(winner)
        page.get_by_role("link", name="The report").click()
        expect(page.frame_locator("iframe").locator("h1")).to_contain_text("<b>mine</b>")
        picture(page, "report")
        page.goto(winner)
        page.get_by_role("link", name="Curves").click()
        chart = page.locator(".js-plotly-plot").first
        expect(chart.locator(".scatterlayer .trace").nth(2)).to_be_attached()
        assert set(chart.evaluate("chart => chart.data.map(curve => curve.name)")) == {line[1] for line in ranked}
        picture(page, "curves")

        page.goto(url)
        page.get_by_role("link", name="Cells").click()
        name = page.get_by_text("leapfrog rounds=9 on berlin52", exact=True)
        name.wait_for()
        page.wait_for_function("name => name.scrollWidth <= name.clientWidth", arg=name.element_handle())
        name.click()
        page.wait_for_url(re.compile("/runs/[0-9a-f]{32}"))
        page.goto(f"{page.url.partition('?')[0]}/artifacts/best.png")
        page.wait_for_function("[...document.images].some(image => image.naturalWidth >= 560)")


def test_a_running_study_is_followed_by_reloading_and_its_failures_say_why(here):
    uri = f"sqlite:///{here}/results/mlflow.db"
    sweep = (f"algorithm={own('troubled')},{own('gated')}", "algorithm.trouble=raise", f"algorithm.gate={here}/gate")
    driver = start("run", *sweep, "instance=gr17,uniform-7-1", "replications=1", "cluster=inline", "output=s")

    def logged_trials():
        return sum(run.data.metrics.get("trials_done", 0) for run in of_kind("configuration", uri))

    try:
        wait_for(lambda: rows("s") and (here / "results/mlflow.db").exists() and logged_trials() == 2, driver)
        with opened("s") as (page, url, _):
            every_way_in(page, url, "default", lambda: expect_column(page, "trials_done", ["1", "1"]))
            picture(page, "running")
            (here / "gate").touch()
            finish(driver, expect=1)
            page.reload()
            expect_column(page, "Run Name", ["algorithms.py:gated", "algorithms.py:troubled"])
            expect_column(page, "trials_done", ["2", "1"])
            expect_column(page, "not_ranked", [re.compile("^-?$"), re.compile("failed")])
            expect_column(page, "mean_gap", [re.compile(r"\d"), re.compile("^(-|NaN)$")])
            picture(page, "failed")
            page.get_by_role("link", name="Failures").click()
            for _ in range(2):
                expect(column(page, "error")).to_contain_text(["no luck"])
                expect(names(page)).to_contain_text(["troubled on uniform-7-1"])
                picture(page, "failures")
                page.reload()
    finally:
        driver.send_signal(signal.SIGKILL)


def test_a_tuning_shows_its_verdict_its_defaults_and_a_figure_for_each_candidate(here):
    words = ("algorithm=leapfrog", "algorithm.decay=interval(0,30)", "instance=uniform-30-0..9")
    cli("tune", *words, "budget.evaluations=10000", "tune.trials=300", "cluster=inline", "name=race", "output=s")
    configurations = of_kind("configuration", f"sqlite:///{here}/results/mlflow.db")
    (verdict,) = filter(None, (run.data.tags.get("verdict") for run in configurations))
    with opened("s") as (page, url, _):

        def shows_the_race():
            expect(page.get_by_text(verdict).first).to_be_visible()
            expect(column(page, "role").filter(has_text="defaults")).to_have_count(1)
            expect(column(row_at(page, 0), "behind_leader")).to_have_text(re.compile(r"^0(\.00)?$"))
            expect(column(page, "behind_leader").filter(has_not_text=re.compile(r"\d"))).to_have_count(0)

        every_way_in(page, url, "race", shows_the_race)
        picture(page, "tuning")
