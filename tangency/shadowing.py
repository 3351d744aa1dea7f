"""Our import names are common ones: say so clearly when something else has taken one."""

from importlib.util import find_spec
from pathlib import Path


def require_ours(*names: str) -> None:
    """Raise ImportError if importing one of these packages would give somebody else's module."""
    for name in names:
        spec = find_spec(name)
        if spec is None or spec.origin is None:
            continue  # the import itself says that it is missing
        if Path(spec.origin).resolve().parent != (Path(__file__).parent.parent / name).resolve():
            raise ImportError(
                f"{spec.origin} shadows tangency's own '{name}' package. "
                "Rename it, or run from another folder."
            )
