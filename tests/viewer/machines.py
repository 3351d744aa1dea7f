"""A jointed world that the tests of the viewer share."""

from functools import cache

from geometry import Box, Plane, Sphere
from simulator import Simulator, World


@cache
def cart():
    """It coasts 5.5 m along x in a second, with a tall pole, and leaves a ball behind."""
    world = World()
    world.add_static(Plane())
    world.add_body(Sphere(0.1), name="ball", position=(-20, 0, 0.1))
    world.add_body(Box(0.4, 0.2, 0.2), name="cart", position=(0, 0, 0.2), visual=Sphere(0.15))
    world.add_body(Box(0.1, 0.1, 2), name="pole", position=(0, 0, 1.3))
    world.add_joint("prismatic", None, "cart", "rail", (0, 0, 0.2), (1, 0, 0), velocity=5.5)
    world.add_joint("revolute", "cart", "pole", "hinge", (0, 0, 0.3), (0, 1, 0))
    sim = Simulator(world, dt=0.1)
    return world, sim.rollout(sim.initial_state(), steps=10)
