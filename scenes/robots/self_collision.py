"""Which links of a robot collide with each other."""

from dataclasses import replace
from typing import Any

import numpy as np

from geometry import Sphere
from geometry.rotations import exponential
from scenes.robots.building import Robot, as_world, free_name
from scenes.robots.notes import Notes
from simulator import Simulator, State
from simulator.joints import Mechanism
from simulator.pairs import depths, overlaps
from simulator.simulator import model_of
from simulator.topology import Topology

_POSES = 200  # that are tried to part two links


def turn_off(robot: Robot) -> None:
    """Each tree becomes a group that ignores itself. Filters between trees stay."""
    topology, before = robot.topology(), [*robot.bodies, *robot.statics]
    rows = [topology.index[robot.owners.get(body.name, body.name)] for body in before]
    roots, names = topology.tree_roots()[rows], {body.name for body in before}
    after: list[Any] = []
    for row, body in enumerate(before):
        group = free_name(f"{before[roots[row]].name} links", names)
        others = (
            {
                other.name
                for other, root in zip(before, roots, strict=True)
                if root != roots[row] and body.ignore & {other.name, other.group}
            }
            if body.ignore
            else set()
        )
        after.append(replace(body, group=group, ignore=frozenset({group, *others})))
    robot.bodies, robot.statics = after[: len(robot.bodies)], after[len(robot.bodies) :]


def exempt_surfaces(robot: Robot) -> None:
    """A link's surface passes through what a solid would: all that a joint links to that link."""
    if not robot.owners:  # the statics of a whole scene have none
        return
    stand_ins = tuple(
        replace(body, shape=Sphere(1)) if body.name in robot.owners.values() else body
        for body in robot.bodies
    )
    topology = Topology(stand_ins, (), Mechanism(tuple(robot.joints)))
    neighbours, welds = topology.neighbours(), topology.welds
    for row, static in enumerate(robot.statics):
        near = neighbours.get(welds[topology.index[robot.owners[static.name]]], set())
        linked = {body.name for i, body in enumerate(robot.bodies) if welds[i] in near}
        robot.statics[row] = replace(static, ignore=static.ignore | linked)


def exempt_inseparable(robot: Robot, notes: Notes) -> None:
    """Shapes are drawn generously, and hard contact would wedge those that no pose can part."""
    if not any(joint.dofs for joint in robot.joints):
        return
    sim = Simulator(as_world(robot))
    model, everyone = model_of(sim), (*robot.bodies, *robot.statics)
    # Two bodies of different free trees part when those do.
    topology = model.layout.topology
    free = [
        root if topology.unlocked[root].any() and topology.parents[root] < 0 else -1
        for root in topology.tree_roots()
    ]
    stuck = [
        (a, b) for a, b, _ in overlaps(model, sim.initial_state().q[None]) if free[a] == free[b]
    ]
    poses = _random_poses(sim, robot) if stuck else np.empty(0)
    for a, b in stuck:
        if (depths(model, poses, a, b) > 0).all():
            body = robot.bodies[a]
            robot.bodies[a] = replace(body, ignore=body.ignore | {everyone[b].name})
            pair = f"{body.name} and {everyone[b].name}"
            notes.add("Bodies that overlap in every pose do not collide", pair)


def _random_poses(sim: Simulator, robot: Robot) -> np.ndarray:
    """(_POSES, n, 7) within the limits, and true to the couplings."""
    rng, start = np.random.default_rng(0), sim.initial_state()
    joint_q = np.tile(start.joint_q, (_POSES, 1))
    for joint in robot.joints:
        place = sim.joint(joint.name).q
        if joint.dofs == 3:
            joint_q[:, place] = exponential(rng.normal(size=(_POSES, 3)))
        elif joint.dofs:
            low, high = np.clip(
                start.joint_q[place] + (-np.pi, np.pi), *joint.limits or (None, None)
            )
            joint_q[:, place] = rng.uniform(low, high, (_POSES, 1))
    for coupling in robot.couplings * len(robot.couplings):  # in any order
        leader = joint_q[:, sim.joint(coupling.leader).q]
        joint_q[:, sim.joint(coupling.joint).q] = coupling.ratio * leader + coupling.offset
    return State.stack([start] * _POSES).replace(joint_q=joint_q).q
