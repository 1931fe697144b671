import warnings

import pytest

from tspdist.errors import InputWarning
from tspdist.formats.options import ReadOptions
from tspdist.sources.loading import load


@pytest.fixture(autouse=True)
def unexpected_warnings_fail():
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        yield


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes as a file, and loads it."""

    def save_and_load(content, name="cities.txt", distance="auto", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(path, distance, ReadOptions(**options))

    return save_and_load
