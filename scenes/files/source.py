"""Input files: refused by name unless they can be read."""

import os
import reprlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from scenes.spelling import suggestion

ZIP_SIGNATURE = b"PK"


def checked_source(path: str | os.PathLike[str], kind: str) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be the name of a {kind}, not {reprlib.repr(path)}")
    source = Path(os.path.expanduser(path))
    if not source.exists():
        cure = suggestion(source.name, _neighbours(source), otherwise="check the path")
        raise FileNotFoundError(f"there is no {kind} at '{source.absolute()}': {cure}")
    if not source.is_file():
        raise ValueError(f"'{source}' is not a file: give the path of a {kind}")
    if source.stat().st_size == 0:
        raise ValueError(f"'{source}' is empty: save or copy the {kind} again")
    return source


@contextmanager
def loading(source: Path) -> Iterator[None]:
    """Puts the file's name before whatever is wrong with it."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"cannot load '{source}': {error}") from None


def _neighbours(source: Path) -> list[str]:
    """The names beside it that have its ending, or any ending if it has none."""
    try:
        names = os.listdir(source.parent)
    except OSError:
        return []
    return [name for name in names if name.lower().endswith(source.suffix.lower())]
