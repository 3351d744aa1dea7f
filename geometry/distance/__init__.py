"""Exact distances between convex solids: GJK, EPA, closest features, rays and swept hulls."""
