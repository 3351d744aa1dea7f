"""The command's entry point. It lies outside the packages, since any of them may be shadowed."""

import sys

from _tangency_names import require_ours


def main() -> int:
    try:
        require_ours("geometry", "integrators", "simulator", "planning", "viewer", "scenes")
        from scenes import command
    except ImportError as error:
        print(f"tangency: {error}", file=sys.stderr)
        return 1
    return command.main()
