"""A reference, tracked in the simulator with hard contact."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import Delaunay

from geometry.checks import Array
from geometry.rotations import between, exponential, matrices, times
from planning.assembly.task import Task, actual, blended, shifted
from simulator import Simulator, State, World
from simulator.control.impedance import STABLE_PHASE, Frame, spring_and_damper

_LEAST_SUBSTEPS = 8  # in a step of the plan
_HOLD = 7.0  # time constants of the spring, after the reference has stopped


class Trials(NamedTuple):
    """One for each offset, with a state at every knot and during the hold."""

    q: Array  # (trials, states, 7) of the part's own frame
    v: Array
    forces: Array  # (trials, states − 1) the mean contact force (N) after each state
    successes: NDArray[np.bool_]


def fixture_world(task: Task, friction: float) -> World:
    world = World(gravity=(0, 0, 0))
    for shape, pose in task.fixture:
        world.add_static(shape, position=pose[:3], orientation=pose[3:], friction=friction)
    return world


def tracked(task: Task, reference: Array, offsets: Array, friction: float) -> Trials:
    """`reference` has poses of the centre of mass, between which it moves evenly."""
    world, centroid = fixture_world(task, friction), task.part.centroid
    world.add_body(task.part, mass=task.mass, inertia=task.inertia, friction=friction)
    substeps = max(math.ceil(2 * task.dt * task.gains.frequency / STABLE_PHASE), _LEAST_SUBSTEPS)
    sim = Simulator(world, task.dt / substeps)
    hold = math.ceil(_HOLD * math.sqrt(task.mass / task.gains.linear) / task.dt)
    knots = np.r_[reference, np.tile(reference[-1], (hold, 1))]
    first = shifted(actual(knots[0], offsets), -centroid)[:, None]
    # Damping is in the part's true axes, so an offset's turn goes to the reference instead.
    arms, unturned = centroid + offsets[:, :3], matrices(exponential(-offsets[:, 3:]))
    states, forces = [State(first, np.zeros((len(offsets), 1, 6)))], []
    for before, after in pairwise(knots):
        move = np.r_[after[:3] - before[:3], between(after[3:], before[3:])]
        state, applied = states[-1], np.zeros((len(offsets), 3))
        targets = blended(before, after, np.arange(substeps) / substeps)
        for centre, turn in zip(targets[:, :3], matrices(targets[:, 3:]), strict=True):
            own = matrices(state.q[:, 0, 3:])
            body = Frame(state.q[:, 0, :3] + times(own, arms), own, state.v[:, 0])
            wrench = np.add(
                *spring_and_damper(task.gains, Frame(centre, turn @ unturned, move / task.dt), body)
            )
            state, applied = sim.step(state, wrench[:, None]), applied + wrench[:, :3] / substeps
        gained = task.mass * (state.v - states[-1].v)[:, 0, :3] / task.dt
        forces.append(np.linalg.norm(gained - applied, axis=1))
        states.append(state)
    q, v = (np.stack([getattr(s, name)[:, 0] for s in states], axis=1) for name in "qv")
    last = shifted(q[:, -1], centroid)
    misses = last[:, :3] - task.goal[:3], between(last[:, 3:], task.goal[3:])
    distances, angles = np.linalg.norm(misses, axis=-1)
    successes = np.maximum(distances, task.radius * angles) <= task.tolerance
    return Trials(q, v, np.transpose(forces), successes)


def drawn_between(offsets: Array, count: int, rng: np.random.Generator) -> Array:
    """Evenly over their convex hull."""
    centred = offsets - offsets.mean(0)
    _, spreads, axes = np.linalg.svd(centred, full_matrices=False)
    flat = centred @ axes[spreads > 1e-9 * spreads[0]].T
    if flat.shape[1] < 2:
        along = centred @ axes[0]
        simplices, volumes = np.array([[along.argmin(), along.argmax()]]), np.ones(1)
    else:
        simplices = Delaunay(flat).simplices
        volumes = abs(np.linalg.det(flat[simplices[:, 1:]] - flat[simplices[:, :1]]))
    corners = offsets[rng.choice(simplices, count, p=volumes / volumes.sum())]
    return np.einsum("mk,mki->mi", rng.dirichlet(np.ones(simplices.shape[1]), count), corners)
