"""The `tangency` command."""
