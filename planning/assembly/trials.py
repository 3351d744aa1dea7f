"""References, tracked in the simulator with hard contact."""

import math
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay

from geometry.checks import Array
from geometry.rotations import exponential, matrices, times
from planning.assembly.task import Task, actual, blended, moves, resampled, shifted
from simulator import ContactWarning, Simulator, State, World
from simulator.control.impedance import STABLE_PHASE, Frame, spring_and_damper

_LEAST_SUBSTEPS = 8  # in a step of the plan
_HOLD = 7.0  # time constants of the slowest spring, after the reference has stopped


class Trials(NamedTuple):
    """One for each offset, with a state at every knot and during the hold."""

    q: Array  # (trials, states, 7) of the part's own frame
    v: Array
    forces: Array  # (trials, states − 1) the mean contact force (N) after each state
    dt: float  # between the states


def fixture_world(task: Task, friction: float) -> World:
    world = World(gravity=(0, 0, 0))
    for shape, pose in task.fixture:
        world.add_static(shape, position=pose[:3], orientation=pose[3:], friction=friction)
    return world


def tracked(
    task: Task, reference: Array, offsets: Array, friction: float, fineness: float = 1.0
) -> Trials:
    """`reference` has poses of the centre of mass, between which it moves evenly.

    `fineness` multiplies the number of the simulator's steps.
    """
    substeps = max(math.ceil(2 * task.dt * task.gains.frequency / STABLE_PHASE), _LEAST_SUBSTEPS)
    first = actual(reference[0], offsets)
    return _rollouts(task, reference[None], offsets, first, friction, round(fineness * substeps))


def predicted(task: Task, references: Array, offsets: Array, friction: float, steps: int) -> Trials:
    """Quickly, in this many long steps: each reference in turn, with every offset."""
    paths = np.repeat([resampled(path, steps) for path in references], len(offsets), axis=0)
    offsets = np.tile(offsets, (len(references), 1))
    model = _implicit(task, task.dt * task.steps / steps)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ContactWarning)  # a bad guess may well jam the part
        return _rollouts(model, paths, offsets, actual(paths[:, 0], offsets), friction, 1)


def settled(task: Task, offsets: Array) -> Array:
    """Where a part that is put at the goal comes to rest without friction, for each offset."""
    model, first = _implicit(task, task.time_constant / 4), np.tile(task.goal, (len(offsets), 1))
    still = np.tile(task.goal, (1, 20, 1))
    return shifted(_rollouts(model, still, offsets, first, 0.0, 1).q[:, -1], task.part.centroid)


def _implicit(task: Task, dt: float) -> Task:
    """The task whose explicit step is this one's implicit Euler step, which is stable at any dt:

    (M + dt D + dt² K) Δv = dt (K (xᵣ − x) + (D + dt K) (vᵣ − v)) + contact impulses
    """
    gains = task.gains
    linear = gains.linear_damping + dt * gains.linear
    angular = gains.angular_damping + dt * gains.angular * np.eye(3)
    return replace(
        task,
        dt=dt,
        mass=task.mass + dt * linear,
        inertia=task.inertia + dt * angular,
        gains=gains._replace(linear_damping=linear, angular_damping=angular),
    )


def _rollouts(
    task: Task, references: Array, offsets: Array, first: Array, friction: float, substeps: int
) -> Trials:
    """There is one reference for all offsets, or one for each."""
    world, centroid = fixture_world(task, friction), task.part.centroid
    world.add_body(task.part, mass=task.mass, inertia=task.inertia, friction=friction)
    sim = Simulator(world, task.dt / substeps)
    hold = math.ceil(_HOLD * task.time_constant / task.dt)
    knots = np.pad(references, ((0, 0), (0, hold), (0, 0)), "edge")
    shares = np.arange(substeps)[:, None, None] / substeps
    targets = blended(knots[:, :-1], knots[:, 1:], shares).transpose(2, 0, 1, 3)
    # Damping is in the part's true axes, so an offset's turn goes to the reference instead.
    arms, unturned = centroid + offsets[:, :3], matrices(exponential(-offsets[:, 3:]))
    states, forces = [State(shifted(first, -centroid)[:, None], np.zeros((len(first), 1, 6)))], []
    for poses, velocity in zip(targets, moves(knots).swapaxes(0, 1) / task.dt, strict=True):
        state, applied = states[-1], np.zeros((len(first), 3))
        for centre, turn in zip(poses[..., :3], matrices(poses[..., 3:]), strict=True):
            own = matrices(state.q[:, 0, 3:])
            body = Frame(state.q[:, 0, :3] + times(own, arms), own, state.v[:, 0])
            target = Frame(centre, turn @ unturned, velocity)
            wrench = np.add(*spring_and_damper(task.gains, target, body))
            state, applied = sim.step(state, wrench[:, None]), applied + wrench[:, :3] / substeps
        gained = task.mass * (state.v - states[-1].v)[:, 0, :3] / task.dt
        forces.append(np.linalg.norm(gained - applied, axis=1))
        states.append(state)
    q, v = (np.stack([getattr(s, name)[:, 0] for s in states], axis=1) for name in "qv")
    return Trials(q, v, np.transpose(forces), task.dt)


def drawn_between(offsets: Array, count: int, rng: np.random.Generator) -> Array:
    """Evenly over their convex hull. If that is a point, there are none."""
    if not np.ptp(offsets, axis=0).any():
        return offsets[:0]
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
