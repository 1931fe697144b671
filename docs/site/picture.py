"""Make the manual's pictures, of the demo study's report and MLflow. Needs Chromium on the PATH. `make picture`."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

COMMAND, DOCS = [sys.executable, "-m", "tspdist"], Path(__file__).parents[1]

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    for words in (["run", "study=demo"], ["report", "results/demo"]):
        subprocess.run([*COMMAND, *words], cwd=folder, check=True)
    offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=[offline])
    page = browser.new_page(viewport={"width": 1100, "height": 1000})
    page.goto(Path(folder, "results/demo/report/index.html").as_uri())
    page.screenshot(path=DOCS / "report.png")
    with subprocess.Popen([*COMMAND, "ui", "results/demo"], cwd=folder, stdout=subprocess.PIPE, text=True) as ui:
        try:
            page = browser.new_page(viewport={"width": 1500, "height": 560})
            page.goto(ui.stdout.readline().split()[-1])
            page.get_by_text("optimum").first.wait_for()
            page.screenshot(path=DOCS / "mlflow.png")
        finally:
            ui.terminate()
