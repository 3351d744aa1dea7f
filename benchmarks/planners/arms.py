"""Our arm, or a random one, moves between two poses of its tool among obstacles, or in a shelf.

The obstacles are placed clear of a random motion between the two, so there is a way. Those that
block the straight line come first. The goal is found by inverse kinematics, which is timed too.
"""

import time
import warnings

import numpy as np
from scipy.spatial.transform import Rotation

import geometry as g
import planning
from benchmarks.planners.obstacles import TOLERANCE, random_shape
from geometry.checks import Array
from scenes import add_robot
from simulator import Simulator, State, World
from simulator.pairs import overlaps
from simulator.simulator import model_of

_CANDIDATES, _SAMPLES = 150, 200


def _random_arm(rng: np.random.Generator) -> World:
    """Five to eight capsules, with hinges about random axes and now and then a slide."""
    world, parent, height, count = World(), None, 0.1, rng.integers(5, 9)
    for i in range(count):
        name, length = "tool" if i == count - 1 else f"link{i}", rng.uniform(0.8, 1.3) / count
        world.add_body(
            g.Capsule(0.025, length - 0.06), name=name, position=(0, 0, height + length / 2)
        )
        slides = i > 1 and rng.random() < 0.1
        kind, limit = ("prismatic", 0.1) if slides else ("revolute", rng.uniform(1.5, 3))
        axis = rng.normal(size=3) if i else (0, 0, 1)
        world.add_joint(
            kind, parent, name, None, (0, 0, height), axis, (-limit, limit), max_speed=limit
        )
        parent, height = name, height + length
    return world


def _poses(sim: Simulator, joint_q: Array) -> Array:
    return State.stack([sim.initial_state()] * len(joint_q)).replace(joint_q=joint_q).q


def _along(corners: Array, count: int) -> Array:
    s = np.linspace(0, len(corners) - 1, count)
    return np.transpose([np.interp(s, np.arange(len(corners)), column) for column in corners.T])


def _distance(world: World, q: Array, shape: g.Shape, pose: Array) -> float:
    links = [(row, body.shape) for row, body in enumerate(world.bodies) if body.shape is not None]
    return min(g.signed_distance(own, q[:, row], shape, pose).value.min() for row, own in links)


def _cubby(rng: np.random.Generator, tool: Array) -> tuple[g.Shape, Array]:
    """An open box round the tool, facing anywhere."""
    size = rng.uniform(0.22, 0.35)
    boards = [(g.Box(size, size, 0.01), (0, 0, -size / 2, 1, 0, 0, 0))]
    for side in (-size / 2, size / 2):
        boards.append((g.Box(0.01, size, size), (side, 0, 0, 1, 0, 0, 0)))
        boards.append((g.Box(size, 0.01, size), (0, side, 0, 1, 0, 0, 0)))
    return g.Union(boards), np.r_[tool[:3], Rotation.random(rng=rng).as_quat(scalar_first=True)]


def task(rng: np.random.Generator) -> tuple[World, Array, float]:
    """The world, the joint values at the corners of a motion that is clear, and the margin."""
    if rng.random() < 0.5:
        world = _random_arm(rng)
    else:
        with warnings.catch_warnings(action="ignore"):
            add_robot(world := World(), "arm", self_collision=True)
    sim, margin = Simulator(world), float(rng.choice([0, 0.005, 0.02]))
    lower, upper = np.transpose([joint.limits for joint in world.joints if joint.limits])
    while True:
        corners = rng.uniform(lower, upper, (4, len(lower)))
        if world.couplings:
            corners[:, -2:] = corners[0, -1]
        witness = _poses(sim, _along(corners, _SAMPLES))
        if not any(overlaps(model_of(sim), witness)):
            break
    straight, tool = _poses(sim, _along(corners[[0, -1]], 30)), sim.index("tool")
    for candidate in range(_CANDIDATES):
        if candidate < _CANDIDATES // 3 and not world.statics:
            shape, pose = _cubby(rng, witness[-1, tool])
        else:
            near = straight[rng.integers(30), rng.integers(2, len(world.bodies)), :3]
            shape = random_shape(rng, rng.uniform(0.15, 0.6))
            turn = Rotation.random(rng=rng).as_quat(scalar_first=True)
            pose = np.r_[near + rng.normal(0, 0.15, 3), turn]
        roomy = _distance(world, witness[::-10], shape, pose) > margin + 0.02
        if (
            len(world.statics) < 8
            and roomy
            and _distance(world, witness, shape, pose) > margin + 0.02
        ):
            world.add_static(shape, position=pose[:3], orientation=pose[3:])
    return world, corners, margin


def attempt(rng: np.random.Generator) -> tuple[bool, bool, float]:
    world, corners, margin = task(rng)
    sim = Simulator(world)
    start, goal = (sim.initial_state().replace(joint_q=end) for end in corners[[0, -1]])
    tool, began = goal.q[sim.index("tool")], time.process_time()
    found = planning.inverse_kinematics(sim, start, "tool", tool[:3], tool[3:], margin=margin)
    plan = planning.plan_motion(sim, start, goal, margin)
    seconds = time.process_time() - began

    q = _poses(sim, np.r_[plan.joint_q, found.state.joint_q[None]])
    joints = [joint for joint in world.joints if joint.limits]
    lower, upper = np.transpose([joint.limits for joint in joints])
    speeds = abs(np.diff(plan.joint_q, axis=0)) / np.diff(plan.time)[:, None]
    holds = (
        abs(plan.joint_q[[0, -1]] - corners[[0, -1]]).max() < 1e-6
        and abs(q[-1, sim.index("tool"), :3] - tool[:3]).max() < 1e-6
        and ((lower - 1e-6 <= plan.joint_q) & (plan.joint_q <= upper + 1e-6)).all()
        and (speeds <= [joint.max_speed for joint in joints]).all()
        and all(
            _distance(world, q, s.shape, s.pose) > margin - TOLERANCE
            for s in world.statics
            if s.shape
        )
        and all(depths.max() < TOLERANCE for *_, depths in overlaps(model_of(sim), q))
    )
    return plan.success and found.success, bool(holds), seconds
