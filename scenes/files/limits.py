"""The version of the formats, and the most that a file may hold. No limit may ever be lowered."""

import math
import reprlib
from collections.abc import Iterable

FORMAT = 4  # what is written. Each format only adds to the one before, so one reader takes all.

MAX_SCENE_BYTES = 256_000_000  # room for the largest mesh, even if its triangles share no vertex
MAX_BODIES = 100_000  # moving and static together
MAX_JOINTS = 100_000  # and as many couplings, and motors
MAX_NESTING = 32  # unions within unions
MAX_PIECES = 100_000  # convex ones, in one shape
MAX_MOTION_BYTES = 4_000_000_000  # a recording's arrays, unpacked


def require_known_format(version: object) -> None:
    number = version if isinstance(version, int | float) and not isinstance(version, bool) else 0
    if number > FORMAT and number % 1 == 0:
        raise ValueError(
            f"format {number:.0f} is newer than this release, which reads up to format {FORMAT}: "
            "upgrade tangency"
        )
    if number not in range(1, FORMAT + 1):
        raise ValueError(
            f"format must be a whole number from 1 to {FORMAT}, without quotes, "
            f"not {reprlib.repr(version)}"
        )


def require_at_most(limit: int, count: int, things: str, cure: str) -> None:
    if count > limit:
        raise ValueError(f"it has {count:,} {things}, and the limit is {limit:,}: {cure}")


def require_few_bodies(count: int) -> None:
    require_at_most(MAX_BODIES, count, "bodies", "build so large a world in Python")


def require_small_scene(size: int) -> None:
    require_at_most(MAX_SCENE_BYTES, size, "bytes of scene", "use fewer or simpler shapes")


def require_shallow(depth: int) -> None:
    if depth > MAX_NESTING:
        raise ValueError(f"unions nest past the limit of {MAX_NESTING}: list parts side by side")


def require_short_motion(shapes: Iterable[tuple[int, ...]]) -> None:
    size = 8 * sum(map(math.prod, shapes))
    require_at_most(MAX_MOTION_BYTES, size, "bytes of motion", "record a shorter run")
