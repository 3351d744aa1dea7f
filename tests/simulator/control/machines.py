"""Jointed worlds that the tests of control and of the bridges share."""

import numpy as np

import geometry as g
from simulator import Simulator, World

MASS, LENGTH, INERTIA = 1.5, 0.5, 0.4  # of the pendulum; the inertia is about its pivot


def pendulum(dt=0.02, up=False, **motor):
    world, own = World(), INERTIA - MASS * LENGTH**2
    place = 0, 0, LENGTH if up else -LENGTH
    world.add_body(g.Sphere(0.05), name="bob", mass=MASS, inertia=[own] * 3, position=place)
    world.add_joint("revolute", None, "bob", name="pivot", axis=(0, 1, 0))
    world.add_motor("pivot", **motor)
    return Simulator(world, dt)


def robot():
    """A floating arm with every kind of joint and a massless link, beside a ball that rolls.

    Rows, joints and motors are each in another order.
    """
    world, rod = World(), g.Box(0.2, 0.05, 0.08)
    world.add_static(g.Plane(), rolling_friction=0.002, spinning_friction=0.02)
    world.add_body(rod, name="hand", mass=0.4, position=(0.6, 0, 1), center_of_mass=(0.02, 0.01, 0))
    world.add_body(g.Box(0.2, 0.2, 0.1), name="base", mass=2, position=(0, 0, 1))
    world.add_body(rod, name="arm", mass=0.7, position=(0.3, 0, 1), orientation=(1, 0.3, 0, 0.1))
    world.add_body(None, name="carriage", mass=0, position=(0.45, 0, 1))
    rolling = {"velocity": (1, 0, 0), "angular_velocity": (1, 3, 4)}
    rough = {"rolling_friction": 0.01, "spinning_friction": 0.004}
    world.add_body(g.Sphere(0.1), name="ball", mass=1, position=(2, 0, 0.1), **rolling, **rough)
    world.add_body(g.Sphere(0.02), name="tip", mass=0.1, position=(0.75, 0.02, 1))
    passive = {"damping": 0.02, "friction": 0.003, "stiffness": 0.3, "armature": 0.01}
    joints = {
        "slide": ("prismatic", "arm", "carriage", (0.4, 0, 1), 0.05, 0.4),
        "shoulder": ("ball", "base", "arm", (0.15, 0, 1), (0.3, -0.5, 0.4), (1, -2, 1.5)),
        "weld": ("fixed", "hand", "tip", (0.7, 0, 1), 0, 0),
        "wrist": ("revolute", "carriage", "hand", (0.5, 0, 1), -0.4, 2),
    }
    for name, (kind, parent, child, anchor, position, velocity) in joints.items():
        start = {"position": position, "velocity": velocity} | (passive if velocity else {})
        world.add_joint(kind, parent, child, name, anchor, (1, 0.5, 0.2), **start)
    world.add_motor("wrist", name="servo", kp=3, kd=0.1, limits=(-1, 2))
    world.add_motor("slide", name="pusher", kd=2, limits=(-3, 3))
    return Simulator(world)


def tumbling(sim, spread=0.5):
    return sim.initial_state().plus(np.random.default_rng(1).normal(0, spread, 2 * sim.dofs))
