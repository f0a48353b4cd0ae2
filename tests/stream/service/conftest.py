import pytest

from intgarch_stream.service.sources import file_watch


@pytest.fixture
def files_are_finished(monkeypatch):
    """A file that ends with a line break is read at the first look."""
    monkeypatch.setattr(file_watch, "QUIET_SECONDS", 0)
    monkeypatch.setattr(file_watch, "QUIET_SECONDS_IN_DOUBT", 0)
