"""A vehicle of any shape crosses three to eight obstacles of any shape, in space or in the plane.

Its forces are unbounded and its ends are clear, so there is a way round.
"""

import time

import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import geometry as g
import planning
from geometry.checks import Array

DT, STEPS, LENGTH, MOMENTS = 0.2, 20, 4.0, np.array([0.05, 0.04, 0.02])
TOLERANCE = 1e-4  # m, the planner's default


def random_shape(rng: np.random.Generator, size: float) -> g.Shape:
    a, b, c = size * rng.uniform(0.3, 1, 3)
    corner = (a / 2, b / 2, 0, 1, 0, 0, 0)
    shapes = [
        g.Box(a, b, c),
        g.Box(size / 50, size, size),
        g.Sphere(a / 2),
        g.Ellipsoid(a / 2, b / 2, c / 2),
        g.Capsule(a / 4, b),
        g.Cylinder(a / 3, 1.3 * b),
        g.Cone(a / 2, b),
        g.Polytope.from_vertices(rng.uniform(-0.5, 0.5, (10, 3)) * size),
        g.Union([(g.Box(a, b / 3, c), (0, 0, 0, 1, 0, 0, 0)), (g.Box(a / 3, b, c), corner)]),
    ]
    return shapes[rng.integers(len(shapes))]


def attempt(rng: np.random.Generator) -> tuple[bool, bool, float]:
    planar, vehicle = rng.random() < 0.3, random_shape(rng, 0.6)
    margin, turn = rng.choice([0, 0.02, 0.05]), rng.normal(size=3) * (not planar, not planar, 1) / 2
    ends = np.array([(0, 0, 0, 1, 0, 0, 0), _pose((LENGTH, 0, 0), Rotation.from_rotvec(turn))])
    if planar:
        dynamics, goal = planning.planar_body(1, MOMENTS[2]), np.r_[LENGTH, 0, 0, 0, turn[2], 0]
    else:
        dynamics = planning.rigid_body(1, MOMENTS)
        goal = np.r_[LENGTH, np.zeros(5), Rotation.from_rotvec(turn).as_mrp(), 0, 0, 0]
    problem = planning.Problem(dynamics, vehicle, 0 * goal, goal, DT, STEPS)
    obstacles, count = list[tuple[g.Shape, Array]](), rng.integers(3, 9)
    while len(obstacles) < count:
        shape, place = random_shape(rng, 1.2), rng.uniform((0.8, -0.6, -0.6), (3.2, 0.6, 0.6))
        pose = _pose(
            place, Rotation.identity() if rng.random() < 0.25 else Rotation.random(rng=rng)
        )
        if g.signed_distance(vehicle, ends, shape, pose).value.min() > 0.1:
            obstacles.append((shape, pose))
            problem.add_obstacle(shape, position=pose[:3], orientation=pose[3:], margin=margin)
    start = time.process_time()
    plan = problem.solve()
    seconds = time.process_time() - start

    poses = _flown(np.insert(plan.u, [2, 2, 2], 0, axis=1) if planar else plan.u)
    least = min(g.signed_distance(vehicle, poses, *obstacle).value.min() for obstacle in obstacles)
    miss = np.linalg.norm(poses[-1, :3] - ends[1, :3]) + 1 - abs(poses[-1, 3:] @ ends[1, 3:])
    return plan.success, bool(least > margin - TOLERANCE and miss < 1e-3), seconds


def _pose(position: object, turn: Rotation) -> Array:
    return np.r_[position, turn.as_quat(scalar_first=True)]


def _flown(controls: Array) -> Array:
    """The poses along Newton's and Euler's equations, by SciPy and with a quaternion."""

    def rate(_: float, y: Array, u: Array) -> Array:
        w, v, spin = y[3], y[4:7], y[10:]
        turning = np.r_[-v @ spin, w * spin + np.cross(v, spin)] / 2
        return np.r_[y[7:10], turning, u[:3], (u[3:] - np.cross(spin, MOMENTS * spin)) / MOMENTS]

    path, times = [np.eye(13)[3:4]], np.linspace(0, DT, 200)
    for u in controls:
        found = solve_ivp(
            rate, (0, DT), path[-1][-1], args=(u,), t_eval=times, rtol=1e-10, atol=1e-12
        )
        path.append(found.y.T)
    return np.vstack(path)[:, :7]
