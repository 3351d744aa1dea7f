"""Convex decompositions kept on disk. A cache that fails costs only time."""

import hashlib
import io
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from geometry import checks
from geometry.checks import Array

DIGEST_BYTES = hashlib.sha256().digest_size


def load(key: str) -> list[Array]:
    """Empty if there is no sound entry."""
    with suppress(OSError, RuntimeError):  # the second if there is no home folder
        data = _entry(key).read_bytes()
        if data == _sealed(key, archive := data[:-DIGEST_BYTES]):
            return unpacked(archive)
    return []


def save(key: str, pieces: list[Array]) -> None:
    """By renaming, so that another process sees all of the entry or none."""
    with suppress(OSError, RuntimeError):
        entry = _entry(key)
        entry.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=entry.parent) as folder:
            draft, archive = Path(folder, entry.name), io.BytesIO()
            np.savez(archive, *pieces)
            draft.write_bytes(_sealed(key, archive.getvalue()))
            draft.replace(entry)


def unpacked(data: bytes) -> list[Array]:
    """The (k, 3) points of each piece in an archive. Empty if it is damaged."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            return [checks.array("piece", points, ("k", 3)) for points in archive.values()]
    except Exception:  # a damaged archive raises errors of a dozen unrelated kinds
        return []


def _sealed(key: str, archive: bytes) -> bytes:
    """A zip's own checksums leave out its directory, where one wrong bit can hide pieces."""
    return archive + hashlib.sha256(key.encode() + archive).digest()


def _entry(key: str) -> Path:
    return _folder() / "meshes" / f"{key}.npz"


def _folder() -> Path:
    if chosen := os.environ.get("TANGENCY_CACHE_DIR"):
        return Path(chosen).expanduser()
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData/Local", "tangency")
    if sys.platform == "darwin":
        return Path.home() / "Library/Caches/tangency"
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "tangency")
