"""Long arrays as text, which TOML reads a hundred times faster than a list of numbers."""

import base64

import numpy as np
from numpy.typing import NDArray

PREFIX = "base64:"
FLOATS, INDICES = np.dtype("<f8"), np.dtype("<i4")


class Packed(str):
    """Text that needs no escapes."""


def packed(array: NDArray) -> str:
    items = array.astype(FLOATS if array.dtype.kind == "f" else INDICES)
    return Packed(PREFIX + base64.b64encode(items.tobytes()).decode())


def unpacked(name: str, text: str, dtype: np.dtype, row: tuple[int, ...]) -> NDArray:
    try:
        data = base64.b64decode(text.removeprefix(PREFIX), validate=True)
        return np.frombuffer(data, dtype).reshape(-1, *row)
    except ValueError:
        raise ValueError(f"{name} is damaged or cut short: save the scene again") from None
