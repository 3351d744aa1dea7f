"""The energy and the overlap along a motion, measured from its states alone."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from geometry import Plane, signed_distance
from geometry.checks import Array
from geometry.rotations import matrices, times, vjp
from geometry.shapes.packing import pack
from simulator.model import Model
from simulator.trajectory import Timeline
from simulator.world import Body, Static


def energies(model: Model, run: Timeline) -> tuple[Array, Array]:
    """The kinetic and the potential energy (J), each (T + 1,), without the kinematic bodies.

    A state's velocity is that of the step before it, so the height is taken in the middle of that
    step. Their sum is then constant in free flight.
    """
    given, turns = model.parameters, matrices(run.q[..., 3:])
    counted = np.array([not body.kinematic for body in model.bodies], float)
    linear, spins = run.v[..., :3], vjp(run.v[..., 3:], turns)
    doubled = given.mass * (linear**2).sum(2) + (spins * times(given.inertia, spins)).sum(2)
    steps = np.diff(run.time)
    before = np.r_[steps[:1], steps] if len(steps) else np.zeros(1)
    midway = (
        run.q[..., :3] + times(turns, given.center_of_mass) - before[:, None, None] / 2 * linear
    )
    return doubled @ counted / 2, -(midway @ given.gravity) @ (counted * given.mass)


def overlaps(model: Model, run: Timeline) -> Array:
    """(T + 1,) the deepest overlap (m) among the pairs that collide."""
    shapes, deepest = model.shapes[0], np.zeros(len(run.q))
    fixed = [np.broadcast_to(static.pose, (len(run.q), 7)) for static in model.statics]
    paths = [*run.q.swapaxes(0, 1), *fixed]
    for a, b, frames in _near_pairs(model, paths):
        distances = signed_distance(shapes[a], paths[a][frames], shapes[b], paths[b][frames]).value
        deepest[frames] = np.maximum(deepest[frames], -distances)
    return deepest


def _near_pairs(model: Model, paths: list[Array]) -> Iterator[tuple[int, int, NDArray[np.bool_]]]:
    """With the frames in which the balls round them overlap."""
    everyone, origin = (*model.bodies, *model.statics), np.zeros(3)
    radii = np.array(
        [np.inf if isinstance(s, Plane) else pack(s).radius_about(origin) for s in model.shapes[0]]
    )
    low = np.array([path[:, :3].min(0) for path in paths]) - radii[:, None]
    high = np.array([path[:, :3].max(0) for path in paths]) + radii[:, None]
    for a in range(len(model.bodies)):
        for b in np.flatnonzero(((low[a] < high) & (low < high[a])).all(1)).tolist():
            if b > a and _collide(everyone[a], everyone[b]):
                apart = np.linalg.norm(paths[a][:, :3] - paths[b][:, :3], axis=1)
                if (frames := apart < radii[a] + radii[b]).any():
                    yield a, b, frames


def _collide(a: Static, b: Static) -> bool:
    yields = any(isinstance(body, Body) and not body.kinematic for body in (a, b))
    return yields and not (a.ignore & {b.name, b.group} or b.ignore & {a.name, a.group})
