"""From a URDF's elements to its robot, at the origin."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from geometry.checks import Array
from geometry.rotations import matrices, transformed
from geometry.shapes.union import IDENTITY
from scenes.robots.building import Robot, add_chain, free_name, mount
from scenes.robots.finding import Finder
from scenes.robots.markup import Node, require_few_links
from scenes.robots.notes import Notes
from scenes.robots.urdf.links import LinkReader, origin_of
from scenes.spelling import suggestion
from simulator import World

# PyBullet's files add "spherical".
_KINDS = {
    "revolute": "revolute",
    "continuous": "revolute",
    "prismatic": "prismatic",
    "fixed": "fixed",
    "spherical": "ball",
}
_TYPES = *_KINDS, "planar", "floating"
Arguments = dict[str, Any]  # of `World.add_joint`


def read_urdf(
    robot: Node, finder: Finder, notes: Notes, floating: bool, convex: bool, kp: float, kd: float
) -> Robot:
    links, joints = _by_name(robot, "link"), _by_name(robot, "joint")
    require_few_links(robot, len(links))
    tree = _Tree(robot, links, joints)
    leaders = _leaders(joints, notes)
    chains = {
        name: _chain(joint, tree.poses[_end(joint, "child")], notes)
        for name, joint in joints.items()
    }

    released = [
        j for j in joints.values() if _type(j) == "floating" and _end(j, "parent") in tree.base
    ]
    is_mounted = bool(released) or not floating

    world, reader = World(), LinkReader(robot, finder, convex, notes)
    surfaces: dict[str, dict[str, Any]] = {}
    for name, link in links.items():
        pose = tree.poses[name]
        arguments, surface = reader.arguments(link, is_mounted and name in tree.base)
        surfaces |= {name: surface} if surface else {}
        with link.blamed():
            world.add_body(name=name, position=pose[:3], orientation=pose[3:], **arguments)
    taken = set(joints)
    for name, joint in joints.items():
        if joint not in released:
            for part in chains[name]:
                part["name"] = free_name(part["name"], taken) if len(chains[name]) > 1 else name
            with joint.blamed():
                add_chain(world, _end(joint, "parent"), _end(joint, "child"), chains[name])
    if is_mounted:
        mount(world, tree.root)
    owners = _add_surfaces(world, surfaces, tree.poses)

    for name, joint in joints.items():
        with joint.blamed():
            if name in leaders:
                mimic = joint.optional("mimic")
                world.couple(
                    name, leaders[name], mimic.number("multiplier", 1), mimic.number("offset", 0)
                )
            elif _type(joint) not in ("fixed", "floating", "spherical"):
                for part in chains[name]:
                    world.add_motor(part["name"], kp=kp, kd=kd, max_force=_rating(joint, "effort"))
    return Robot.of(world, owners)


def _add_surfaces(
    world: World, surfaces: Mapping[str, Mapping[str, Any]], poses: Mapping[str, Array]
) -> dict[str, str]:
    """After all bodies, so that none loses its name. Returns the link of each, by its own name."""
    owners = {}
    for link, arguments in surfaces.items():
        name, pose = free_name(f"{link}_surface", world._named), poses[link]
        world.add_static(name=name, position=pose[:3], orientation=pose[3:], **arguments)
        owners[name] = link
    return owners


def _by_name(robot: Node, tag: str) -> dict[str, Node]:
    named: dict[str, Node] = {}
    for node in robot.nodes(tag):
        if (first := named.setdefault(node.word("name"), node)) is not node:
            raise node.fault(
                f"{tag} {node.word('name')!r} is also on line {first.place.line}: rename one"
            )
    return named


def _type(joint: Node) -> str:
    if (kind := joint.word("type").lower()) not in _TYPES:
        raise joint.fault(f"{kind!r} is no type of joint: {suggestion(kind, _TYPES)}")
    return kind


def _end(joint: Node, role: str) -> str:
    if not joint.nodes(role):
        raise joint.fault(f'joint {joint.word("name")!r} has no {role}: add <{role} link="…"/>')
    return joint.optional(role).word("link")


class _Tree:
    """`poses` has each link's with all joints at 0, and `base` those fixed to `root`."""

    def __init__(self, robot: Node, links: Mapping[str, Node], joints: Mapping[str, Node]) -> None:
        if not links:
            macros = any(node.tag.startswith("xacro:") for node in robot)
            raise robot.fault(
                f"it has no <link>: {'end its name in .xacro' if macros else 'add one'}"
            )
        above, below = _parent_joints(links, joints), {name: list[Node]() for name in links}
        for joint in above.values():
            below[_end(joint, "parent")].append(joint)
        roots = [name for name in links if name not in above]
        if len(roots) > 1:
            raise links[roots[1]].fault(
                f"link {roots[1]!r} is a second root beside {roots[0]!r}: give one of them a "
                "joint to a parent, or remove it"
            )
        self.poses, self.base, order = dict.fromkeys(roots, IDENTITY), set(roots), list(roots)
        for parent in order:
            for joint in below[parent]:
                order.append(child := _end(joint, "child"))
                self.poses[child] = transformed(self.poses[parent], origin_of(joint))
                if parent in self.base and _type(joint) == "fixed":
                    self.base.add(child)
        for name in links:
            if name not in self.poses:
                _refuse_cycle(name, above)
        self.root = roots[0]


def _parent_joints(links: Mapping[str, Node], joints: Mapping[str, Node]) -> dict[str, Node]:
    above: dict[str, Node] = {}
    for name, joint in joints.items():
        for role in ("parent", "child"):
            if (link := _end(joint, role)) not in links:
                cure = suggestion(link, links, otherwise="correct it, or add that link")
                raise joint.optional(role).fault(
                    f"the {role} of joint {name!r} is {link!r}, which is no link: {cure}"
                )
        if (first := above.setdefault(link, joint)) is not joint:
            raise joint.fault(
                f"joint {name!r} closes a cycle, since {link!r} is the child of "
                f"{first.word('name')!r} already: remove one, and close the loop with add_joint"
            )
    return above


def _refuse_cycle(link: str, above: Mapping[str, Node]) -> None:
    path = [link]
    while (parent := _end(above[path[-1]], "parent")) not in path:
        path.append(parent)
    cycle = " → ".join([*path[path.index(parent) :], parent][::-1])
    raise above[path[-1]].fault(f"the joints form the cycle {cycle}: remove one of them")


def _leaders(joints: Mapping[str, Node], notes: Notes) -> dict[str, str]:
    """For each joint that mimics another."""
    scalar = {
        n for n, joint in joints.items() if _KINDS.get(_type(joint)) in ("revolute", "prismatic")
    }
    leaders = {}
    for name, joint in joints.items():
        if joint.nodes("mimic") and _type(joint) != "fixed":
            leader = joint.optional("mimic").get("joint", "").strip()
            if name in scalar and leader in scalar - {name}:
                leaders[name] = leader
            else:
                remark = f"There is no movable joint {leader!r} to mimic, so these stay uncoupled"
                notes.add(remark, name)
    return leaders


def _chain(joint: Node, frame: Array, notes: Notes) -> list[Arguments]:
    """The joints that make up this one, from the parent on."""
    name, kind, turn = joint.word("name"), _type(joint), matrices(frame[3:])
    common: Arguments = {"anchor": frame[:3], "name": name}
    if kind == "fixed":
        return [common | {"kind": kind}]
    dynamics, axis = joint.optional("dynamics"), joint.optional("axis").vector("xyz", 1, 0, 0)
    common |= {key: dynamics.number(key, 0) for key in ("damping", "friction")}
    if kind not in ("floating", "spherical") and not axis.any():
        raise joint.optional("axis").fault(f"the axis of {name!r} is zero: give its direction")
    if kind == "spherical":
        return [common | {"kind": "ball"}]
    if kind in _KINDS:
        ends = None if kind == "continuous" else _limits(joint, notes)
        own = {"kind": _KINDS[kind], "axis": turn @ axis, "limits": ends}
        return [common | own | {"max_speed": _rating(joint, "velocity")}]
    if kind == "planar":
        x, y, z = (turn @ Rotation.align_vectors(axis, (0, 0, 1))[0].as_matrix()).T
        parts = [("x", "prismatic", x), ("y", "prismatic", y), ("angle", "revolute", z)]
    else:
        x, y, z = turn.T
        parts = [("x", "prismatic", x), ("y", "prismatic", y), ("z", "prismatic", z)]
        parts.append(("rotation", "ball", z))
    return [common | {"name": f"{name}_{end}", "kind": how, "axis": a} for end, how, a in parts]


def _limits(joint: Node, notes: Notes) -> tuple[float, float] | None:
    limit = joint.optional("limit")
    lower, upper = limit.number("lower", 0), limit.number("upper", 0)
    if lower < upper or (lower == upper != 0 and np.isfinite(lower)):
        return lower, upper
    if "lower" in limit.attrib or "upper" in limit.attrib:
        notes.add("Joints whose limits leave no room have none", joint.word("name"))
    return None


def _rating(joint: Node, name: str) -> float | None:
    """Exporters write 0 or -1 for an effort or a velocity that they do not know."""
    value = joint.optional("limit").number(name, 0)
    return value if 0 < value < 1e30 else None
