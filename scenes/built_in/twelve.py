"""The twelve colliding bodies of Tracy, Howell and Manchester's differentiable collision paper.

Shapes, masses and the law of the first state are the authors'. The random draw is ours.
"""

import numpy as np

from geometry import Capsule, Cone, Cylinder, PaddedPolygon, Polytope, Shape, Sphere
from scenes.scene import Scene
from simulator import World

DT = 0.01  # seconds
STEPS = 500
SEED = 3272  # no overlap at the start, and every body takes part in the collision

# The paper's round shapes lie along x, with a cone's apex at -x. Ours lie along z, so they take a
# quarter turn about y, and their moments about x and z change places.
_TURNED = (1, 0, -1, 0)

# Each row is a face's unit normal and its offset.
_EIGHT_FACES = (
    (0.8165, 0.4714, 0.3333, 1.4434),
    (0, 0, 1, 0.8660),
    (0, 0.9428, -0.3333, 0.8660),
    (0.8165, -0.4714, -0.3333, 0.8660),
    (-0.8165, 0.4714, 0.3333, 1.4434),
    (-0.8165, -0.4714, -0.3333, 0.8660),
    (0, -0.9428, 0.3333, 1.4434),
    (0, 0, -1, 1.4434),
)
_FOURTEEN_FACES = (
    (0, 0, -1, 0.5629),
    (0.7071, 0.4082, -0.5774, 0.8250),
    (0, 0.9428, -0.3333, 0.7650),
    (0.8165, -0.4714, -0.3333, 0.7650),
    (0, -0.9428, 0.3333, 0.5629),
    (0.7071, -0.4082, 0.5774, 0.8250),
    (0, 0, 1, 0.7650),
    (0.8165, 0.4714, 0.3333, 0.5629),
    (0, -0.8165, -0.5774, 0.8250),
    (-0.8165, 0.4714, 0.3333, 0.5629),
    (0, 0.8165, 0.5774, 0.8250),
    (-0.7071, -0.4082, 0.5774, 0.8250),
    (-0.7071, 0.4082, -0.5774, 0.8250),
    (-0.8165, -0.4714, -0.3333, 0.7650),
)


def build() -> Scene:
    return Scene(twelve_bodies(), {"dt": DT}, seconds=STEPS * DT)


def twelve_bodies(seed: int = SEED) -> World:
    """Without gravity or friction, each flies so as to reach the origin after two seconds."""
    world, rng = World(gravity=(0, 0, 0)), np.random.default_rng(seed)
    for name, shape, orientation in paper_shapes():
        position = 5 * rng.standard_normal(3)
        world.add_body(
            shape,
            name=name,
            mass=1,
            inertia=(3, 2, 1) if orientation == _TURNED else (1, 2, 3),
            position=position,
            orientation=orientation,
            velocity=-position / 2,
            angular_velocity=np.radians(20) * rng.standard_normal(3),
            friction=0,
        )
    return world


def paper_shapes() -> list[tuple[str, Shape, tuple[int, ...]]]:
    """Each with its name, and the orientation that lays it as in the paper."""
    return [
        (name, shape, _TURNED if isinstance(shape, Capsule | Cone | Cylinder) else (1, 0, 0, 0))
        for name, shape in _shapes().items()
    ]


def _shapes() -> dict[str, Shape]:
    return {
        "thin cylinder": Cylinder(0.6, 3),
        "thin capsule": Capsule(0.2, 5),
        "large sphere": Sphere(0.8),
        "short cone": _cone(2, 22),
        "large polytope": _polytope(np.array(_EIGHT_FACES)),
        "pentagon": _regular_polygon(5, 0.6, 0.2),
        "thick cylinder": Cylinder(1.1, 2.3),
        "thick capsule": Capsule(0.8, 1),
        "small sphere": Sphere(0.5),
        "tall cone": _cone(3, 18),
        "small polytope": _polytope(np.array(_FOURTEEN_FACES)),
        "octagon": _regular_polygon(8, 0.8, 0.15),
    }


def _cone(height: float, half_angle_degrees: float) -> Cone:
    return Cone(height * np.tan(np.radians(half_angle_degrees)), height)


def _polytope(faces: np.ndarray) -> Polytope:
    return Polytope.from_halfspaces(faces[:, :3], faces[:, 3])


def _regular_polygon(sides: int, apothem: float, padding: float) -> PaddedPolygon:
    """One edge faces along x."""
    angles = (2 * np.arange(sides) + 1) * np.pi / sides
    corners = apothem / np.cos(np.pi / sides) * np.c_[np.cos(angles), np.sin(angles)]
    return PaddedPolygon(corners, padding)
