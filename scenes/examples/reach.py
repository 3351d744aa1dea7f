"""An arm draws its hand out of one compartment of a shelf, and reaches into another."""

from dataclasses import replace

import numpy as np

from geometry import Box, Cylinder, Plane, Union
from planning import inverse_kinematics, plan_motion
from scenes.outcome import Outcome, outcome_of
from scenes.robots.loading import add_robot
from simulator import Simulator, World

FRONT, DEPTH, WIDTH, HEIGHT, BOARD = 0.5, 0.26, 0.34, 0.24, 0.016  # m
FORWARDS = (1, 0, -1, 0)  # turns the hand from down to +x
MARGIN = 0.01  # m
Compartment = tuple[int, int]  # its column and its row
SOURCE, TARGET = (1, 2), (0, 1)


def shelf() -> Union:
    """Two columns of three compartments, standing on z = 0."""
    boards = [(Box(BOARD, 2 * WIDTH, 3 * HEIGHT), (DEPTH, 0.0, 1.5 * HEIGHT))]
    boards += [(Box(DEPTH, 2 * WIDTH, BOARD), (DEPTH / 2, 0, row * HEIGHT)) for row in range(4)]
    boards += [
        (Box(DEPTH, BOARD, 3 * HEIGHT), (DEPTH / 2, y, 1.5 * HEIGHT)) for y in (-WIDTH, 0, WIDTH)
    ]
    return Union((board, (*place, 1, 0, 0, 0)) for board, place in boards)


def middle(column: int, row: int) -> tuple[float, float, float]:
    return FRONT + DEPTH / 2, (column - 0.5) * WIDTH, (row + 0.5) * HEIGHT


def room(target: Compartment) -> World:
    """With a can in that compartment."""
    world = World()
    world.add_static(Plane(), name="floor")
    world.add_static(shelf(), name="shelf", position=(FRONT, 0, 0), color="burlywood")
    can = np.add(middle(*target), (0, 0, (BOARD - HEIGHT) / 2 + 0.08))
    world.add_body(Cylinder(0.02, 0.16), name="can", position=can, color="crimson")
    add_robot(world, "arm", kp=1e4, kd=200, self_collision=True)
    return world


def body_names() -> list[str]:
    return [body.name for body in room(TARGET).bodies]


def solve(progress: bool, source: Compartment = SOURCE, target: Compartment = TARGET) -> Outcome:
    sim = Simulator(room(target))
    ends = [sim.initial_state()]
    for compartment in (source, target):
        found = inverse_kinematics(
            sim, ends[-1], "tool", middle(*compartment), FORWARDS, margin=MARGIN
        )
        if not found.success:
            raise ValueError(f"compartment {compartment} is out of reach: {found.message}")
        ends.append(found.state)
    plan = plan_motion(sim, ends[1], ends[2], MARGIN)
    tracked = sim.rollout(ends[1], plan.u, progress=progress)
    outcome = outcome_of(plan)
    return replace(
        outcome,
        facts={**outcome.facts, "tracking": float(abs(tracked.joint_q - plan.joint_q).max())},
    )
