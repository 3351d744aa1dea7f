"""Where the files are that a robot file names. Nothing is ever fetched from a network."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeAlias
from urllib.parse import unquote

Folder: TypeAlias = str | os.PathLike[str]
Packages: TypeAlias = Mapping[str, Folder] | Folder | Iterable[Folder]

_IN_PACKAGE = re.compile(
    r"(?:(?:package|model):/+([^/]+)|(?:file://)?\$\(find ([^)]+)\))/*(.*)", re.I
)
_PREFIX_VARIABLES = "AMENT_PREFIX_PATH", "COLCON_PREFIX_PATH", "CMAKE_PREFIX_PATH"
_DEEPEST_PACKAGE = 4  # folders below a workspace's source folder


class Finder:
    def __init__(self, source: Path, packages: Packages | None) -> None:
        self._named, self._workspaces = _checked_packages(packages)
        self._workspaces += _in_variable("ROS_PACKAGE_PATH")
        self._shares = [p / "share" for name in _PREFIX_VARIABLES for p in _in_variable(name)]
        # A file may be a link into the folder that it really belongs to.
        self._above = list(
            dict.fromkeys([*Path(os.path.abspath(source)).parents, *source.resolve().parents])
        )
        self._listing, self._packages_in = cache(_listing), cache(_packages_in)

    def file(self, name: str, folders: Iterable[Path] = ()) -> Path:
        """A relative name is tried in these folders, then in the robot file's and those above."""
        path = name.strip().replace("\\", "/")
        if named := _IN_PACKAGE.fullmatch(path):
            package, rest = (named[1] or named[2]).strip(), named[3]
            roots = [*self._package_folders(package), *self._above]  # a folder may be renamed
            candidates = [root / rest for root in roots]
            cure = f"check it, or pass packages={{{package!r}: its folder}}"
        elif re.match(r"(?!file:)[a-z][a-z\d+.-]+://", path, re.I):
            raise FileNotFoundError(f"{name!r} is never fetched: download it, and name that file")
        else:
            path = re.sub("/+", "/", re.sub(r"(?i)^file:(//)?(/(?=[a-z]:))?", "", path))
            candidates = [folder / path for folder in (*folders, *self._above)]
            if re.match(r"(?i)/|[a-z]:/", path):  # perhaps another machine's, whose end still holds
                ends = ["/".join(path.split("/")[i:]) for i in range(1, path.count("/"))]
                candidates += [folder / end for end in ends for folder in self._above]
            cure = "check the path, which starts from the robot file's folder"
        for candidate in dict.fromkeys(candidates):
            found = self.spelled(candidate) or self.spelled(unquote(str(candidate)))
            if found is not None and found.is_file():
                return found
        raise FileNotFoundError(f"there is no file {name!r}: {cure}")

    def package(self, name: str) -> Path:
        for folder in self._package_folders(name):
            return folder
        raise FileNotFoundError(f"there is no package {name!r}, so pass its folder in packages")

    def _package_folders(self, name: str) -> Iterator[Path]:
        """Those that the user gave, those that ROS knows, and those near the file."""
        candidates = [self._named[name]] if name in self._named else []
        for workspace in self._workspaces:
            candidates += [workspace / name, *self._packages_in(workspace).get(name, [])]
            candidates += [workspace] * (workspace.name == name)
        candidates += [share / name for share in self._shares]
        for folder in self._above:
            candidates += [folder] * (_package_name(folder) == name) + [folder / name]
        return filter(os.path.isdir, filter(None, map(self.spelled, candidates)))

    def spelled(self, path: Folder) -> Path | None:
        """The path as the disk has it, in whatever letter case and form of accents."""
        if os.path.exists(path):
            return Path(path)
        found, *parts = map(Path, Path(os.path.abspath(path)).parts)
        for part in parts:
            exact = os.path.exists(found / part)
            if not (name := part if exact else self._listing(found).get(_folded(str(part)))):
                return None
            found /= name
        return found


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _listing(folder: Path) -> dict[str, str]:
    with suppress(OSError, ValueError):
        return {_folded(name): name for name in sorted(os.listdir(folder))}
    return {}


def _in_variable(name: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(name, "").split(os.pathsep) if entry]


def _package_name(folder: Path) -> str | None:
    manifest = folder / "package.xml"
    with suppress(OSError):
        if manifest.is_file() and (name := re.search(rb"<name>([^<]*)", manifest.read_bytes())):
            return name[1].decode(errors="replace").strip()
    return None


def _packages_in(workspace: Path) -> dict[str, list[Path]]:
    """As ROS looks for them: at any depth, but not within each other."""
    found: dict[str, list[Path]] = {}
    for folder, below, _ in os.walk(workspace):
        if name := _package_name(Path(folder)):
            found.setdefault(name, []).append(Path(folder))
        deep = len(Path(folder).parts) - len(workspace.parts) >= _DEEPEST_PACKAGE
        below[:] = [] if name or deep else sorted(x for x in below if not x.startswith("."))
    return found


def _checked_packages(packages: Packages | None) -> tuple[dict[str, Path], list[Path]]:
    """The folders of packages by name, and the folders that hold packages."""
    if isinstance(packages, Mapping):
        return {name: _checked_folder(folder) for name, folder in packages.items()}, []
    if isinstance(packages, Iterable) and not isinstance(packages, str):
        return {}, list(map(_checked_folder, packages))
    return {}, [] if packages is None else [_checked_folder(packages)]


def _checked_folder(folder: Folder) -> Path:
    if not isinstance(folder, str | os.PathLike) or not os.path.isdir(os.path.expanduser(folder)):
        raise ValueError(
            f"packages holds {folder!r}, which is no folder: give the folders that hold "
            "the packages, or a dict from each package's name to its own folder"
        )
    return Path(os.path.abspath(os.path.expanduser(folder)))
