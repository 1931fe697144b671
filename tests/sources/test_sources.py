import gzip
import os
from pathlib import Path

import pytest

from tspdist.errors import InputError, InputWarning
from tspdist.formats.options import ReadOptions
from tspdist.formats.tsplib import instance_text
from tspdist.sources.loading import expand, load

TABLE = "x,y\n0,0\n30,0\n0,40\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path.resolve()


def test_an_optimum_follows_the_contents_and_never_the_name(read):
    assert read(instance_text(load("berlin52")), "resaved.tsp").optimum == 7542
    assert read(instance_text(load("uniform-52-1")), "berlin52.tsp").optimum is None
    assert load("berlin52", "euclidean").optimum is None


def test_a_searched_file_that_only_has_a_catalogue_name_is_the_users_own(folder, monkeypatch):
    (folder / "berlin52.tsp").write_text(instance_text(load("uniform-9-1")))
    monkeypatch.setenv("TSPDIST_INSTANCES", str(folder))
    with pytest.warns(InputWarning, match="not the catalogue's berlin52"):
        instance = load("berlin52")
    assert (instance.name, instance.n, instance.optimum) == ("berlin52", 9, None)


def test_options_do_not_touch_catalogued_files():
    assert load("berlin52", options=ReadOptions(encoding="utf-16", decimal="comma")).optimum == 7542


@pytest.mark.parametrize(("file", "name"), [("a.csv.gz", "a"), ("a.b.TSP", "a.b"), ("noise-0.5", "noise-0.5")])
def test_a_file_is_named_by_its_stem(read, file, name):
    assert read(gzip.compress(TABLE.encode()), file).name == name


def test_home_and_search_folders_are_looked_in(folder, monkeypatch):
    (folder / "kept").mkdir()
    (folder / "kept/mine.csv").write_text(TABLE)
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.setenv("TSPDIST_INSTANCES", os.pathsep.join(["absent", "kept"]))
    assert load("~/kept/mine.csv").id == load("mine").id == load("mine.csv").id
    assert expand("mine") == expand("~/kept/*.csv") == [str(folder / "kept/mine.csv")]
    (folder / "kept/mine.tsv").write_text(TABLE)
    with pytest.raises(InputError, match=r"mine\.csv or mine\.tsv"):
        load("mine")


def test_expanded_sources_mean_the_same_from_any_folder(folder, monkeypatch):
    (folder / "set [1]").mkdir()
    for name in ("b.csv", "a.csv", "a[1].csv", ".hidden.csv"):
        (folder / "set [1]" / name).write_text(TABLE)
    assert [Path(path).name for path in expand("set [1]/*.csv")] == ["a.csv", "a[1].csv", "b.csv"]
    assert expand("set [1]/a[1].csv") == [str(folder / "set [1]/a[1].csv")]
    assert expand("berlin52") == ["berlin52"]
    [moved], before = expand("perturbed-set [1]/a.csv-2.5-1"), load("perturbed-set [1]/a.csv-2.5-1")
    monkeypatch.chdir("/")
    assert (load(moved).id, load(moved).name) == (before.id, "perturbed-a-2.5-1")
    with pytest.raises(InputError, match="no file matches"):
        expand(f"{folder}/*.tsp")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("berlin25", "Did you mean 'berlin52'"),
        ("kroa100", "Did you mean 'kroA100'"),
        ("unifrom-20-1", "Did you mean 'uniform-20-1'"),
        ("uniform-20", "CITIES-SEED"),
        ("berlin52.tsp", "write just berlin52"),
        ("~nobody-here/a.csv", "there is no file"),
        ("x" * 5000, "unknown instance"),
        ("", "unknown instance"),
        (".", "is a folder"),
        ([[0, 0]], "from_coordinates"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_wrong_source_gets_a_way_forward(folder, monkeypatch, source, message):
    monkeypatch.delenv("TSPDIST_INSTANCES", raising=False)
    with pytest.raises(InputError, match=message):
        load(source)


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "klingon"},
        {"encoding": "hex"},
        {"layout": "square"},
        {"decimal": ","},
        {"columns": "x,lat"},
        {"columns": "x,y,y"},
        {"columns": ["x", "y"]},
        {"columns": "x,y", "layout": "matrix"},
    ],
)
def test_a_wrong_option_is_named_as_it_is_typed(options):
    with pytest.raises(InputError, match=rf"read\.{next(iter(options))}="):
        ReadOptions(**options)
