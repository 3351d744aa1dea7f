"""What both formats need in order to build a robot, and to move it into the user's world."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from geometry.checks import Array
from geometry.rotations import matrices, transformed
from geometry.shapes.union import IDENTITY
from simulator import World
from simulator.joints import Coupling, Joint, Mechanism, Motor
from simulator.topology import Topology
from simulator.world import Body, Static, all_or_nothing


def free_name(wanted: str, taken: Collection[str]) -> str:
    names = (f"{wanted}_{number}" if number > 1 else wanted for number in count(1))
    return next(name for name in names if name not in taken)


def add_chain(
    world: World, parent: str | None, child: str, joints: Sequence[dict[str, Any]]
) -> None:
    """Several joints in a row, with a body without mass or shape between each two."""
    for joint in joints[:-1]:
        between = free_name(f"{joint['name']}_link", world._named)
        world.add_body(None, name=between, mass=0, position=joint["anchor"])
        world.add_joint(parent=parent, child=between, **joint)
        parent = between
    world.add_joint(parent=parent, child=child, **joints[-1])


def mount(world: World, body: str, parent: str | None = None, taken: Collection[str] = ()) -> None:
    """Fix it, by a joint that the file does not have."""
    name = free_name(f"{body}_mount", {*world._joints, *taken})
    world.add_joint("fixed", parent, body, name, world._named[body].pose[:3])


@dataclass
class Robot:
    """A world's records, in lists whose entries can be replaced."""

    statics: list[Static]
    bodies: list[Body]
    joints: list[Joint]
    couplings: list[Coupling]
    motors: list[Motor]
    owners: Mapping[str, str]  # for each static that is the surface of a fixed link, that link

    @classmethod
    def of(cls, world: World, owners: Mapping[str, str]) -> "Robot":
        mechanism = list(world.joints), list(world.couplings), list(world.motors)
        return cls(list(world.statics), list(world.bodies), *mechanism, owners)

    def topology(self) -> Topology:
        return Topology(tuple(self.bodies), tuple(self.statics), Mechanism(tuple(self.joints)))

    def add_to(self, world: World, frame: Array = IDENTITY, prefix: str = "") -> None:
        """With its origin at this pose, and the prefix before every name."""
        self._require_free_names(world, prefix)
        everyone, turn = (*world.statics, *world.bodies), matrices(frame[3:])
        own = [*self.statics, *self.bodies]
        words: dict[str | None, Any] = {body.name: prefix + body.name for body in own}
        taken = {*words.values(), *(word for b in everyone for word in (b.name, b.group) if word)}
        for group in dict.fromkeys(body.group for body in own if body.group):
            words[group] = free_name(prefix + group, taken)
            taken.add(words[group])
        with all_or_nothing(world):
            for body in own:
                _add_body(world, body, transformed(frame, body.pose), words)
            for joint in self.joints:
                values = _values(joint, "closes_loop")
                values["name"] = prefix + joint.name
                values |= {"parent": words.get(joint.parent), "child": words[joint.child]}
                values |= {"anchor": frame[:3] + turn @ joint.anchor, "axis": turn @ joint.axis}
                world.add_joint(**values)
            for c in self.couplings:
                world.couple(prefix + c.joint, prefix + c.leader, c.ratio, c.offset)
            for motor in self.motors:
                driven = {prefix + name: factor for name, factor in motor.tendon or ()}
                values = _values(motor, "joint", "tendon", "name")
                world.add_motor(driven or prefix + motor.joint, prefix + motor.name, **values)

    def _require_free_names(self, world: World, prefix: str) -> None:
        for what, ours, theirs in (
            ("body", (*self.statics, *self.bodies), (*world.statics, *world.bodies)),
            ("joint", self.joints, world.joints),
            ("motor", self.motors, world.motors),
        ):
            if both := {prefix + item.name for item in ours} & {item.name for item in theirs}:
                raise ValueError(
                    f"the world has a {what} named {min(both)!r} already: pass another prefix, "
                    'such as prefix="second_"'
                )


def _values(record: Any, *without: str) -> dict[str, Any]:
    return {name: value for name, value in vars(record).items() if name not in without}


def _add_body(world: World, body: Static, pose: Array, words: dict[str | None, Any]) -> None:
    values = _values(body, "pose", "velocity", "inertia_from_shape")
    values |= {"name": words[body.name], "group": words.get(body.group)}
    values |= {"ignore": [words[word] for word in body.ignore]}
    add = world.add_body if isinstance(body, Body) else world.add_static
    add(position=pose[:3], orientation=pose[3:], **values)


def as_world(robot: Robot, gravity: Array | None = None) -> World:
    world = World() if gravity is None else World(np.asarray(gravity))
    robot.add_to(world)
    return world
