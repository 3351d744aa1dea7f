"""The command's entry point. It lies outside the layers, since any of them may be shadowed."""

import sys

from tangency.shadowing import require_ours


def main() -> int:
    try:
        require_ours("geometry", "integrators", "simulator", "planning", "viewer", "scenes")
        from scenes.cli import command
    except ImportError as error:
        print(f"tangency: {error}", file=sys.stderr)
        return 1
    return command.main()


if __name__ == "__main__":
    sys.exit(main())
