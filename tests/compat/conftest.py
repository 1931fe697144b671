import warnings

import pytest

from tspdist.compat.losses import LibraryWarning


@pytest.fixture(autouse=True)
def no_unexpected_fallback():
    with warnings.catch_warnings():
        warnings.simplefilter("error", LibraryWarning)
        yield
