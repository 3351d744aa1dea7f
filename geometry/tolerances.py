"""Every tolerance of the collision layer. All are relative, so that units do not matter."""

# A polytope or polygon thinner than this, over its extent, is refused as flat.
FLAT = 1e-9
# Triangles within this of one plane, over the hull's thickness, are one face. Above the rounding
# of the 32-bit floats in mesh files, and below any overlap that a simulation allows by default.
COPLANAR = 1e-5
