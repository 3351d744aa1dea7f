"""Compile the kernels of one package ahead of the tests: `python -m tests.warm_up simulator`."""

import sys

import numpy as np

import geometry as g
from simulator import Simulator, World
from simulator.control import LinearFeedback, Objective, VelocityCost, ilqr, tune

BOX, HERE, THERE = g.Box(1, 1, 1), (0, 0, 0, 1, 0, 0, 0), (2, 0, 0, 1, 0, 0, 0)
GROUND = g.Heightfield(np.zeros((2, 2)), (1, 1))


def geometry():
    g.signed_distance(BOX, HERE, BOX, THERE)
    g.swept_distance(GROUND, HERE, HERE, BOX, THERE, THERE)
    g.scaling(BOX, HERE, BOX, THERE)
    g.scaling(BOX, HERE, BOX, THERE, 1e-3)
    g.swept_distance(BOX, HERE, HERE, BOX, THERE, THERE)
    world = World()
    world.add_body(BOX, name="link")
    world.add_joint("ball", None, "link")
    sim = Simulator(world)
    sim.mass_matrix(sim.initial_state())
    sim.jacobian(sim.initial_state(), "link")
    world.add_static(GROUND)
    sim = Simulator(world)
    sim.cast_rays(sim.initial_state(), (0, 0, 1), (0, 0, 1))


def simulator():
    world = World()
    world.add_body(BOX, name="link")
    world.add_joint("revolute", None, "link", name="hinge")
    world.add_motor("hinge")
    sim = Simulator(world, rounding=1e-3)
    sim.linearize(sim.initial_state())
    policy, cost = LinearFeedback(sim), VelocityCost(sim)
    tune(Objective(sim, policy, sim.initial_state().plus(np.ones(2)), 1, final=cost))
    ilqr(sim, sim.initial_state().plus(np.ones(2)), np.zeros((1, 1)), final=cost)
    sim.backward(sim.rollout(sim.initial_state(), steps=1), np.ones((2, 2)))
    world.add_static(GROUND, position=(0, 0, -9))
    Simulator(world).step(sim.initial_state())


if __name__ == "__main__":
    {"geometry": geometry, "simulator": simulator}[sys.argv[1]]()
