"""Bounding balls, eight at a time, which tell what a ray may meet."""

from geometry.algebra import Vec, with_lane
from geometry.jit import Record, Six, inline, kernel

_SPARE = 1e-6  # of a radius, for rounding


class Balls(Record):
    x: Six
    y: Six
    z: Six
    squared_radius: Six  # 0 in a spare lane


@kernel
def clear_balls(balls: Balls) -> None:
    balls.squared_radius = balls.x * 0.0


@kernel
def set_ball(balls: Balls, lane: int, centre: Vec, radius: float) -> None:
    balls.x, balls.y = with_lane(balls.x, lane, centre.x), with_lane(balls.y, lane, centre.y)
    balls.z, radius = with_lane(balls.z, lane, centre.z), radius * (1.0 + _SPARE)
    balls.squared_radius = with_lane(balls.squared_radius, lane, radius * radius)


@kernel
def met_by(balls: Balls, origin: Vec, direction: Vec) -> int:
    """A bit for each ball that the ray meets. The direction is a unit vector."""
    return _met_by((balls.x, balls.y, balls.z), balls.squared_radius, origin, direction)


@inline
def _met_by(centres: tuple[Six, Six, Six], squared: Six, origin: Vec, direction: Vec) -> int:
    x, y, z = (centre - along for centre, along in zip(centres, origin, strict=True))
    ahead = x * direction.x + y * direction.y + z * direction.z
    ahead = ahead.exceeds(0.0).choose_lanes(ahead, ahead * 0.0)
    x, y, z = x - ahead * direction.x, y - ahead * direction.y, z - ahead * direction.z
    bits: int = squared.exceeds(x * x + y * y + z * z).bits()
    return bits


@inline
def first_lane(bits: int) -> int:
    return bits.trailing_zeros()  # type: ignore[attr-defined]
