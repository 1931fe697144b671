import pytest

from tspdist.tracking.client import ensure_database
from tspdist.tracking.uri import resolved


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    """Made first, or a test's own client and the mirror would race to make it."""
    file = tmp_path_factory.mktemp("é [x] y") / "mlflow.db"
    ensure_database(file)
    return resolved(f"sqlite:///{file}")
