"""Optional dependencies."""

from importlib.util import find_spec


def require_extra(extra: str, purpose: str, *modules: str, otherwise: str = "") -> None:
    """Raise an error that names the extra, unless all these modules are installed."""
    for module in modules:
        if find_spec(module) is None:
            raise ModuleNotFoundError(
                f"{purpose} needs {module}: in tangency's folder, run "
                f'`pip install ".[{extra}]"`{otherwise and ", or "}{otherwise}',
                name=module,
            )
