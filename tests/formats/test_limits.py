import gzip
import time
import tracemalloc

import pytest

from tspdist.errors import InputError
from tspdist.formats import text
from tspdist.formats.containers import cell_table, text_table
from tspdist.sources.loading import load


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(text.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 500,000,000 bytes"):
        load(tmp_path / "huge.csv")


def test_a_file_that_unzips_past_the_limit_is_never_held_in_memory(read, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 30_000_000)
    content = gzip.compress(bytes(1_000_000), mtime=0) * 31
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="unzipped, is larger"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()


def test_a_table_may_reach_the_limit_of_cities_but_not_pass_it(read, monkeypatch):
    for module in (cell_table, text_table):
        monkeypatch.setattr(module, "MAX_CITIES", 5)
    assert read("x,y\n" + "1,2\n" * 5).n == 5
    with pytest.raises(InputError, match=r"line 7: .*5 cities at most"):
        read("x,y\n" + "1,2\n" * 6)
    with pytest.raises(InputError, match="5 cities at most"):  # before any cell is looked at
        read("x,y\n1,oops\n" + "1,2\n" * 200)


@pytest.mark.parametrize("filler", [" ", "\n", "1", "A", "-", '" ', "1,", "NAME:\n", "(", "1°"])
@pytest.mark.parametrize("head", ["", "NODE_COORD_SECTION\n", "SIZE = 2,", "[[1,", "<a>", "lat,lon\n"])
def test_long_runs_of_one_thing_take_no_quadratic_time(read, head, filler):
    start = time.process_time()
    with pytest.raises(InputError):
        read(f"{head}?{filler * (100_000 // len(filler))}?,?,?")
    assert time.process_time() - start < 2
