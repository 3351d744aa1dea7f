"""Every tolerance of the collision layer. All are relative, so that units do not matter."""

# A polytope or polygon thinner than this, over its extent, is refused as flat.
FLAT = 1e-9
# Triangles within this of one plane, over the hull's thickness, are one face. Above the rounding
# of the 32-bit floats in mesh files, and below any overlap that a simulation allows by default.
COPLANAR = 1e-5
# A surface's triangle that is narrower than this, over its length and its distance from the origin,
# is a line. It is left out.
NO_WIDTH = 1e-13

# Rounding in a coordinate, over the size of both shapes and the distance between them.
ROUNDING = 4e-16
# GJK, EPA and the ray cast first stop at this gap between their bounds, over the smaller shape's
# radius, to let Newton's method finish. If its answer cannot be certified, they go on to TIGHT.
LOOSE, TIGHT = 1e-3, 1e-11
ROUGH = 5e-2  # the ray cast gains slowly on curved shapes, so it first tries from here
# EPA finds a global minimum, which no local test certifies: Newton may finish only from this gap.
DEEP = 1e-7
SEARCH_ITERATIONS = 500
NEWTON_ITERATIONS = 10
# Newton's method converges quadratically, so after a step this short (rad) it is done.
NEWTON_DONE = 1e-9
# A simplex vertex with less weight than this says nothing about which features are closest.
NEGLIGIBLE_WEIGHT = 1e-9
# Ridges whose angle has a smaller sine are parallel, and their cross product is no normal.
PARALLEL = 1e-7
# A face is tried as the closest feature when the cosine to the normal found is above this.
FACE_ALIGNED = 1 - 1e-4

# Contact manifolds. Lengths are over the thinner shape's thickness.
MANIFOLD_POINTS = 8  # at most, and also the points on a rim that lies flat
# A face serves as the normal if it separates the shapes to within this of the best direction, so
# that the normal of a resting pair does not flicker between features.
FACE_PREFERENCE = 5e-5
# Outlines are clipped this much too wide, so that flush edges count as inside.
CLIP_MARGIN = 1e-4
# Points closer together than this are one.
MERGE_DISTANCE = 1e-3
# Cosines between the normal and a face: near enough to clip against without lying flat on it,
# for a disc to count as a face and not a rim, and for a polygon to have an inside at all.
FACE_NEAR, DISC_NEAR, EDGE_ON = 0.9, 0.7, 0.05
# Sines: of a ridge's slope below which both its ends may touch, of the angle between two ridges
# that lie side by side, and of the tilt above which a rim has a lowest point.
RIDGE_NEAR, SIDE_BY_SIDE, RIM_TILT = 0.75, 0.2, 1e-4
SLOPE = 1e-2  # and of the angle above which a face has a downhill

# Surfaces. Vertices in one cell of this size, over the surface's extent, count as one.
WELD = 1e-8
# Over the radius of the part that meets a surface: what lies around a contact is looked at from
# this far, and the part counts as this much smaller.
PROBE, INSET = 1e-3, 1e-6
SAME_SIDE = 0.5  # the least cosine between the normals of two triangles on one side of a hill

# The cone solver. Below this smoothing, over the size of the objective, rounding hides the path.
LEAST_SMOOTHING = 1e-11
# It is on the central path when s ∘ z is within CENTRED of τ e, relative to τ. Where rounding ends
# the progress before that, it accepts NEARLY_CENTRED.
CENTRED, NEARLY_CENTRED = 1e-10, 1e-2
# And only if the slacks still match the unknowns to this, relative to the largest.
CONSISTENT = 1e-7
CONE_ITERATIONS, CONE_ATTEMPTS = 80, 6
# How much of the way to a cone's boundary one step may go.
TO_BOUNDARY = 0.99
