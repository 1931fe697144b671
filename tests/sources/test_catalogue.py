import pytest

from tests.data import SHARED, public_files
from tspdist.errors import InputError
from tspdist.formats.tour_files import read_tour
from tspdist.sources import catalogue, generators
from tspdist.sources.loading import load

FILES = {path.stem: path for path in public_files(".tsp", ".atsp", ".txt")}


def test_every_public_file_matches_its_entry():
    assert len(FILES) >= 110
    for name in FILES.keys() - {"linhp318"}:
        entry, instance = catalogue.entries()[name], load(FILES[name])
        assert (instance.name, instance.n, instance.id) == (name, entry.n, entry.id)
        assert instance.optimum == entry.optimum > 0
        assert instance.symmetric == (entry.kind == "symmetric")


def test_every_published_tour_has_the_optimal_length():
    tours = [path for path in public_files(".tour") if path.name.split(".")[0] in FILES]
    assert len(tours) >= 30
    for path in tours:
        instance = load(FILES[path.name.split(".")[0]])
        assert instance.length(read_tour(path, instance.n)) == instance.optimum, path.name


@pytest.mark.parametrize(("name", "length"), [("pcb442", 221440), ("gr666", 423710), ("att532", 309636)])
def test_the_specifications_check_lengths_hold(name, length):
    instance = load(name)
    assert instance.length(range(instance.n)) == length


@pytest.mark.skipif(SHARED is None, reason="the data wheel lacks linhp318")
def test_a_fixed_edge_is_refused_by_name():
    with pytest.raises(InputError, match="line 6: FIXED_EDGES_SECTION"):
        load(FILES["linhp318"])


def test_every_entry_can_be_downloaded_or_generated():
    for entry in catalogue.entries().values():
        if entry.file:
            assert len(entry.sha256) == 64
            assert catalogue.mirror_urls(entry)
        else:
            instance = load(entry.name)
            assert generators.is_generated(entry.name) or generators.perturbation(entry.name)
            assert (instance.id, instance.n, instance.optimum) == (entry.id, entry.n, entry.optimum)


def test_no_two_entries_share_an_id():
    ids = [entry.id for entry in catalogue.entries().values() if entry.id]
    assert len(ids) == len(set(ids))
