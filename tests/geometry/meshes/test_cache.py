"""Decompositions on disk. Whatever befalls them costs only time."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from geometry.jit import progress
from geometry.meshes import cache, decomposition, load_mesh
from tests.geometry.meshes.samples import (
    bracket,
    clearance,
    corners,
    raw,
)

pytestmark = pytest.mark.filterwarnings("error")


def test_decomposition_is_quiet_cached_and_repeatable(own_cache, monkeypatch, capfd):
    monkeypatch.setattr(progress, "_FIRST_NOTICE", 3600.0)  # the first cut may have to compile
    first = corners(load_mesh(bracket()))
    (entry,) = (own_cache / "meshes").iterdir()
    sound = entry.read_bytes()
    with monkeypatch.context() as patch:
        patch.delattr(decomposition, "fitted")
        assert corners(load_mesh(bracket())) == first
        assert load_mesh(bracket(), scale=2).volume == pytest.approx(24)
    entry.write_bytes(sound[:200] + bytes(50) + sound[250:])
    assert corners(load_mesh(bracket())) == first
    assert entry.read_bytes()[200:250] == sound[200:250]
    assert capfd.readouterr() == ("", "")


def test_the_cache_tells_apart_geometry_tolerances_and_methods(own_cache, monkeypatch):
    mesh = bracket()
    load_mesh(mesh)
    load_mesh(raw(mesh.vertices**2, mesh.faces))
    load_mesh(mesh, tolerance=0.02)
    load_mesh(raw(1000 * mesh.vertices + 7, mesh.faces), scale=0.001, tolerance=0.02)  # the same
    load_mesh(mesh, scale=0.01, tolerance=0.02)
    monkeypatch.setattr(decomposition, "METHOD", -1)
    load_mesh(mesh)
    assert len(list((own_cache / "meshes").iterdir())) == 5


def test_an_unwritable_cache_costs_only_time(own_cache):
    own_cache.write_text("a file where the folder should be")
    assert clearance(load_mesh(bracket()), (1.2, 1.2, 0.5)) > 0.1


def test_no_damaged_or_misplaced_entry_is_believed(own_cache):
    cache.save("key", cache.Entry([np.eye(3), np.ones((4, 3))], 0.25))
    pieces, stand_out = cache.load("key")
    assert ([len(points) for points in pieces], stand_out) == ([3, 4], 0.25)
    (entry,) = (own_cache / "meshes").iterdir()
    sound = entry.read_bytes()
    entry.with_stem("other").write_bytes(sound)
    assert cache.load("other") is None
    for at in range(len(sound)):
        for spoiled in (sound[:at], sound[:at] + bytes([sound[at] ^ 1]) + sound[at + 1 :]):
            entry.write_bytes(spoiled)
            assert cache.load("key") is None


def test_concurrent_writers_leave_whole_entries(own_cache):
    def write_and_read(number):
        cache.save("key", cache.Entry([np.full((2000, 3), number)] * 5, 0.0))
        pieces = cache.load("key").corners
        return len(pieces), len(np.unique(pieces))

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_and_read, range(100))) == {(5, 1)}
    assert [path.name for path in (own_cache / "meshes").iterdir()] == ["key.npz"]
