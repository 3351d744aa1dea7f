"""What a loader mended or left out, gathered into one warning for the file."""

import warnings
from pathlib import Path

_MOST_NAMED = 5


class Notes:
    def __init__(self) -> None:
        self._names: dict[str, dict[str, None]] = {}

    def add(self, remark: str, *names: str) -> None:
        """Remarks that are alike are made once, with all their names."""
        self._names.setdefault(remark, {}).update(dict.fromkeys(names))

    def warn(self, source: Path) -> None:
        if self._names:
            lines = "".join(
                f"\n- {remark}{_listed([*names])}" for remark, names in self._names.items()
            )
            # Attributed to the file itself, so that each file warns once, whoever loads it.
            message = f"'{source}' is not simulated quite as it is written:{lines}"
            warnings.warn_explicit(message, UserWarning, str(source), 1, "scenes")


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return f": {', '.join(map(repr, names[:_MOST_NAMED]))}{more}." if names else "."
