"""From a compiled MJCF to its whole scene, or its robot alone."""

from typing import Any

import numpy as np

from geometry.rotations import matrices, transformed
from geometry.shapes.union import IDENTITY
from scenes.robots import solids
from scenes.robots.building import Robot, add_chain, free_name, mount
from scenes.robots.mjcf.actuators import add_actuators
from scenes.robots.mjcf.contacts import Collider, Contacts
from scenes.robots.mjcf.geoms import Geoms
from scenes.robots.mjcf.heightfields import is_heightfield, note_bodies_beneath
from scenes.robots.mjcf.joints import (
    active_equalities,
    add_equalities,
    bodies_of,
    joint_arguments,
    joint_kind,
)
from scenes.robots.mjcf.model import Mjcf
from scenes.robots.mjcf.omissions import note_omissions
from simulator import World
from simulator.joints import Mechanism
from simulator.topology import Topology


def read_mjcf(mjcf: Mjcf, scenery: bool, floating: bool = False) -> Robot:
    builder = _Builder(mjcf, scenery, floating)
    builder.add_bodies()
    builder.add_joints()
    add_equalities(mjcf, builder.world, builder.moving)
    add_actuators(mjcf, builder.world)
    builder.note_exempt_pairs()
    note_omissions(mjcf)
    return Robot.of(builder.world, builder.owners)


class _Builder:
    """Scenery is the world's own geoms, and each body of it that has no joint anywhere below."""

    def __init__(self, mjcf: Mjcf, scenery: bool, floating: bool) -> None:
        self._mjcf, self._model, self._scenery = mjcf, (model := mjcf.model), scenery
        self._geoms, self._contacts = Geoms(mjcf), Contacts(mjcf)
        self.world, self._floating = World(mjcf.gravity), floating
        self.owners: dict[str, str] = {}  # of a robot's heightfields, since it has no scenery
        roots = set(model.body_rootid[model.jnt_bodyid])
        if scenery:
            roots |= set(np.flatnonzero(model.body_mocapid >= 0))
        else:
            held = [
                b for e in active_equalities(mjcf, "connect", "weld") for b in bodies_of(mjcf, e)
            ]
            roots = roots | {b for b in held if model.body_mocapid[b] >= 0} or set(
                range(model.nbody)
            )
        bodies = range(1, model.nbody)
        self.moving = {b: mjcf.bodies[b] for b in bodies if model.body_rootid[b] in roots}
        if not (scenery or self.moving):
            raise ValueError("it has no <body>: use load_scene for its scenery")
        self._taken = set(mjcf.bodies)
        self._colliders: list[Collider] = []
        # A body without a collider has an empty one.
        self._added: list[tuple[Collider, dict[str, Any]]] = []

    def add_bodies(self) -> None:
        for body in range(self._model.nbody):
            if body in self.moving or self._scenery:
                self._gather(body)
        self._colliders = [collider for collider, _ in self._added if collider.geoms]
        contact = self._contacts.arguments(self._colliders, self._scenery)
        for collider, arguments in sorted(self._added, key=lambda added: self._is_helper(added[0])):
            add = self.world.add_body if "mass" in arguments else self.world.add_static
            add(name=collider.name, **arguments, **contact.get(collider.name, {}))

    def _is_helper(self, collider: Collider) -> bool:
        return collider.name != self._mjcf.bodies[collider.body]

    def _gather(self, body: int) -> None:
        """The geoms of the world, all planes, and the hfields that collide are static bodies."""
        mjcf, geoms, pose = self._mjcf, self._geoms, self._mjcf.poses[body]
        together = []
        for geom in mjcf.geoms_of(body):
            if is_heightfield(mjcf, geom) and self._contacts.colliders(body, [geom]):
                self._gather_heightfield(body, geom)
            elif body and geoms.kind(geom) != "plane":
                together.append(geom)
            elif self._scenery:
                self._gather_alone(body, geom)
        if not body:
            return
        for i, collider in enumerate(
            self._contacts.colliders(body, together) or [Collider(body, [])]
        ):
            collider.name = self._new_name(f"{mjcf.bodies[body]}_geoms") if i else mjcf.bodies[body]
            shape = solids.one_shape([(geoms.shape(g), geoms.pose(g)) for g in collider.geoms])
            arguments = {"shape": shape, "position": pose[:3], "orientation": pose[3:]}
            arguments |= {"visual": [] if i else geoms.visuals(together)}
            if body in self.moving:
                arguments |= self._mass_properties(body, is_helper=i > 0)
            self._added.append((collider, arguments))

    def _gather_heightfield(self, body: int, geom: int) -> None:
        mjcf, model = self._mjcf, self._model
        is_mocap = model.body_mocapid[model.body_rootid[body]] >= 0
        if (is_free := model.body_weldid[body] or is_mocap) or self._floating:
            cure = "put it in <worldbody>, or use a mesh" if is_free else "leave floating out"
            raise ValueError(
                f"geom {mjcf.geoms[geom]!r} is an hfield, which cannot move, but its body "
                f"{mjcf.bodies[body]!r} can: {cure}"
            )
        name = self._gather_alone(body, geom)
        self.owners |= {} if self._scenery else {name: mjcf.bodies[body]}
        note_bodies_beneath(mjcf, geom)

    def _gather_alone(self, body: int, geom: int) -> str:
        """Returns its name."""
        geoms, pose = self._geoms, self._mjcf.poses[body]
        [collider] = self._contacts.colliders(body, [geom]) or [Collider(body, [])]
        collider.name = self._new_name(self._mjcf.geoms[geom])
        arguments: dict[str, Any] = {"shape": None, "visual": geoms.visuals([geom])}
        if collider.geoms:
            pose = transformed(pose, geoms.pose(geom))
            arguments = {"shape": geoms.shape(geom), "color": geoms.color(geom)}
            if geoms.kind(geom) == "mesh":
                arguments["visual"] = [(v.shape, IDENTITY, v.color) for v in geoms.visuals([geom])]
        self._added.append((collider, arguments | {"position": pose[:3], "orientation": pose[3:]}))
        return collider.name

    def _new_name(self, wanted: str) -> str:
        self._taken.add(name := free_name(wanted, self._taken))
        return name

    def _mass_properties(self, body: int, is_helper: bool) -> dict[str, Any]:
        model, share = self._model, 0.0 if is_helper else 1.0
        axes = matrices(model.body_iquat[body])
        return {
            "mass": share * model.body_mass[body],
            "center_of_mass": model.body_ipos[body],
            "inertia": share * axes * model.body_inertia[body] @ axes.T,
            "check_inertia": False,
            "kinematic": bool(share and model.body_mocapid[body] >= 0),
        }

    def add_joints(self) -> None:
        mjcf, model, floating = self._mjcf, self._model, self._floating
        for body, name in self.moving.items():
            above, joints = model.body_parentid[body], mjcf.joints_of(body)
            parent = self.moving.get(above)
            if not joints:
                if parent is not None or not (floating or model.body_mocapid[body] >= 0):
                    mount(self.world, name, parent, mjcf.joints)
            elif joint_kind(mjcf, joints[0]) != "free":
                if floating and parent is None:
                    mjcf.notes.add("Bodies that have joints to the world do not float", name)
                # In MuJoCo a body does collide with a parent that is fixed to the world.
                grounded = (
                    not model.body_weldid[above]
                    and model.body_mocapid[model.body_rootid[above]] < 0
                )
                chain = [joint_arguments(mjcf, joint) for joint in joints]
                add_chain(self.world, None if grounded and self._scenery else parent, name, chain)
        for collider, arguments in self._added:
            if "mass" in arguments and self._is_helper(collider):
                mount(self.world, collider.name, self.moving[collider.body], mjcf.joints)

    def note_exempt_pairs(self) -> None:
        topology = Topology(self.world.bodies, self.world.statics, Mechanism(self.world.joints))
        neighbours = topology.neighbours()
        for names in self._contacts.listed(self._colliders):
            a, b = (topology.welds[topology.index[name]] for name in names)
            if a != b and b in neighbours.get(a, ()):
                remark = "Bodies that a joint links do not collide, though a pair lists them"
                self._mjcf.notes.add(remark, " and ".join(names))
