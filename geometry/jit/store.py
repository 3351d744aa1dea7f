"""`Store`: the Python owner of a record and of the memory behind its buffers."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from geometry.jit.records import (
    HEADER,
    BufferFull,
    BufferType,
    RecordType,
    SpanType,
    fields_of,
    numba_type,
    words_in,
)

FIRST_CAPACITY = 32
_GROWTH, _ALL_GROW_TO = 4, 1024  # memory that is never touched costs nothing


def dtype_of(annotation: Any) -> np.dtype:
    """The NumPy type that has the layout of a record, a tuple or a number."""
    return _dtype(numba_type(annotation))


def span_of(items: NDArray) -> tuple[int, int]:
    """The value of a `Span` field. The caller keeps the array alive."""
    return items.ctypes.data, len(items)


@cache
def _dtype(kind: types.Type) -> np.dtype:
    if isinstance(kind, RecordType):
        return np.dtype([(name, _dtype(f)) for name, (f, _) in fields_of(kind).items()])
    if isinstance(kind, BufferType):
        return np.dtype([(name, np.int64) for name in HEADER])
    whole = isinstance(kind, SpanType) or kind in (types.int64, types.boolean)
    number = np.int64 if whole else np.float64
    return np.dtype(number if words_in(kind) == 1 else (number, (words_in(kind),)))


def _buffers(
    record: RecordType, fields: NDArray, prefix: str
) -> Iterator[tuple[str, NDArray, np.dtype]]:
    for name, (kind, _) in fields_of(record).items():
        if isinstance(kind, BufferType):
            yield prefix + name, fields[name], _dtype(kind.item)
        elif isinstance(kind, RecordType):
            yield from _buffers(kind, fields[name], f"{prefix}{name}.")


class Store:
    """One record. Buffers go by their dotted paths, and other fields through `fields`."""

    def __init__(self, record: type) -> None:
        self.fields = np.zeros((), dtype_of(record))
        self.address = self.fields.ctypes.data
        self.before_growing: Callable[[], object] = lambda: None
        self._headers: dict[str, NDArray] = {}
        self._arrays: dict[str, NDArray] = {}
        for path, header, item in _buffers(numba_type(record), self.fields, ""):
            self._headers[path] = header
            self._attach(path, np.zeros(FIRST_CAPACITY, item), 0)

    def __getitem__(self, path: str) -> NDArray:
        """A view of a buffer's items, good until the next call."""
        return self._arrays[path][: self._headers[path].item()[1]]

    def first(self, path: str, count: int) -> NDArray:
        """A copy of a buffer's first items."""
        return np.frombuffer(self.first_bytes(path, count), self._arrays[path].dtype)

    def first_bytes(self, path: str, count: int) -> bytes:
        """NumPy would copy records field by field."""
        return self._arrays[path][:count].tobytes()

    def __setitem__(self, path: str, items: NDArray) -> None:
        """Make a buffer hold these items, without a copy if they are laid out right."""
        old = self._arrays[path]
        array = np.ascontiguousarray(items, old.dtype).reshape(-1, *old.shape[1:])
        self._attach(path, array, len(array))

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Run an entry point on this record, again with more room for as long as it asks."""
        while True:
            try:
                return function(self.address, *arguments)
            except BufferFull:
                self.grow()

    def _attach(self, path: str, array: NDArray, length: int) -> None:
        self._arrays[path] = array
        self._headers[path][()] = (array.ctypes.data, length, len(array), 0)

    def grow(self) -> None:
        """Amply, and also the buffers that may be next, since each time the call is repeated.

        Those of the record's other fields stay, as spans from an earlier call may point into them.
        """
        self.before_growing()
        most, full = max((header.item()[-1], path) for path, header in self._headers.items())
        least, field = _GROWTH * most, full.partition(".")[0]
        for path, header in self._headers.items():
            if not most or path.partition(".")[0] != field:
                continue
            (address, length, capacity, wanted), old = header.item(), self._arrays[path]
            needed = max(wanted, length) if wanted > capacity or 2 * length > capacity else 0
            size = max(_GROWTH * needed, min(least, _ALL_GROW_TO))
            if size > capacity and address == old.ctypes.data:  # else it is another store's
                array = np.zeros((size, *old.shape[1:]), old.dtype)
                array[:capacity].view(np.uint8)[...] = old.view(np.uint8)
                self._attach(path, array, length)
