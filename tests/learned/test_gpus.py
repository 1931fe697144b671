import os
from pathlib import Path

import pytest

from tests.harness import cli, command, rows
from tests.learned.models import run
from tests.programs.presets import preset, script

SEEING = """TSPDIST_GPUS = {}
import os, time
def f(instance, rng):
    print("sees", os.environ.get("CUDA_VISIBLE_DEVICES"), os.getpid())
    time.sleep(0.2)
    return range(instance.n)
"""


def listing(here, *models):
    """An environment in which nvidia-smi lists these."""
    script(here / "bin/nvidia-smi", "\n".join(f"echo '{k}, GPU-{k}, {model}'" for k, model in enumerate(models)))
    return {"PATH": f"{here}/bin:{os.environ['PATH']}"}


def seen(study):
    return [line.split()[1] for line in cli("logs", study).out.splitlines() if line.startswith("sees")]


def test_without_a_gpu_the_plan_says_so_and_the_share_is_in_no_id(here, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    Path("mine.py").write_text(SEEING.format(0.5))
    assert "it needs a GPU, and this machine has no GPU" in run("algorithm=mine.py:f", "--dry-run", expect=2).err
    assert "left out: mine.py:f" in run("algorithm=mine.py:f,nearest_neighbour", "instance=gr17").err
    assert "names 0" in run("algorithm=mine.py:f", "cluster.gpus=1", expect=2).err
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3,5")
    run("algorithm=mine.py:f", "instance=gr17")
    assert seen("s") == ["3"]
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert "1 stored, 0 to run" in cli("resume", "s", "cluster=inline").err
    assert "as no node has a GPU" in cli("resume", "s", "cluster=inline", "replications=2", expect=1).err
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3,5")
    for text in (SEEING.format("0  # none"), SEEING.partition("\n")[2]):
        Path("mine.py").write_text(text)
        assert "1 stored, 0 to run" in run("algorithm=mine.py:f", "instance=gr17").err
    run("algorithm=mine.py:f", "instance=gr17", "output=t")
    assert seen("t") == ["3,5"]


@pytest.mark.parametrize("share", [-1, 1.5, "'one'", True])
def test_a_share_that_cannot_be_is_refused(here, share):
    Path("mine.py").write_text(SEEING.format(share))
    assert "TSPDIST_GPUS must be 0, a share" in run("algorithm=mine.py:f", expect=2).err


@pytest.mark.slow
def test_on_a_private_ray_each_trial_sees_its_own_device_and_mixed_models_are_warned_of(here):
    Path("mine.py").write_text(SEEING.format(1))
    script("program", 'echo sees "program$CUDA_VISIBLE_DEVICES"; seq 17 > "$1"')
    preset(["./program", "{tour}"], "program", gpus=1)
    sweep = ("algorithm=mine.py:f,program,nearest_neighbour", "instance=gr17", "replications=20", "cluster.cpus=3")
    said = command("run", "--config-dir", "conf", *sweep, "tracking=none", "output=s", env=listing(here, "Old", "New"))
    assert {"0", "1"} < set(seen("s")) <= {"0", "1", "program0", "program1"}
    models = {(row["algorithm"], row["gpu_model"]) for row in rows("s") if row["algorithm"] != "program"}
    assert models == {("mine.py:f", "Old"), ("mine.py:f", "New"), ("nearest_neighbour", None)}
    assert "mix GPU models (New, Old)" in said.out
