import os
import uuid

import pytest

from tests.system.buckets import proxy_to, s3_server


@pytest.fixture(scope="session")
def s3():
    with s3_server() as server:
        yield server


@pytest.fixture
def proxy(s3, here, monkeypatch):
    """Commands reach the server through it, and keep their copies in cache/."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    with proxy_to(s3) as proxy:
        for name, value in (proxy.environment | {"TSPDIST_CACHE": str(here / "cache")}).items():
            monkeypatch.setenv(name, value)
        yield proxy


@pytest.fixture
def prefix():
    """Of a new study in s3://tests, with characters that a URL would take for its own."""
    return f"{uuid.uuid4().hex[:8]}/my study #1 %41 é"
