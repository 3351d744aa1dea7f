"""Small vectors, matrices and rotations for kernels. Each `float` may also be a dual number.

The quaternion formulas are plain arithmetic, which `geometry.rotations` and the planners' CasADi
expressions take from here too.
"""

import math
from typing import Annotated, Any, NamedTuple

from geometry.jit import Dual, Six, inline
from geometry.jit.lanes import DOUBLE, SIX, Real, StructuralZero
from geometry.jit.tracing import current_builder


class Vec(NamedTuple):
    """A 3-vector. `*` by another one is elementwise."""

    x: float
    y: float
    z: float

    def __add__(self, other: "Vec") -> "Vec":  # type: ignore[override]
        return vec(self.x + other.x, self.y + other.y, self.z + other.z)

    def __sub__(self, other: "Vec") -> "Vec":
        return vec(self.x - other.x, self.y - other.y, self.z - other.z)

    def __mul__(self, other: "Vec | float") -> "Vec":  # type: ignore[override]
        x, y, z = other if isinstance(other, Vec) else (other, other, other)
        return vec(self.x * x, self.y * y, self.z * z)

    def __rmul__(self, factor: float) -> "Vec":  # type: ignore[override]
        return self * factor

    def __truediv__(self, divisor: float) -> "Vec":
        return self * (1.0 / divisor)

    def __neg__(self) -> "Vec":
        return self * -1.0


class Mat(NamedTuple):
    """A 3×3 matrix by columns. As in NumPy, `v @ m` applies the transpose."""

    x: Vec
    y: Vec
    z: Vec

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, Mat):
            return Mat(self @ other.x, self @ other.y, self @ other.z)
        return self.x * other.x + self.y * other.y + self.z * other.z

    def __rmatmul__(self, v: Vec) -> Vec:
        return vec(dot(self.x, v), dot(self.y, v), dot(self.z, v))


class Quat(NamedTuple):
    w: float
    v: Vec


class Pose(NamedTuple):
    """Laid out as users write it: x, y, z, qw, qx, qy, qz."""

    position: Vec
    orientation: Quat


class Frame(NamedTuple):
    origin: Vec
    axes: Mat


class Twist(NamedTuple):
    """A velocity, a wrench or a small displacement. Unlike a `Six`, it can hold duals."""

    linear: Vec
    angular: Vec

    def __add__(self, other: "Twist") -> "Twist":  # type: ignore[override]
        return Twist(self.linear + other.linear, self.angular + other.angular)

    def __sub__(self, other: "Twist") -> "Twist":
        return Twist(self.linear - other.linear, self.angular - other.angular)

    def __mul__(self, factor: "Six | float") -> "Twist":  # type: ignore[override]
        if isinstance(factor, Six):
            return Twist(self.linear * linear(factor), self.angular * angular(factor))
        return Twist(self.linear * factor, self.angular * factor)


Vec.TRACED = Mat.TRACED = Twist.TRACED = True  # type: ignore[attr-defined]

DualVec = Annotated[Vec, Dual]

ZERO = Vec(0.0, 0.0, 0.0)
# Inside an `inline` function, these take with them all the terms that they would make zero.
NIL: float = StructuralZero()
NIL_VEC = Vec(NIL, NIL, NIL)
X_AXIS, Y_AXIS, Z_AXIS = Vec(1.0, 0.0, 0.0), Vec(0.0, 1.0, 0.0), Vec(0.0, 0.0, 1.0)
IDENTITY = Mat(X_AXIS, Y_AXIS, Z_AXIS)


def _emitting(number: Any) -> Any:
    return Real(current_builder.get(), DOUBLE(0.0)).coerce(number)


@inline
def value(x: float) -> float:
    """A dual number without its partials."""
    return _emitting(x).value()


@inline
def variable(x: float, index: int) -> Dual:
    """x as the independent variable of this index."""
    return _emitting(x).lifted().with_lane(_lane(index), 1.0)


@inline
def partial(x: Dual, index: int) -> float:
    return _emitting(x).lane(_lane(index))


def _lane(index: Any) -> Any:
    if isinstance(index, Real):
        return Real(index.builder, index.builder.add(index.code, index.code.type(1)))
    return index + 1


@inline
def like(x: float, constant: float) -> float:
    """The constant as a dual number, if x is one."""
    return _emitting(constant).lifted() if _emitting(x).is_dual else constant


@inline
def sqrt(x: float) -> float:
    root = _emitting(x).call("sqrt")
    return _emitting(x).chain(root, 0.5 / root)


@inline
def where(condition: bool, if_true: Any, if_false: Any) -> Any:
    """A choice without a branch, between numbers or between vectors."""
    if isinstance(if_true, Vec):
        return vec(*(where(condition, a, b) for a, b in zip(if_true, if_false, strict=True)))
    return Real.choose(condition, if_true, if_false)  # type: ignore[arg-type]


@inline
def larger(a: float, b: float) -> float:
    return where(_emitting(a) < b, b, a)


@inline
def smaller(a: float, b: float) -> float:
    return where(_emitting(a) > b, b, a)


@inline
def sign(x: float) -> float:
    """-1 or 1, never 0."""
    return where(x < 0.0, -1.0, 1.0)


@inline
def vec(x: float, y: float, z: float) -> Vec:
    """A `Vec` whose components are all of one type."""
    if not any(isinstance(c, Real) and c.is_dual for c in (x, y, z)):
        return Vec(x, y, z)
    return Vec(*(_emitting(c).lifted() for c in (x, y, z)))


@inline
def values(v: Vec) -> Vec:
    return Vec(value(v.x), value(v.y), value(v.z))


@inline
def variables(v: Vec, index: int) -> Vec:
    """v as the three independent variables from this index on."""
    second = _lane(index)
    return Vec(variable(v.x, index), variable(v.y, second), variable(v.z, _lane(second)))


@inline
def partials(x: Dual, index: int) -> Vec:
    second = _lane(index)
    return Vec(partial(x, index), partial(x, second), partial(x, _lane(second)))


@inline
def dot(a: Vec, b: Vec) -> float:
    return a.x * b.x + a.y * b.y + a.z * b.z


@inline
def cross(a: Vec, b: Vec) -> Vec:
    return vec(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


@inline
def norm(v: Vec) -> float:
    return sqrt(dot(v, v))


@inline
def unit(v: Vec) -> Vec:
    return v / norm(v)


@inline
def absolute(v: Vec) -> Vec:
    return Vec(*(_emitting(c).call("fabs") for c in v))


@inline
def lowest(a: Vec, b: Vec) -> Vec:
    return Vec(*map(smaller, a, b))


@inline
def highest(a: Vec, b: Vec) -> Vec:
    return Vec(*map(larger, a, b))


@inline
def largest(v: Vec) -> float:
    return larger(v.x, larger(v.y, v.z))


@inline
def tangents(n: Vec) -> tuple[Vec, Vec]:
    """Completes a unit vector to a right-handed basis (Duff et al., 2017)."""
    s = sign(n.z)
    a = -1.0 / (s + n.z)
    b = n.x * n.y * a
    return vec(1.0 + s * n.x * n.x * a, s * b, -s * n.x), vec(b, s + n.y * n.y * a, -n.y)


@inline
def isotropic(factor: float) -> Mat:
    return Mat(*(axis * factor for axis in IDENTITY))


@inline
def transpose(m: Mat) -> Mat:
    return Mat(*(vec(*row) for row in zip(*m, strict=True)))


@inline
def inverse(m: Mat) -> Mat:
    rows = cross(m.y, m.z), cross(m.z, m.x), cross(m.x, m.y)
    scale = 1.0 / dot(m.x, rows[0])
    return transpose(Mat(*(row * scale for row in rows)))


@inline
def rotation(q: Quat) -> Mat:
    """Of a unit quaternion."""
    return rotation_at_length(q, 1.0)


@inline
def rotation_at_length(q: Quat, squared_length: float) -> Mat:
    (w, (x, y, z)), s = q, 2.0 / squared_length
    return Mat(
        vec(1.0 - s * (y * y + z * z), s * (x * y + w * z), s * (x * z - w * y)),
        vec(s * (x * y - w * z), 1.0 - s * (x * x + z * z), s * (y * z + w * x)),
        vec(s * (x * z + w * y), s * (y * z - w * x), 1.0 - s * (x * x + y * y)),
    )


@inline
def conjugate(q: Quat) -> Quat:
    return Quat(q.w, -q.v)


@inline
def compose(a: Quat, b: Quat) -> Quat:
    return Quat(a.w * b.w - dot(a.v, b.v), b.v * a.w + a.v * b.w + cross(a.v, b.v))


@inline
def normalised(q: Quat) -> Quat:
    scale = 1.0 / sqrt(q.w * q.w + dot(q.v, q.v))
    return Quat(q.w * scale, q.v * scale)


@inline
def exponential(turn: Vec) -> Quat:
    """The rotation by this vector, with a derivative at zero too."""
    half = sqrt(dot(turn, turn) + math.ulp(0.0) ** 0.5) * 0.5
    angle = _emitting(half)
    sine, cosine = angle.call("sin"), angle.call("cos")
    tiny = half < 1e-4  # where the next term of either series is lost in rounding
    squared = dot(turn, turn) * 0.25
    w = where(tiny, 1.0 - squared * 0.5, angle.chain(cosine, -sine))
    return Quat(w, turn * where(tiny, 0.5 - squared / 12.0, 0.5 * angle.chain(sine, cosine) / half))


@inline
def turnable(axes: Mat, index: int) -> Mat:
    """exp(dθ) R, with dθ as the three independent variables from this index on."""
    turn = variables(ZERO, index)
    return Mat(*(column + cross(turn, column) for column in axes))


@inline
def frame_of(pose: Pose) -> Frame:
    return Frame(pose.position, rotation(pose.orientation))


@inline
def place(frame: Frame, point: Vec) -> Vec:
    return frame.origin + frame.axes @ point


@inline
def six(linear: Vec, angular: Vec) -> Six:
    result = Six(current_builder.get(), SIX(None))
    for index, component in enumerate((*linear, *angular)):
        result = result.with_lane(index, component)
    return result


@inline
def as_six(twist: Twist) -> Six:
    return six(twist.linear, twist.angular)


@inline
def as_twist(s: Six) -> Twist:
    return Twist(linear(s), angular(s))


@inline
def with_lane(lanes: Six, index: int, number: float) -> Six:
    return lanes.with_lane(index, number)


@inline
def linear(s: Six) -> Vec:
    return Vec(s[0], s[1], s[2])


@inline
def angular(s: Six) -> Vec:
    return Vec(s[3], s[4], s[5])


@inline
def total(s: Six) -> float:
    """The sum of the first six lanes."""
    return (s[0] + s[1]) + (s[2] + s[3]) + (s[4] + s[5])
