from tests.formats.conftest import unexpected_warnings_fail  # noqa: F401
