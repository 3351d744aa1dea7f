"""Built-in scenes, and the `tangency` command."""

from _tangency_names import require_ours

require_ours("geometry", "integrators", "simulator", "viewer")
