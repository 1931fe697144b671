import pytest

from tspdist.tracking.uri import resolved


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    return resolved(f"sqlite:///{tmp_path_factory.mktemp('é [x] y')}/mlflow.db")
