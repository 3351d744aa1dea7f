"""Which source a compiled function was made from.

Files can change under a running process, as they do in an upgrade. So their status is noted here,
before any kernel is imported, and a file counts as the imported one only while that status holds.
"""

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(
    rb"^(?:from|import) ((?:geometry|integrators)[\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE
)


def _status(path: Path) -> tuple[int, ...] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns


_BEFORE_IMPORT = {
    path: _status(path)
    for package in ("geometry", "integrators")
    for path in (_ROOT / package).rglob("*.py")
}


class Sources:
    """A module's file and those of ours that it imports, directly or not.

    Make it while that module is being imported. `digest` is None if one of them changed before.
    """

    def __init__(self, file: str) -> None:
        paths = [Path(file)]
        _BEFORE_IMPORT.setdefault(paths[0], _status(paths[0]))
        try:
            for path in paths:
                paths += [other for other in _read(path)[1] if other not in paths]
            digest = hashlib.sha256(b"".join(_read(path)[0] for path in paths)).digest()
        except OSError:
            digest = None
        self._paths = paths
        self.digest = digest if self.unchanged() else None

    def unchanged(self) -> bool:
        return all(_status(path) == _BEFORE_IMPORT.get(path, ()) for path in self._paths)


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """A file's digest, and the files that it imports."""
    text, imported = path.read_bytes(), []
    for module, names in _IMPORT.findall(text):
        folder = _ROOT.joinpath(*module.decode().split("."))
        own = folder / "__init__.py" if folder.is_dir() else folder.with_suffix(".py")
        for name in re.findall(r"\w+", names.decode()) or [""]:
            imported.append(file if (file := folder / f"{name}.py") in _BEFORE_IMPORT else own)
    return hashlib.sha256(text).digest(), list(dict.fromkeys(imported))
