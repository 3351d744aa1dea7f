"""Scenes that the bridges' tests share."""

import numpy as np

import geometry as g
from simulator import Simulator
from tests.simulator import helpers as h

STEPS = 4
# The parameters that are given together. Each set changes what the inertia follows.
PARAMETER_SETS = [
    ("mass",),
    ("mass", "size"),
    ("mass", "inertia", "size"),
    ("friction", "restitution", "linear_damping", "angular_damping", "gravity"),
    ("static_friction", "static_restitution", "static_size"),
]


def collision():
    """An ellipsoid slides and spins on a slab, and a tumbling capsule bounces off it."""
    world = h.floor("slab", restitution=0.4)
    damped = {"linear_damping": 0.1, "angular_damping": 0.2}
    egg = {"mass": 1.0, "velocity": (1, 0.3, 0), "angular_velocity": (0, 0, 2), "restitution": 0.1}
    h.set_down(world, g.Ellipsoid(0.15, 0.1, 0.05), **egg, **damped)
    world.add_body(
        g.Capsule(0.05, 0.1),
        mass=0.5,
        position=(0.03, 0.01, 0.22),
        orientation=(0.9, 0.3, 0.2, 0.1),
        velocity=(0, 0, -2),
        angular_velocity=(1, 2, 3),
        restitution=0.6,
        **damped,
    )
    return Simulator(world)


def inputs(sim, names=()):
    """Quaternions of other lengths than 1, and one with a negative w."""
    state = sim.initial_state()
    q = state.q.copy()
    q[:, 3:] *= [[1.7], [-0.6]]
    controls = 0.1 * np.random.default_rng(0).normal(size=(STEPS, 2, 6))
    return q, state.v.copy(), controls, *(getattr(sim.parameters, n).copy() for n in names)


def jointed_inputs(sim):
    """By keyword, with quaternions of other lengths than 1."""
    state, rng = sim.initial_state(), np.random.default_rng(0)
    q, joint_q = state.q.copy(), state.joint_q.copy()
    q[:, 3:] *= 1.7
    joint_q[sim.joint("shoulder").q] *= -0.6
    return {
        "q": q,
        "v": state.v.copy(),
        "joint_q": joint_q,
        "joint_v": state.joint_v.copy(),
        "controls": 0.3 * rng.normal(size=(STEPS, len(sim.motor_names))),
        "wrenches": 0.1 * rng.normal(size=(STEPS, *state.v.shape)),
    }


def slider(gap=0.0, **options):
    world = h.floor()
    h.set_down(world, g.Box(0.2, 0.2, 0.2), name="cube", mass=1.0, velocity=(2, 0, 0), gap=gap)
    return Simulator(world, **options)


def wedged():
    world = h.floor()
    world.add_static(g.Box(1, 1, 1), position=(0, 0, 0.68))
    world.add_body(g.Sphere(0.1), position=(0, 0, 0.09))
    return Simulator(world)


def batches_of_rollouts(monkeypatch):
    """Gives a list that grows by the batch's size at every rollout."""
    sizes, rollout = [], Simulator.rollout

    def counted(sim, state, *arguments, **options):
        sizes.append(len(state.q))
        return rollout(sim, state, *arguments, **options)

    monkeypatch.setattr(Simulator, "rollout", counted)
    return sizes
