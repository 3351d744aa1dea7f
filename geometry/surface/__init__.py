"""Queries of a convex part against a surface, which is a tree of triangles."""
