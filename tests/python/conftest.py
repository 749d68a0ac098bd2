import pytest


@pytest.fixture
def binary(rollmark, monkeypatch):
    """The command, under a name that leaves `rollmark` to the package."""
    monkeypatch.chdir(rollmark.folder)
    return rollmark
