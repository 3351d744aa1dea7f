"""Convex decompositions kept on disk. A cache that fails costs only time."""

import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from geometry import checks
from geometry.checks import Array


def load(key: str) -> list[Array]:
    """Empty if there is no sound entry."""
    with suppress(RuntimeError):  # no home folder
        return read(_entry(key))
    return []


def save(key: str, pieces: list[Array]) -> None:
    """By renaming, so that another process sees all of the entry or none."""
    with suppress(OSError, RuntimeError):
        entry = _entry(key)
        entry.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=entry.parent) as folder:
            draft = Path(folder, entry.name)
            np.savez(draft, *pieces)
            draft.replace(entry)


def read(path: Path) -> list[Array]:
    """The (k, 3) points of each piece in an archive. Empty if it is missing or damaged."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            return [checks.array("piece", points, ("k", 3)) for points in archive.values()]
    except Exception:  # a damaged archive raises errors of a dozen unrelated kinds
        return []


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
