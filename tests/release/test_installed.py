"""The wheel, installed outside the checkout, with the manual followed word for word in an empty folder."""

import os
import re
import subprocess
import sys
import sysconfig

import pytest

from tests.release import manual
from tests.release.manual import ROOT
from tspdist import folders


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The environment of a virtual environment that has the wheel, and borrows only its dependencies from ours."""
    home = tmp_path_factory.mktemp("installed")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", home], cwd=ROOT, check=True)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", home / "venv"], check=True)
    python, (wheel,) = home / "venv/bin/python", home.glob("*.whl")
    pip = [sys.executable, "-m", "pip", "--isolated", "--python", python, "install", "-q", "--no-deps", "--no-index"]
    subprocess.run([*pip, wheel], check=True)
    (site,) = home.glob("venv/lib/python*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    environment = {key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "TSPDIST_INSTANCES")}
    environment["PATH"] = f"{python.parent}:{environment['PATH']}"
    where = subprocess.check_output(
        [python, "-c", "import tspdist; print(tspdist.__file__)"], env=environment, cwd=home
    )
    assert where.decode().startswith(str(site))
    return environment


@pytest.mark.parametrize("name", [name for name in manual.WITH_EXAMPLES if name not in manual.SYSTEM_TESTS])
@pytest.mark.slow
def test_the_page_s_examples_run(name, installed, here):
    manual.follow(name, installed)
    assert list(here.glob("results/*/trials/*.parquet"))


@pytest.mark.parametrize("name", manual.PAGES)
def test_every_block_is_run_by_a_test(name):
    for kind, text in manual.blocks_of(name):
        if kind == "shell":
            commands = [line.partition("#")[0].strip() for line in text.splitlines()]
            assert set(commands) <= set((ROOT / ".ci/run").read_text().splitlines())
        else:
            assert kind in ("sh", "output")
    if test := manual.SYSTEM_TESTS.get(name):
        assert f'"{name}"' in (ROOT / "tests/system" / test).read_text()


def test_the_wheel_holds_the_configuration_and_the_catalogue(installed, here):
    plan = subprocess.check_output(["tspdist", "run", "--dry-run"], env=installed, text=True)
    assert "90 trials in 9 cells" in plan
    assert "7542" in subprocess.check_output(["tspdist", "instances", "list", "berlin52"], env=installed, text=True)


@pytest.mark.parametrize("name", manual.PAGES)
def test_links_and_named_studies_exist(name):
    page = manual.PAGES[name]
    text = page.read_text()
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", each.lower().replace(" ", "-")) for each in headings], anchor
    studies = set(re.findall(r"\bstudy=(\w+)\b(?!\.yaml)", text))
    assert studies <= {path.stem for path in folders.shipped("conf").glob("study/*.yaml")}
