"""Reading TOML's tables so that every fault has a place."""

import re
import reprlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from geometry import checks
from geometry.checks import Array
from geometry.shapes.polytope import Indices
from scenes.files import packed
from scenes.files.syntax import DECIMAL_POINT, Place, line_of, parsed
from scenes.spelling import suggestion

Readers = dict[str, Callable[["Table", str], Any]]  # by key

# The library's errors name the argument at fault first, or after the joint, or after "takes no".
_PREAMBLE = re.compile(r"""^in [\w ]+ (['"]).*?\1, (.* takes no )?""")


class Fault(Exception):
    """It is no ValueError, so that the tables around its own leave its place alone."""

    def __init__(self, table: Place, key: str | None, message: str) -> None:
        super().__init__(message)
        self.table, self.key = table, key

    def located_in(self, text: str) -> str:
        path = "".join(f"[{k}]" if isinstance(k, int) else f".{k}" for k in self.table)[1:]
        number, line = line_of((*self.table, self.key or ""), text) or (0, "")
        message = str(self)
        if "must have shape" in message and re.search(r"\d,\d", line):
            message += f": {DECIMAL_POINT}"
        place = ", ".join(filter(None, [f"line {number}" if number else "", path]))
        return f"{place}: {message}" if place else message


class Table:
    def __init__(self, values: object, place: Place = ()) -> None:
        if not isinstance(values, dict):
            example = "with its keys under a header or in { }"
            raise Fault(place, None, f"it must be a table, {example}, not {reprlib.repr(values)}")
        self.values: dict[str, Any] = values
        self.place = place

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def __getitem__(self, key: str) -> Any:
        if key not in self.values:
            raise Fault(self.place, None, f"{key} is missing: add it")
        return self.values[key]

    def fault(self, key: str | None, message: str) -> Fault:
        return Fault(self.place, key, message)

    @contextmanager
    def blamed(self, key: str | None = None) -> Iterator[None]:
        """Places the library's errors at the key that they name."""
        try:
            yield
        except (ValueError, FileNotFoundError) as error:
            words = re.findall(r"\w+", _PREAMBLE.sub("", str(error)))[:3]
            named = (word for word in words if word in self.values)
            raise self.fault(key or next(named, None), str(error)) from None

    def allow(self, keys: Collection[str], misplaced: dict[str, str] | None = None) -> None:
        """`misplaced` has the cures for keys that belong elsewhere."""
        for key in self.values:
            if key not in keys:
                cure = (misplaced or {}).get(key) or suggestion(key, keys)
                raise self.fault(key, f"unknown key {reprlib.repr(key)}: {cure}")

    def read(self, readers: Readers) -> dict[str, Any]:
        """The values of those keys that it has."""
        return {key: read(self, key) for key, read in readers.items() if key in self}

    def table(self, key: str) -> "Table":
        return Table(self[key], (*self.place, key))

    def tables(self, key: str) -> list["Table"]:
        items = self.values.get(key, [])
        if not isinstance(items, list):
            header = ".".join(step for step in (*self.place, key) if isinstance(step, str))
            raise self.fault(key, f"{key} must be a list of tables: start each with [[{header}]]")
        return [Table(item, (*self.place, key, index)) for index, item in enumerate(items)]

    def text(self, key: str) -> str:
        if not isinstance(value := self[key], str):
            raise self.fault(key, f"{key} must be text in quotes, not {reprlib.repr(value)}")
        return value

    def flag(self, key: str) -> bool:
        if not isinstance(value := self[key], bool):
            raise self.fault(
                key, f"{key} must be true or false, without quotes, not {reprlib.repr(value)}"
            )
        return value

    def words(self, key: str) -> list[str]:
        """One text, or a list of them."""
        words = value if isinstance(value := self[key], list) else [value]
        if not all(isinstance(word, str) for word in words):
            raise self.fault(key, f"{key} must be a list of texts, not {reprlib.repr(value)}")
        return words

    def numbers(self, key: str) -> Any:
        """A number or lists of them. NumPy alone would take true for 1."""
        pending = [self[key]]
        for item in pending:
            if isinstance(item, list):
                pending += item
            elif type(item) not in (int, float):
                cure = "write numbers without quotes or units, and lists in square brackets"
                if isinstance(item, str) and re.fullmatch(r"[-+]?\d+,\d+", item):
                    cure = f"{DECIMAL_POINT}, and without quotes"
                raise self.fault(key, f"{key} holds {reprlib.repr(item)}, not a number: {cure}")
        return self[key]

    def rows(self, key: str, *row: int, dtype: np.dtype = packed.FLOATS) -> Array:
        """Any number of rows of this shape, listed or packed."""
        with self.blamed(key):
            if isinstance(value := self[key], str) and value.startswith(packed.PREFIX):
                return checks.array(key, packed.unpacked(key, value, dtype, row), ("k", *row))
            return checks.array(key, self.numbers(key), ("k", *row))

    def indices(self, key: str, count: int, *row: int) -> Indices:
        """Rows of whole numbers below `count`."""
        values = self.rows(key, *row, dtype=packed.INDICES)
        if len(strays := values[(values < 0) | (values >= count) | (values % 1 != 0)]):
            raise self.fault(
                key, f"{key} holds {strays[0]:g}: use whole numbers from 0 to {count - 1}"
            )
        return values.astype(np.int64)


@contextmanager
def top_table(text: str) -> Iterator[Table]:
    """A fault within the block becomes a ValueError that names its line."""
    try:
        yield Table(parsed(text))
    except Fault as fault:
        raise ValueError(fault.located_in(text)) from None
