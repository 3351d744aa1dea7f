"""Caches of their own, and files to load."""

import pytest

from geometry.meshes import load_mesh


@pytest.fixture(scope="module", autouse=True)
def shared_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TANGENCY_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TANGENCY_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def load_bytes(tmp_path):
    def load(name, data, **options):
        (tmp_path / name).write_bytes(data)
        return load_mesh(tmp_path / name, **options)

    return load
