"""Interactive windows."""
