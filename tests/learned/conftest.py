import pytest

from tests.learned.models import write_models


@pytest.fixture
def mine(here):
    write_models(here)
    return here
