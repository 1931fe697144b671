from tests.formats.conftest import read, unexpected_warnings_fail  # noqa: F401
