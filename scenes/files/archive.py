"""Writing a `.npz`, and reading one that may be damaged.

`numpy.load` allocates whatever a header declares.
"""

import lzma
import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from tokenize import TokenError
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import ArrayLike, NDArray

from scenes.files.source import ZIP_SIGNATURE

_HEADER_READERS = {(1, 0): npy.read_array_header_1_0, (2, 0): npy.read_array_header_2_0}
# What zipfile, its codecs and NumPy's header parser raise for bytes that make no sense.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    TokenError,
    SyntaxError,
    EOFError,
    KeyError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)


def write_archive(file: BinaryIO, arrays: Mapping[str, ArrayLike]) -> None:
    """At zlib's fastest level: that of `numpy.savez_compressed` crawls on a large mesh's text."""
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, np.asarray(array), allow_pickle=False)


class Archive:
    def __init__(self, file: BinaryIO) -> None:
        if file.read(len(ZIP_SIGNATURE)) != ZIP_SIGNATURE:
            raise ValueError(
                "it is not a .npz recording: make one with `tangency run SCENE --out FILE.npz`"
            )
        with _damage_explained():
            self._zip = zipfile.ZipFile(file)
            # Opening compares each member's two names, so damage cannot hide an optional one.
            for member in self._zip.infolist():
                self._zip.open(member).close()

    def __contains__(self, name: str) -> bool:
        return f"{name}.npy" in self._zip.namelist()

    def header(self, name: str) -> tuple[tuple[int, ...], np.dtype]:
        """An array's shape and type, without unpacking it."""
        if name not in self:
            raise ValueError(
                f"it has no array {name!r}, so it is no recording of tangency's: "
                "write one with --out or save_recording"
            )
        with _damage_explained(), self._zip.open(f"{name}.npy") as member:
            shape, _, dtype = _HEADER_READERS[npy.read_magic(member)](member)
            size = self._zip.getinfo(f"{name}.npy").file_size - member.tell()
        if dtype.hasobject:
            raise ValueError(f"{name} is pickled, and is not opened: save it as plain numbers")
        if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize != size:
            raise _damaged()
        return shape, dtype

    def read(self, name: str) -> NDArray:
        """For a caller who has found its header acceptable."""
        with _damage_explained(), self._zip.open(f"{name}.npy") as member:
            return npy.read_array(member, allow_pickle=False)


@contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except _DAMAGE:
        raise _damaged() from None


def _damaged() -> ValueError:
    return ValueError("it is truncated or damaged: copy it again, or record it again")
