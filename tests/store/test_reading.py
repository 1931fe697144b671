"""Reading a study at the limits of Arrow, and of the machine."""

import errno
import os
import shutil
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tspdist
from tests.harness import cli, rows
from tspdist.analysis.frame.records import Records
from tspdist.analysis.frame.trials import NEEDED, Trials
from tspdist.store.folder import StudyFolder

FORMAT_1 = Path(__file__).parents[1] / "release/format_1"


@pytest.fixture
def study(here):
    return shutil.copytree(FORMAT_1, here / "s")


def test_arrow_is_never_handed_a_python_file(study, monkeypatch):
    """Its threads would then abort about one exit in a hundred, on a busy machine."""
    given = []
    for module, name in ((pq, "ParquetFile"), (pa.ipc, "open_file")):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda file, real=real, **k: given.append(type(file)) or real(file, **k))
    cli("status", study)
    assert given == [pa.OSFile] * 2


def test_a_folder_whose_name_is_not_utf_8_is_read(study):
    assert tspdist.open_study(study.rename(os.fsdecode(b"caf\xe9"))).table().num_rows == 3


def test_a_copied_file_shows_no_trial_twice(study):
    (path,) = (study / "trials").iterdir()
    shutil.copy(path, path.with_name("copy.parquet"))
    assert tspdist.open_study(study).table().to_pylist() == rows(FORMAT_1)


def test_cells_are_summarised_past_two_gigabytes_of_text(study):
    table = StudyFolder(study).table(NEEDED)
    params = pa.array([f'{{"note":"{"x" * 2**20}"}}'] * 3)
    table = table.set_column(NEEDED.index("params"), "params", params)
    place = NEEDED.index("replication")
    whole = pa.concat_tables(table.set_column(place, "replication", pa.array([r] * 3)) for r in range(700))
    assert whole["params"].nbytes > 2**31
    trials = Trials(whole, Records(instance=StudyFolder(study).instance))
    found = [(cell.id, len(cell.rows), trials.lengths[cell.rows[0]]) for cell in trials.cells]
    assert found == [(row["cell_id"], 700, row["length"]) for row in rows(study)]


@pytest.mark.parametrize(
    ("owner", "name", "error"),
    [
        (pq, "ParquetFile", pa.ArrowMemoryError("malloc failed")),
        (pq, "ParquetFile", OSError(errno.EIO, "Input/output error")),
        (Path, "iterdir", OSError(errno.ESTALE, "Stale file handle")),
    ],
)
def test_results_that_cannot_be_read_just_now_are_not_taken_for_damaged_or_missing(
    study, monkeypatch, owner, name, error
):
    def fail(*_, **__):
        raise error

    with monkeypatch.context() as patch:
        patch.setattr(owner, name, fail)
        assert "trials" in cli("resume", study, "cluster=inline", expect=1).err
    assert (rows(study), (study / "set_aside").exists()) == (rows(FORMAT_1), False)


def test_nor_is_a_checkpoint(study, monkeypatch):
    def load(path, real=np.load, **options):
        if path.parent.name == "checkpoints":
            raise OSError(errno.EIO, "Input/output error")
        return real(path, **options)

    monkeypatch.setattr(np, "load", load)
    assert "Input/output error" in cli("resume", study, "cluster=inline", expect=1).err
    assert len(list((study / "checkpoints").iterdir())) == 1
