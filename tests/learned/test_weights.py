import json
import os
import shutil
from pathlib import Path

import pytest

from tests.harness import INLINE, cli, rows
from tests.learned.models import run
from tests.studies import Report
from tspdist.usercode import data_files

WEIGHTED = ("algorithm=mine.py:Weighted", "instance=uniform-20-0..1")


def save(name, first_city):
    Path("ckpt").mkdir(exist_ok=True)
    Path(f"ckpt/{name}.pt").write_bytes(bytes([first_city]))


def firsts(study="s"):
    return sorted({(json.loads(row["params"])["weights"], row["tour"][0]) for row in rows(study)})


def labels(here):
    return sorted(
        label.removeprefix("mine.py:Weighted ") for label in Report(here / "s").column("standings", "algorithm")
    )


def test_a_third_checkpoint_runs_only_its_own_trials_and_each_is_hashed_once(mine, monkeypatch):
    hashed, digest = [], data_files.file_digest
    monkeypatch.setattr(data_files, "file_digest", lambda path: hashed.append(Path(path).name) or digest(path))
    save("a", 1)
    save("b", 2)
    assert "warning" not in run(*WEIGHTED, "algorithm.weights=ckpt/*.pt").err
    cli("resume", "s", "cluster=inline")
    assert hashed == ["a.pt", "b.pt"]
    save("c", 3)
    assert "4 stored, 2 to run" in run(*WEIGHTED, "algorithm.weights=ckpt/*.pt").err
    assert "2 stored, 0 to run" in run(*WEIGHTED).err
    assert firsts() == [("ckpt/a.pt", 1), ("ckpt/b.pt", 2), ("ckpt/c.pt", 3)]
    assert labels(mine) == ["weights=ckpt/a.pt", "weights=ckpt/b.pt", "weights=ckpt/c.pt"]


def test_a_file_is_known_by_its_contents(mine):
    save("a", 1)
    run(*WEIGHTED)
    shutil.copy("ckpt/a.pt", "copy.pt")
    assert "2 stored, 1 to run" in run(*WEIGHTED, "algorithm.weights=copy.pt", "instance=uniform-20-0..2").err
    assert firsts() == [("ckpt/a.pt", 1)]
    save("a", 5)
    assert "0 stored, 3 to run" in run(*WEIGHTED, "instance=uniform-20-0..2").err
    assert [label.startswith("weights.sha256=") for label in labels(mine)] == [True, True]


def test_a_study_keeps_its_weights_through_training_a_move_a_merge_and_a_tuning(mine):
    save("a", 1)
    save("b", 2)
    run(*WEIGHTED)
    cli("tune", *WEIGHTED, "algorithm.weights=ckpt/*.pt", "tune.trials=4", *INLINE, "output=t")
    save("a", 7)
    cli("merge", "moved", "s")
    shutil.rmtree("s")
    cli("resume", "moved", "replications=2", "cluster=inline")
    assert (len(rows("moved")), firsts("moved")) == (4, [("ckpt/a.pt", 1)])
    shutil.rmtree("ckpt")
    run("--config-dir", "t/conf", "algorithm=tuned", "output=u")
    assert firsts("u")[0][1] in (1, 2)
    next(Path("moved/files").glob("*/a.pt")).write_bytes(b"9")
    assert "its contents are not those that ran" in cli("verify", "moved", expect=1).out


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("none.pt", "there is no such file"),
        ("none/*.pt", "none/*.pt"),
        ("huge.pt", "may have 5"),
        ("7", "a file's path"),
    ],
)
def test_a_file_that_cannot_serve_is_refused_at_once(mine, value, words):
    Path("huge.pt").touch()
    os.truncate("huge.pt", data_files.MOST_BYTES + 1)
    assert words in run(*WEIGHTED, f"algorithm.weights={value}", expect=2).err
    assert not Path("s").exists()
