"""Find the throw that lands a ball on a mark, after a bounce off the floor and one off a wall."""

import numpy as np
from scipy.optimize import least_squares

from geometry import Box, Cylinder, Plane, Sphere
from geometry.checks import Array
from scenes.outcome import Outcome
from simulator import Simulator, State, Trajectory, World
from simulator.progress import shown

RADIUS = 0.05  # m
MARK = np.array([1.2, 0.9, 0.3])  # on top of a stool
FLIGHT = 115  # steps
FIRST_TRY = (3.0, 0.0, -4.0)  # m/s
TRIES, TOLERANCE = 30, 1e-3


def court(stool: bool) -> World:
    world = World()
    world.add_static(Plane(), name="floor")
    world.add_static(Box(0.1, 3, 1.5), name="wall", position=(2.05, 0.5, 0.75))
    if stool:
        world.add_static(Cylinder(0.08, MARK[2]), name="stool", position=MARK * (1, 1, 0.5))
    world.add_body(Sphere(RADIUS), name="ball", position=(0, 0, 1), restitution=0.8, friction=0.02)
    return world


def body_names() -> list[str]:
    return [body.name for body in court(stool=True).bodies]


def solve(progress: bool) -> Outcome:
    # Without the stool, nothing disturbs the last flight of a ball that comes in too low.
    sim = Simulator(court(stool=False))
    ends = np.zeros((3, FLIGHT + 1, 12))
    ends[:, -1, :3] = np.eye(3)  # one backward pass for each coordinate of the last position

    def miss(velocity: Array) -> Array:
        return (
            sim.rollout(_launch(sim, velocity), steps=FLIGHT).q[-1, 0, :3] - MARK - (0, 0, RADIUS)
        )

    def jacobian(velocity: Array) -> Array:
        show(len(tried))
        tried.append(velocity)
        runs = sim.rollout(State.stack([_launch(sim, velocity)] * 3), steps=FLIGHT)
        return sim.backward(runs, ends).state[:, 6:9]

    tried: list[Array] = []
    with shown(progress, TRIES, "Aiming") as show:
        velocity = least_squares(miss, FIRST_TRY, jacobian, max_nfev=TRIES).x

    world = court(stool=True)
    sim = Simulator(world)
    run = sim.rollout(_launch(sim, velocity), steps=FLIGHT + 10)
    hits = _first_hits(sim, run)
    error = float(np.linalg.norm(hits.get("stool", run.q[FLIGHT, 0, :3]) - MARK))
    success = list(hits) == ["floor", "wall", "stool"] and error <= TOLERANCE
    facts = {"velocity": velocity.tolist(), "hits": list(hits), "iterations": len(tried)}
    return Outcome(success, error, world, run, facts)


def _launch(sim: Simulator, velocity: Array) -> State:
    return sim.initial_state().replace(v=[[*velocity, 0, 0, 0]])


def _first_hits(sim: Simulator, run: Trajectory) -> dict[str, Array]:
    hits: dict[str, Array] = {}
    for k in range(len(run)):
        for contact in sim.contacts(run[k]):
            hits.setdefault(contact.bodies[0], contact.point)
    return hits
