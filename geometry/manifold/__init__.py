"""Contact manifolds: choose two outlines, clip them, and locate the points that are left."""
