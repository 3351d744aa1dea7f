"""Random assemblies, planned with default settings and judged by a replay of this module's own.

Each part fits its fixture with play on every side, starts clear above it, and is off by at most a
fifth of its width, so every task can be done. All is built upright, and then turned as a whole.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.linalg import sqrtm
from scipy.spatial.transform import Rotation, Slerp

from geometry import Box, Capsule, Cylinder, Ellipsoid, Plane, Polytope, Shape, Union, support
from geometry.checks import Array
from planning import Assembly, Plan
from simulator import Simulator, State, World

Pieces = list[tuple[Shape, Array]]
UP = np.array([0.0, 0.0, 1.0])
FRESH, REQUIRED = 40, 0.95  # offsets in the replay beside the corners, and the share that must pass


@dataclass(frozen=True)
class Size:
    width: float  # of the part, along x
    breadth: float
    length: float  # along z, the way in
    play: float  # on each side
    depth: float


def _pose(position: tuple[float, float, float] | Array, turn: Array = 0 * UP) -> Array:
    return np.r_[position, Rotation.from_rotvec(turn).as_quat(scalar_first=True)]


def _walls(part: Shape, angles: Array, size: Size) -> Pieces:
    """One facing the part from each of these directions."""
    walls: Pieces = []
    for angle in angles:
        normal = np.array([np.cos(angle), np.sin(angle), 0])
        reach = support(part, _pose((0, 0, 0)), normal).value + size.play + size.width
        wall = Box(2 * size.width, 6 * size.width, 2 * size.depth)
        walls.append((wall, _pose(reach * normal, angle * UP)))
    return walls


def _round(sides: int) -> Array:
    return 2 * np.pi * np.arange(sides) / sides


def _prism(sides: int, size: Size) -> Polytope:
    normals = np.r_[np.c_[np.cos(_round(sides)), np.sin(_round(sides)), np.zeros(sides)], [UP, -UP]]
    return Polytope.from_halfspaces(normals, [size.width / 2] * sides + [size.length / 2] * 2)


def box_in_slot(size: Size, rng: np.random.Generator) -> tuple[Shape, Pieces]:
    part = Box(size.width, size.breadth, size.length)
    return part, _walls(part, _round(2), size)


def box_in_hole(size: Size, rng: np.random.Generator) -> tuple[Shape, Pieces]:
    part = Box(size.width, size.breadth, size.length)
    return part, _walls(part, _round(4), size)


def cylinder_in_slot(size: Size, rng: np.random.Generator) -> tuple[Shape, Pieces]:
    part = Cylinder(size.width / 2, size.length)
    return part, _walls(part, _round(2), size)


def cylinder_in_hole(size: Size, rng: np.random.Generator) -> tuple[Shape, Pieces]:
    part = Cylinder(size.width / 2, size.length)
    return part, _walls(part, _round(rng.choice([4, 8, 12])), size)


def prism_in_hole(size: Size, rng: np.random.Generator) -> tuple[Shape, Pieces]:
    sides = rng.choice([3, 5, 6])
    part = _prism(sides, size)
    return part, _walls(part, _round(sides), size)


def round_nose_in_hole(size: Size, rng: np.random.Generator) -> tuple[Shape, Pieces]:
    capsule = Capsule(size.width / 2, size.length - size.width)
    egg = Ellipsoid(size.width / 2, size.breadth / 2, size.length / 2)
    part = capsule if rng.random() < 0.5 else egg
    return part, _walls(part, _round(4), size)


def bolt_in_hole(size: Size, rng: np.random.Generator) -> tuple[Shape, Pieces]:
    shank = Cylinder(size.width / 2, size.length)
    head = Box(1.6 * size.width, 1.6 * size.width, size.width / 2)
    part = Union([(shank, _pose((0, 0, 0))), (head, _pose((size.length / 2 + head.z / 2) * UP))])
    return part, _walls(shank, _round(6), size)


def box_between_posts(size: Size, rng: np.random.Generator) -> tuple[Shape, Pieces]:
    post, reach = Cylinder(size.width, 2 * size.depth), 1.5 * size.width + size.play
    posts: Pieces = [(post, _pose((side * reach, 0, 0))) for side in (-1, 1)]
    return Box(size.width, size.breadth, size.length), posts


def fork_on_rail(size: Size, rng: np.random.Generator) -> tuple[Shape, Pieces]:
    tine, reach = Box(size.width / 2, size.breadth, size.length), 0.75 * size.width
    bridge = Box(2 * size.width, size.breadth, size.width / 2)
    tines = [(tine, _pose((side * reach, 0, 0))) for side in (-1, 1)]
    part = Union([*tines, (bridge, _pose((size.length / 2 + bridge.z / 2) * UP))])
    rail = Box(size.width - 2 * size.play, 6 * size.width, 2 * size.depth)
    return part, [(rail, _pose((0, 0, 0)))]


KINDS: tuple[Callable[[Size, np.random.Generator], tuple[Shape, Pieces]], ...] = (
    box_in_slot,
    box_in_hole,
    cylinder_in_slot,
    cylinder_in_hole,
    prism_in_hole,
    round_nose_in_hole,
    bolt_in_hole,
    box_between_posts,
    fork_on_rail,
)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


class Case:
    """A random task. The floor is z = 0, and the tip is half the length below the part's origin."""

    def __init__(self, rng: np.random.Generator) -> None:
        width = _log_uniform(rng, 0.01, 0.1)
        length = width * rng.uniform(1.5, 5)
        self.size = size = Size(
            width,
            width * rng.uniform(0.7, 1.3),
            length,
            width * _log_uniform(rng, 0.005, 0.04),
            length * _log_uniform(rng, 0.05, 0.6),
        )
        self.kind = KINDS[rng.integers(len(KINDS))]
        self.part, walls = self.kind(size, rng)
        self.fixture = [*walls, (Plane(), _pose((0, 0, 0)))]
        self.friction = max(rng.uniform(-0.05, 0.5), 0.0)  # one in eleven has none

        self.offset = offset = width * rng.uniform(0.05, 0.2)
        angles = _round(2) if rng.random() < 0.4 else _round(rng.integers(3, 5)) + rng.uniform(0, 7)
        self.offsets = offset * np.c_[np.cos(angles), np.sin(angles), 0 * angles]

        heading, tilt = rng.uniform(0, 2 * np.pi), rng.uniform(0.1, 0.3) * (rng.random() < 0.5)
        self.start = _pose((0, 0, 0), tilt * np.array([np.cos(heading), np.sin(heading), 0]))
        lowest = support(self.part, self.start, -UP).value
        self.start[2] = size.depth + lowest + offset + width * rng.uniform(0.1, 0.5)
        self.goal = _pose(length / 2 * UP)

        self.mass, frequency = _log_uniform(rng, 0.1, 2), _log_uniform(rng, 8, 30)
        self.stiffness = self.mass * frequency**2
        self.angular_stiffness = self.stiffness * length**2 * _log_uniform(rng, 0.3, 3)
        gripper = self.mass * (length / 3) ** 2 * np.eye(3)
        self.inertia = self.mass / self.part.volume * self.part.inertia + gripper
        self.steps, self.duration = int(rng.integers(30, 61)), rng.uniform(3, 4)
        self.turn = Rotation.from_quat(rng.normal(size=4))

    def _turned(self, poses: Array, turn: Rotation) -> Array:
        orientations = turn * Rotation.from_quat(poses[..., 3:], scalar_first=True)
        quaternions = orientations.as_quat(scalar_first=True)
        return np.concatenate([turn.apply(poses[..., :3]), quaternions], axis=-1)

    def assembly(self) -> Assembly:
        return Assembly(
            self.part,
            [(shape, self._turned(pose, self.turn)) for shape, pose in self.fixture],
            self._turned(self.start, self.turn),
            self._turned(self.goal, self.turn),
            self.offsets,
            self.duration / self.steps,
            self.steps,
            mass=self.mass,
            stiffness=self.stiffness,
            angular_stiffness=self.angular_stiffness,
            inertia=self.inertia,
        )

    def replay(self, plan: Plan, offsets: Array) -> Array:
        """(2, offsets, 7) poses under the impedance law, 0.8 and 1 s after the reference stops."""
        world = World(gravity=(0, 0, 0))
        for shape, pose in self.fixture:
            world.add_static(shape, position=pose[:3], orientation=pose[3:], friction=self.friction)
        world.add_body(self.part, mass=self.mass, inertia=self.inertia, friction=self.friction)
        fastest = np.sqrt(self.angular_stiffness / np.linalg.eigvalsh(self.inertia)[0])
        dt = min(0.3 / fastest, 0.005)
        sim, times = Simulator(world, dt), np.arange(0, self.duration + 1, dt)

        path, centroid = self._turned(plan.x, self.turn.inv()), np.array(self.part.centroid)
        knots = Rotation.from_quat(path[:, 3:], scalar_first=True)
        turns = Slerp(plan.knots, knots)(times.clip(0, plan.knots[-1]))
        centres = make_interp_spline(plan.knots, path[:, :3] + knots.apply(centroid), k=1)
        centres = centres(times.clip(0, plan.knots[-1]))
        speeds, spins = (
            np.diff(centres, axis=0) / dt,
            (turns[1:] * turns[:-1].inv()).as_rotvec() / dt,
        )

        first = path[0] - np.pad(knots[0].apply(offsets), ((0, 0), (0, 4)))
        state = State(first[:, None], np.zeros((len(offsets), 1, 6)))
        poses, damping = [], 2 * np.sqrt(self.stiffness * self.mass)
        angular_damping = 2 * sqrtm(self.angular_stiffness * self.inertia)
        for centre, turn, speed, spin in zip(
            centres, turns.as_matrix(), speeds, spins, strict=False
        ):
            q, v = state.q[:, 0], state.v[:, 0]
            own = Rotation.from_quat(q[:, 3:], scalar_first=True).as_matrix()
            believed = q[:, :3] + np.einsum("mij,mj->mi", own, centroid + offsets)
            force = self.stiffness * (centre - believed) + damping * (speed - v[:, :3])
            twist = np.cross(own, turn, axis=-2).sum(-1) / 2
            drag = np.einsum("mij,mj->mi", own @ angular_damping @ own.mT, spin - v[:, 3:])
            state = sim.step(state, np.c_[force, self.angular_stiffness * twist + drag][:, None])
            poses.append(state.q[:, 0])
        return np.array([poses[-1 - round(0.2 / dt)], poses[-1]])

    def inserted(self, poses: Array) -> Array:
        """The middle of the tip is on the floor and inside the walls, and both ends are still."""
        size, turns = (
            self.size,
            Rotation.from_quat(poses[..., 3:].reshape(-1, 4), scalar_first=True),
        )
        axes = turns.apply(UP).reshape(2, -1, 3)
        tips, tails = (poses[..., :3] + side * size.length / 2 * axes for side in (-1, 1))
        seated = tips[1, :, 2] < min(size.depth / 8, size.width / 30)
        near = np.linalg.norm(tips[1, :, :2], axis=1) < 2 * (self.offset + size.play)
        upright = axes[1, :, 2] > np.cos(0.15)
        moved = np.linalg.norm([tips[1] - tips[0], tails[1] - tails[0]], axis=-1).max(0)
        return seated & near & upright & (moved < size.width / 200)

    def holds(self, plan: Plan, rng: np.random.Generator) -> bool:
        """For all corners of the offsets' polygon, and for enough points drawn evenly inside."""
        corners = rng.integers(len(self.offsets), size=FRESH)
        shares = rng.dirichlet(np.ones(3), FRESH)  # of a triangle between the middle and an edge
        fresh = shares[:, :1] * self.offsets[corners] + shares[:, 1:2] * self.offsets[corners - 1]
        if len(self.offsets) == 2:
            fresh = np.outer(rng.uniform(-1, 1, FRESH), self.offsets[0])
        inserted = self.inserted(self.replay(plan, np.r_[fresh, self.offsets]))
        return bool(inserted[FRESH:].all() and inserted[:FRESH].mean() >= REQUIRED)


def attempt(rng: np.random.Generator) -> tuple[bool, bool, float]:
    """Whether the planner said success, whether that is so, and the CPU seconds of the solve."""
    case = Case(rng)
    start = time.process_time()
    plan = case.assembly().solve(friction=case.friction)
    seconds = time.process_time() - start
    return plan.success, case.holds(plan, rng), seconds
