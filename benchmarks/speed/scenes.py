"""Scenes as plain data, from which both engines are built."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from geometry import Box, Capsule, Cylinder, Ellipsoid, Plane, Polytope, Shape, Sphere
from geometry.checks import Array
from simulator import Simulator, World

DT = 0.01  # s
GRAVITY = 9.81  # m/s²
FRICTION = 0.5
SLOPE_DEGREES = 20  # friction holds up to atan(0.5) = 26.6°
EDGE = 0.2  # m
CUBE = Box(EDGE, EDGE, EDGE)


@dataclass(frozen=True)
class Item:
    shape: Shape
    position: ArrayLike = (0, 0, 0)
    orientation: ArrayLike = (1, 0, 0, 0)
    velocity: ArrayLike = (0, 0, 0)

    @property
    def pose(self) -> Array:
        return np.concatenate([self.position, self.orientation], dtype=float)


FLOOR = Item(Plane())


@dataclass(frozen=True)
class Scene:
    """Every moving body has a mass of 1 kg."""

    name: str
    seconds: float
    bodies: list[Item]
    statics: tuple[Item, ...] = (FLOOR,)
    gravity: tuple[float, float, float] = (0, 0, -GRAVITY)

    @property
    def steps(self) -> int:
        return round(self.seconds / DT)

    def simulator(self, threads: int = 1) -> Simulator:
        world = World(self.gravity)
        for item in self.statics:
            world.add_static(
                item.shape, position=item.position, orientation=item.orientation, friction=FRICTION
            )
        for item in self.bodies:
            world.add_body(
                item.shape,
                mass=1,
                position=item.position,
                orientation=item.orientation,
                velocity=item.velocity,
                friction=FRICTION,
            )
        return Simulator(world, DT, threads=threads)


def unit_vectors(rng: np.random.Generator, count: int, dimension: int) -> Array:
    vectors = rng.normal(size=(count, dimension))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def icosahedron() -> Array:
    """Its twelve corners, at unit distance."""
    golden = (1 + np.sqrt(5)) / 2
    corners = [np.roll((0, a, b * golden), k) for a, b, k in product((-1, 1), (-1, 1), range(3))]
    return np.array(corners) / np.hypot(1, golden)


def common_shapes(size: float) -> list[Shape]:
    """One of each kind that MuJoCo has too, about `size` across."""
    return [
        Box(0.9 * size, 0.75 * size, 0.6 * size),
        Sphere(0.5 * size),
        Capsule(0.25 * size, 0.5 * size),
        Cylinder(0.35 * size, 0.75 * size),
        Ellipsoid(0.5 * size, 0.4 * size, 0.3 * size),
        Polytope.from_vertices(icosahedron() * (0.6 * size, 0.5 * size, 0.4 * size)),
    ]


def sliding_cube() -> Scene:
    return Scene("sliding cube", 2.0, [Item(CUBE, (0, 0, EDGE / 2), velocity=(2, 0, 0))])


def cube_on_slope() -> Scene:
    """Gravity leans along x, which is the same as a tilted floor."""
    angle = np.radians(SLOPE_DEGREES)
    gravity = (GRAVITY * np.sin(angle), 0, -GRAVITY * np.cos(angle))
    return Scene("cube on a slope", 3.0, [Item(CUBE, (0, 0, EDGE / 2))], gravity=gravity)


def twelve_bodies(seed: int = 0) -> Scene:
    """They fly together without gravity, collide after about 2.3 s, and scatter."""
    turns = unit_vectors(np.random.default_rng(seed), 12, 4)
    bodies = [
        Item(shape, 5 * outwards, turn, -2 * outwards)
        for shape, outwards, turn in zip(2 * common_shapes(0.5), icosahedron(), turns, strict=True)
    ]
    return Scene("twelve bodies", 4.0, bodies, statics=(), gravity=(0, 0, 0))


def stacks(name: str, count: int, height: int) -> Scene:
    """Stacks that stand a metre apart, each cube up to 1 cm off centre."""
    rng, row_length = np.random.default_rng(0), int(np.ceil(np.sqrt(count)))
    bodies = [
        Item(CUBE, (*(divmod(i, row_length) + rng.uniform(-0.01, 0.01, 2)), EDGE * (level + 0.5)))
        for i, level in product(range(count), range(height))
    ]
    return Scene(name, 5.0, bodies)


def stack_of_ten() -> Scene:
    return stacks("stack of ten", 1, 10)


def pile(count: int) -> Scene:
    """Bodies 0.1 m across fall from a cubic lattice into a bin that just holds the lattice."""
    rng, shapes = np.random.default_rng(0), common_shapes(0.1)
    side, spacing = round(np.cbrt(count)), 0.15
    layer, row, column = np.unravel_index(np.arange(count), (count, side, side))
    middle = (side - 1) / 2
    positions = spacing * np.c_[row - middle, column - middle, layer + 1]
    positions += rng.uniform(-0.005, 0.005, positions.shape)
    kinds, turns = rng.permutation(count) % len(shapes), unit_vectors(rng, count, 4)
    bodies = [Item(shapes[k], p, turn) for k, p, turn in zip(kinds, positions, turns, strict=True)]
    width, thickness, height = side * spacing + 0.02, 0.2, 2.0
    wall, reach = Box(thickness, width + 2 * thickness, height), (width + thickness) / 2
    walls = [
        Item(wall, (reach * np.cos(a), reach * np.sin(a), height / 2), _about_z(a))
        for a in np.arange(4) * np.pi / 2
    ]
    return Scene(f"pile of {count:,}", 3.0, bodies, (FLOOR, *walls))


def _about_z(angle: float) -> tuple[float, float, float, float]:
    return np.cos(angle / 2), 0, 0, np.sin(angle / 2)
