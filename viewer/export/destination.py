"""Output files: refused before the work if unusable, and replaced only when complete."""

import os
import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


def checked_destination(path: str | os.PathLike[str], endings: Collection[str]) -> Path:
    """`endings` are in lower case, with their dots."""
    if not isinstance(path, str | os.PathLike):
        example = f"out{next(iter(endings))}"
        raise ValueError(f"path must be a file name, such as {example!r}, not {path!r}")
    target = Path(os.path.expanduser(path))
    if fault := _fault(target, endings):
        raise ValueError(f"cannot write {os.fspath(path)!r}: {fault}")
    return target


@contextmanager
def replacing(target: Path) -> Iterator[BinaryIO]:
    """A file that takes the target's place if the block ends well, and otherwise vanishes."""
    real = target.resolve()  # a link stays a link
    draft = _draft_beside(real)
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if real.exists():
            draft.chmod(real.stat().st_mode)
        draft.replace(real)
    finally:
        draft.unlink(missing_ok=True)


def _fault(target: Path, endings: Collection[str]) -> str | None:
    try:
        real = Path(os.path.realpath(target))
        if real.is_dir():
            return "it is a folder, so add a file name"
        if target.suffix.lower() not in endings:
            return f"end the name in {' or '.join(endings)}"
        if not real.parent.is_dir():
            return f"there is no folder {str(real.parent)!r}, so create it first"
        if os.path.lexists(real) and not (real.is_file() and os.access(real, os.W_OK)):
            return "it is read-only or not a plain file, so choose another name"
        draft = _draft_beside(real)  # permission bits miss read-only disks and quotas
        draft.touch(exist_ok=False)
        draft.unlink()
    except OSError as error:
        return f"{str(error.strerror).lower()}, so choose another place or name"
    return None


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".tangency-{secrets.token_hex(6)}.part")
