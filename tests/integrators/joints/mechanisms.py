"""Small jointed worlds."""

import numpy as np

import geometry as g
from simulator import World
from tests.simulator import helpers as h

X, Y, Z = np.eye(3)
ROD = g.Box(0.4, 0.04, 0.04)


def slider(mass=2.0, gravity=h.WEIGHTLESS, **joint):
    world = World(gravity)
    world.add_body(g.Sphere(0.1), name="bob", mass=mass)
    world.add_joint("prismatic", None, "bob", "rail", axis=X, **joint)
    return world


def chain(count, world=None, axes=(Y,), kind="revolute", base=None, height=0.0, **joint):
    """Rods of 1 kg along x, with joints half a metre apart."""
    world, parent = world or World(), base
    for i in range(count):
        name = f"link{i}"
        world.add_body(ROD, name=name, mass=1, position=(0.5 * i + 0.25, 0, height))
        anchor, axis = (0.5 * i, 0, height), axes[i % len(axes)]
        world.add_joint(kind, parent, name, f"joint{i}", anchor, axis, **joint)
        parent = name
    return world


def parallelogram(velocity=0.0):
    """Two cranks of half a metre hang down, and carry a bar. Every hinge is about y, so three of
    the five rows of the last one are redundant."""
    world = World()
    for name, x in ("left", 0), ("right", 1):
        world.add_body(None, name=name, mass=1, inertia=(0.01,) * 3, position=(x, 0, -0.25))
        world.add_joint("revolute", None, name, name, (x, 0, 0), Y, velocity=velocity)
    world.add_body(None, name="bar", mass=2, inertia=(0.1,) * 3, position=(0.5, 0, -0.5))
    world.add_joint("revolute", "left", "bar", "knee", (0, 0, -0.5), Y, velocity=-velocity)
    world.add_joint("revolute", "right", "bar", "closing", (1, 0, -0.5), Y)
    return world


def crawler(**base):
    """Every kind of joint, force and motor, with a foot on the floor beside a free ball."""
    world = h.floor(friction=0.6)
    moving = {"velocity": (0.2, 0.1, 0), "angular_velocity": (0, 0, 0.5)}
    world.add_body(
        g.Box(0.3, 0.2, 0.1), name="trunk", mass=3, position=(0, 0, 0.4), **moving | base
    )
    parts = {
        "thigh": (g.Capsule(0.03, 0.1), (0.1, 0, 0.25)),
        "foot": (g.Sphere(0.05), (0.12, 0.02, 0.0501)),
        "tail": (g.Box(0.1, 0.03, 0.02), (-0.3, 0, 0.42)),
        "tip": (g.Sphere(0.02), (-0.4, 0.03, 0.42)),
        "ear": (g.Box(0.03, 0.05, 0.1), (0, 0.2, 0.5)),
    }
    for name, (shape, position) in parts.items():
        world.add_body(shape, name=name, mass=0.4, position=position)
    passive = {"damping": 0.05, "stiffness": 2, "armature": 0.01, "friction": 0.002}
    world.add_joint("revolute", "trunk", "thigh", "hip", (0.1, 0, 0.35), Y, velocity=1, **passive)
    world.add_joint("prismatic", "thigh", "foot", "shin", axis=Z, limits=(-0.1, 0.01), damping=3)
    spin = {"velocity": (1, -2, 3), "position": (0.1, 0.2, -0.1)}
    world.add_joint("ball", "trunk", "tail", "neck", (-0.2, 0, 0.4), **passive | spin)
    world.add_joint("fixed", "tail", "tip")
    world.add_joint("revolute", "trunk", "ear", "ear", (0, 0.15, 0.45), X, velocity=-2)
    world.couple("ear", "hip", ratio=-2)
    world.add_motor("hip", kp=5, kd=0.2)
    world.add_motor("shin", gear=2)
    h.set_down(world, g.Sphere(0.05), x=1, name="ball", velocity=(1, 0, 0))
    return world
