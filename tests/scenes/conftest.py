import pytest


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty one, which is the current one."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
