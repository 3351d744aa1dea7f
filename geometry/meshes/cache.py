"""Convex decompositions kept on disk. A cache that fails costs only time."""

import hashlib
import io
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from geometry import checks
from geometry.checks import Array

DIGEST_BYTES = hashlib.sha256().digest_size


class Entry(NamedTuple):
    corners: list[Array]  # (k, 3) for each piece
    stand_out: float


def load(key: str) -> Entry | None:
    """None if there is no sound entry."""
    with suppress(OSError, RuntimeError):  # the second if there is no home folder
        data = _path(key).read_bytes()
        if data == _sealed(key, archive := data[:-DIGEST_BYTES]):
            return _unpacked(archive)
    return None


def save(key: str, entry: Entry) -> None:
    """By renaming, so that another process sees all of the entry or none."""
    with suppress(OSError, RuntimeError):
        path = _path(key)
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft, archive = Path(folder, path.name), io.BytesIO()
            sizes = [len(points) for points in entry.corners]
            corners = np.concatenate(entry.corners)
            np.savez(archive, corners=corners, sizes=sizes, stand_out=entry.stand_out)
            draft.write_bytes(_sealed(key, archive.getvalue()))
            draft.replace(path)


def _unpacked(data: bytes) -> Entry | None:
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            corners = checks.array("corners", archive["corners"], ("k", 3))
            pieces = np.split(corners, archive["sizes"].cumsum()[:-1])
            return Entry(pieces, float(archive["stand_out"]))
    except Exception:  # a damaged archive raises errors of a dozen unrelated kinds
        return None


def _sealed(key: str, archive: bytes) -> bytes:
    """A zip's own checksums leave out its directory, where one wrong bit can hide pieces."""
    return archive + hashlib.sha256(key.encode() + archive).digest()


def _path(key: str) -> Path:
    return _folder() / "meshes" / f"{key}.npz"


def _folder() -> Path:
    if chosen := os.environ.get("TANGENCY_CACHE_DIR"):
        return Path(chosen).expanduser()
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData/Local", "tangency")
    if sys.platform == "darwin":
        return Path.home() / "Library/Caches/tangency"
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "tangency")
