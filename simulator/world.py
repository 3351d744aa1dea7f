"""The description of a scene: gravity, the bodies in it, and the joints between them."""

import copy
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geometry import Shape, checks
from geometry.checks import Array
from geometry.shapes.surfaces import require_movable
from simulator.appearance import Color, ColorLike, Visual, VisualLike, checked_color, checked_visual
from simulator.body_fields import (
    common_fields,
    inertia_of,
    locked_axes,
    mass_of,
    material_fields,
)
from simulator.joints import (
    Coupling,
    Joint,
    Mechanism,
    Motor,
    checked_joint,
    checked_motor,
    checked_tendon,
)


@dataclass(frozen=True, eq=False)
class Static:
    """A body that never moves, as `World.add_static` recorded it."""

    shape: Shape | None
    name: str
    pose: Array  # (7,)
    friction: float
    restitution: float
    group: str | None
    ignore: frozenset[str]
    # Defaults also serve pickles from before these fields.
    rolling_friction: float = field(default=0.0, kw_only=True)
    spinning_friction: float = field(default=0.0, kw_only=True)
    color: Color | None = field(default=None, kw_only=True)
    visual: tuple[Visual, ...] | None = field(default=None, kw_only=True)  # None for the shape


@dataclass(frozen=True, eq=False)
class Body(Static):
    """A moving body, as `World.add_body` recorded it."""

    velocity: Array  # (6,)
    mass: float
    inertia: Array  # (3, 3) about the centre of mass, in the body's axes
    inertia_from_shape: bool
    linear_damping: float
    angular_damping: float
    lock: tuple[str, ...]
    kinematic: bool
    center_of_mass: Array | None = None  # (3,) in the body's frame; None for the shape's centroid
    check_inertia: bool = True

    @property
    def is_solid(self) -> bool:
        """Then its own mass and inertia are sure to be positive."""
        return self.shape is not None and self.check_inertia

    @property
    def centre(self) -> Array:
        """Of mass, in the body's frame, whether it was given or not."""
        if self.center_of_mass is not None:
            return self.center_of_mass
        return np.zeros(3) if self.shape is None else self.shape.centroid


class World:
    """Collects bodies, joints and motors. A `Simulator` takes a snapshot of it.

    Args:
        gravity: (3,) in m/s².

    Raises:
        ValueError: `gravity` is not three finite numbers.
    """

    def __init__(self, gravity: ArrayLike = (0, 0, -9.81)) -> None:
        self.gravity = gravity
        self._bodies: list[Body] = []
        self._statics: list[Static] = []
        self._named: dict[str, Static] = {}
        self._joints: dict[str, Joint] = {}
        self._parents: dict[str, str | None] = {}
        self._with_children: set[str | None] = set()
        self._couplings: dict[str, Coupling] = {}
        self._motors: dict[str, Motor] = {}

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        """An older pickle lacks the newer fields."""
        vars(self).update(vars(World()) | pickled)
        self._named = {body.name: body for body in (*self._bodies, *self._statics)}

    @property
    def gravity(self) -> Array:
        """(3,) in m/s². Assign to it for another."""
        return self._gravity

    @gravity.setter
    def gravity(self, value: ArrayLike) -> None:
        self._gravity = checks.frozen(checks.array("gravity", value, (3,)))

    @property
    def bodies(self) -> tuple[Body, ...]:
        """The moving bodies, in the order of a state's rows.

        Each is a read-only record with `add_body`'s arguments as fields, such as `name`, `shape`
        and `mass`. It has a (7,) `pose` and a (6,) `velocity`, and no density.
        """
        return tuple(self._bodies)

    @property
    def statics(self) -> tuple[Static, ...]:
        """Such records of `add_static`'s arguments, in the order added. Each has a (7,) `pose`."""
        return tuple(self._statics)

    @property
    def joints(self) -> tuple[Joint, ...]:
        """Read-only records of `add_joint`'s arguments, in the order added."""
        return tuple(self._joints.values())

    @property
    def couplings(self) -> tuple[Coupling, ...]:
        """Read-only records of `couple`'s arguments, in the order added."""
        return tuple(self._couplings.values())

    @property
    def motors(self) -> tuple[Motor, ...]:
        """Read-only records of `add_motor`'s arguments, in the order of the entries of `u`."""
        return tuple(self._motors.values())

    def add_static(
        self,
        shape: Shape | None,
        *,
        name: str | None = None,
        position: ArrayLike = (0, 0, 0),
        orientation: ArrayLike = (1, 0, 0, 0),
        friction: float = 0.5,
        rolling_friction: float = 0.0,
        spinning_friction: float = 0.0,
        restitution: float = 0.0,
        group: str | None = None,
        ignore: str | Iterable[str] = (),
        color: ColorLike | None = None,
        visual: "VisualLike | None" = None,
    ) -> int:
        """Add a body that never moves.

        Args:
            shape: Any, a plane and a surface too. None collides with nothing.
            name: One that no other body has. By default "static0", "static1" and so on.
            position: (3,) of the shape's own frame in the world (m).
            orientation: (4,) that frame's quaternion, with w first.
            friction: Coulomb's coefficient, as in `add_body`.
            rolling_friction: As in `add_body` (m).
            spinning_friction: As in `add_body` (m).
            restitution: From 0 to 1, as in `add_body`.
            group: A word by which `ignore` can name several bodies at once.
            ignore: The names or groups of bodies that pass through this one.
            color: As in `add_body`.
            visual: As in `add_body`.

        Returns:
            Its index among the static bodies.

        Raises:
            ValueError: The name is taken, or a value is out of range.
        """
        name = _free_name(name, "static", len(self._statics), self._named)
        common = common_fields(shape, position, orientation, group, ignore)
        common |= material_fields(friction, rolling_friction, spinning_friction, restitution)
        common |= {"color": checked_color(color), "visual": checked_visual(visual)}
        self._statics.append(Static(name=name, **common))
        self._named[name] = self._statics[-1]
        return len(self._statics) - 1

    def add_body(
        self,
        shape: Shape | None,
        *,
        name: str | None = None,
        mass: float | None = None,
        density: float | None = None,
        inertia: ArrayLike | None = None,
        center_of_mass: ArrayLike | None = None,
        position: ArrayLike = (0, 0, 0),
        orientation: ArrayLike = (1, 0, 0, 0),
        velocity: ArrayLike = (0, 0, 0),
        angular_velocity: ArrayLike = (0, 0, 0),
        friction: float = 0.5,
        rolling_friction: float = 0.0,
        spinning_friction: float = 0.0,
        restitution: float = 0.0,
        linear_damping: float = 0.0,
        angular_damping: float = 0.0,
        lock: str | Iterable[str] = (),
        kinematic: bool = False,
        group: str | None = None,
        ignore: str | Iterable[str] = (),
        color: ColorLike | None = None,
        visual: "VisualLike | None" = None,
        check_inertia: bool = True,
    ) -> int:
        """Add a moving body.

        Args:
            shape: Any but a plane or a surface. None collides with nothing. That needs a mass,
                which may be 0 between two joints, and has no inertia unless one is given.
            name: One that no other body has. By default "body0", "body1" and so on.
            mass: In kg. Give at most one of this and `density`.
            density: In kg/m³. Without either it is 1000.
            inertia: (3,) principal moments along the body's axes, or a (3, 3) matrix, about the
                centre of mass (kg m²). By default the shape's about its centroid, at this mass.
            center_of_mass: (3,) in the body's frame (m). By default the shape's centroid.
            position: (3,) of the shape's own frame in the world (m).
            orientation: (4,) that frame's quaternion, with w first.
            velocity: (3,) of the centre of mass, in world axes (m/s).
            angular_velocity: (3,) in world axes (rad/s).
            friction: Coulomb's coefficient. A pair's is the geometric mean of its two bodies'.
            rolling_friction: The greatest torque against rolling, over the normal force (m). A
                pair's is the larger.
            spinning_friction: The same, against spinning about the normal (m).
            restitution: From 0 to 1: the share of the speed of approach that a bounce gives back. A
                pair's is the larger.
            linear_damping: The rate (1/s) at which the velocity decays.
            angular_damping: The rate (1/s) at which the spin decays.
            lock: World axes along or about which the body cannot move, among "x", "y", "z", "rx",
                "ry" and "rz". A planar body has `("z", "rx", "ry")`.
            kinematic: The body moves as told, whatever it hits. Its velocity is the one given here
                plus its row of `wrenches`, or without joints of `u`.
            group: A word by which `ignore` can name several bodies at once.
            ignore: Names or groups. Two bodies pass through each other if either one's `ignore`
                holds the other's name or group.
            color: A CSS name, "#rrggbb", or red, green, blue and perhaps opacity from 0 to 1.
            visual: What the viewer draws in place of the shape: a shape or a `trimesh.Trimesh`,
                `(shape, pose)`, `(shape, pose, color)`, or a list of those. A pose is (7,) in the
                body's frame. `[]` hides the body.
            check_inertia: False takes a mass of 0 and an inertia that no solid has, as robot files
                hold them. Every motion of the whole mechanism must still move some inertia.

        Returns:
            Its row in a state.

        Raises:
            ValueError: The name is taken, the shape cannot move, both a mass and a density are
                given, no solid has that inertia, a locked axis has a velocity, or a value is out of
                range.
        """
        name = _free_name(name, "body", len(self._bodies), self._named)
        common = common_fields(shape, position, orientation, group, ignore)
        common |= material_fields(friction, rolling_friction, spinning_friction, restitution)
        common |= {"color": checked_color(color), "visual": checked_visual(visual)}
        require_movable("shape", shape, "use add_static")
        check_inertia = checks.flag("check_inertia", check_inertia)
        mass = mass_of(shape, mass, density, check_inertia)
        twist = np.r_[
            checks.array("velocity", velocity, (3,)),
            checks.array("angular_velocity", angular_velocity, (3,)),
        ]
        body = Body(
            name=name,
            velocity=checks.frozen(twist),
            mass=mass,
            inertia=checks.frozen(inertia_of(shape, mass, inertia, check_inertia)),
            inertia_from_shape=inertia is None and shape is not None,
            linear_damping=checks.number("linear_damping", linear_damping, 0),
            angular_damping=checks.number("angular_damping", angular_damping, 0),
            lock=locked_axes(lock, twist),
            kinematic=checks.flag("kinematic", kinematic),
            check_inertia=check_inertia,
            center_of_mass=None
            if center_of_mass is None
            else checks.frozen(checks.array("center_of_mass", center_of_mass, (3,))),
            **common,
        )
        self._bodies.append(body)
        self._named[name] = body
        return len(self._bodies) - 1

    def add_joint(
        self,
        kind: str,
        parent: str | None,
        child: str,
        name: str | None = None,
        anchor: ArrayLike = (0, 0, 0),
        axis: ArrayLike = (0, 0, 1),
        limits: tuple[float, float] | None = None,
        damping: float = 0,
        friction: float = 0,
        stiffness: float = 0,
        rest: float = 0,
        armature: float = 0,
        position: ArrayLike = 0,
        velocity: ArrayLike = 0,
        max_speed: float | None = None,
        reference: float = 0,
    ) -> int:
        """Join two bodies, which stand where the joint's coordinate is `reference`.

        If the child already has a parent, the joint closes a loop. It then holds, but has no
        coordinate. Where two units are given, the first is for turning and the second for sliding.

        Args:
            kind: "revolute", "prismatic", "ball" or "fixed".
            parent: A body's name. None, or a static body, is the world.
            child: A moving body's name.
            name: One that no other joint has. By default "joint0", "joint1" and so on.
            anchor: (3,) the joint's point in the world (m), with the bodies where they were added.
            axis: (3,) in world axes, of any length but zero. The coordinate grows as the child
                turns about it, or slides along it.
            limits: The least and the greatest coordinate (rad or m). Either may be infinite. They
                are hard, and do not bounce.
            damping: The torque or force against each unit of speed (N m s/rad or N s/m).
            friction: Dry friction: the torque or force up to which it holds still (N m or N).
            stiffness: Of a spring (N m/rad or N/m).
            rest: The coordinate at which that spring is slack (rad or m).
            armature: An inertia that the joint alone has, as of a geared motor (kg m² or kg).
            position: The first coordinate (rad or m). A ball takes a (4,) quaternion or a (3,)
                rotation vector.
            velocity: The first rate (rad/s or m/s). A ball takes three.
            max_speed: For the planners (rad/s or m/s). The simulator does not read it.
            reference: The coordinate with the bodies where they were added (rad or m).

        Returns:
            Its index among the joints.

        Raises:
            ValueError: The name is taken, or a body is unknown. The child is static, or is a new
                link that is kinematic, is locked or has a velocity. Or the joint has no use for an
                argument: a ball takes no `limits`, `rest` or `reference`, and one without a
                coordinate no damping, friction, spring or armature either.
        """
        name = _free_name(name, "joint", len(self._joints), self._joints)
        with _blaming(f"joint {name!r}"):
            own = self._named[_known("child", child, "body", self._named)]
            if parent is not None and _known("parent", parent, "body", self._named) == child:
                raise ValueError(f"parent and child are both {child!r}: name two bodies")
            if not isinstance(own, Body):
                raise ValueError(f"child {child!r} is static: make it the parent, or use add_body")
            may_be_above = child in self._with_children  # so that a chain takes linear time
            closes_loop = child in self._parents or (
                may_be_above and child == self._root_of(parent)
            )
            if not closes_loop:
                _require_link(own)
            joint = checked_joint(
                name,
                kind,
                closes_loop,
                parent=parent,
                child=child,
                anchor=anchor,
                axis=axis,
                limits=limits,
                damping=damping,
                friction=friction,
                stiffness=stiffness,
                rest=rest,
                armature=armature,
                position=position,
                velocity=velocity,
                max_speed=max_speed,
                reference=reference,
            )
        self._joints[name] = joint
        if not closes_loop:
            self._parents[child] = parent
            self._with_children.add(parent)
        return len(self._joints) - 1

    def couple(self, joint: str, leader: str, ratio: float = 1, offset: float = 0) -> None:
        """Keep `joint = ratio × leader + offset`, as gears do. Each moves the other.

        A coupled joint whose position or velocity was left at 0 starts where its leader puts it.

        Args:
            joint: The name of the revolute or prismatic joint that follows.
            leader: The name of another.
            ratio: In the unit of the one's coordinate over that of the other's.
            offset: In the unit of the follower's coordinate (rad or m).

        Raises:
            ValueError: A joint is unknown, is of another kind or closes a loop, `joint` already has
                a leader, or the couplings form a cycle.
        """
        with _blaming(f"the coupling of {joint!r}"):
            chain = [self._scalar_joint("joint", joint), self._scalar_joint("leader", leader)]
            if joint in self._couplings:
                other = self._couplings[joint].leader
                raise ValueError(f"it already follows {other!r}: make it the leader of the new one")
            while chain[-1] in self._couplings:
                chain.append(self._couplings[chain[-1]].leader)
            if chain[-1] == joint:
                raise ValueError(f"it closes the cycle {' → '.join(chain)}: leave one coupling out")
            numbers = checks.number("ratio", ratio), checks.number("offset", offset)
        self._couplings[joint] = Coupling(joint, leader, *numbers)

    def add_motor(
        self,
        joint: str | Mapping[str, float],
        name: str | None = None,
        kp: float = 0,
        kd: float = 0,
        gear: float = 1,
        max_force: float | None = None,
        limits: tuple[float, float] | None = None,
    ) -> int:
        """Drive a revolute or prismatic joint with one entry of `u`.

        - Without gains, u is a torque or a force, and the motor gives `gear u`.
        - With `kp`, u is a position, and it gives `kp (u - q) - kd v`.
        - With `kd` alone, u is a velocity, and it gives `kd (u - v)`.

        These q and v are those at the end of the step, so any gain is stable.

        Args:
            joint: A name, or a fixed tendon: a dict with a factor for each of several joints. Then
                q is the sum of their coordinates times those, and each gets the force times its
                factor.
            name: One that no other motor has. By default the joint's, if that is free.
            kp: The gain on position (N m/rad or N/m).
            kd: The gain on velocity (N m s/rad or N s/m).
            gear: The factor on u, for a motor without gains.
            max_force: The torque or force is clipped to this (N m or N).
            limits: u is clipped to this least and greatest value. Either may be infinite.

        Returns:
            Its place in `u`.

        Raises:
            ValueError: The name is taken, a joint is unknown, is of another kind or closes a loop,
                or a motor with gains has a `gear`.
        """
        with _blaming(f"the motor of {joint!r}"):
            tendon = checked_tendon(joint) if isinstance(joint, Mapping) else None
            first, *_ = [self._scalar_joint("joint", j) for j in (dict(tendon or ()) or [joint])]
            if name is None and first not in self._motors:
                name = first
            name = _free_name(name, "motor", len(self._motors), self._motors)
            self._motors[name] = checked_motor(
                name, first, tendon, kp=kp, kd=kd, gear=gear, max_force=max_force, limits=limits
            )
        return len(self._motors) - 1

    def _root_of(self, name: str | None) -> str | None:
        while name in self._parents:
            name = self._parents[name]
        return name

    def _scalar_joint(self, role: str, name: Any) -> str:
        joint = self._joints[_known(role, name, "joint", self._joints)]
        if joint.dofs != 1:
            what = "closes a loop" if joint.closes_loop else f"is a {joint.kind} joint"
            raise ValueError(f"{name!r} {what}: choose a revolute or prismatic one of a tree")
        return name


def world_of(
    bodies: Iterable[Body], statics: Iterable[Static], mechanism: Mechanism, gravity: Array
) -> World:
    """The one that these were taken from."""
    world = World(gravity)
    world._bodies, world._statics = list(bodies), list(statics)
    world._named = {body.name: body for body in (*world._bodies, *world._statics)}
    world._joints = {joint.name: joint for joint in mechanism.joints}
    world._parents = {j.child: j.parent for j in mechanism.joints if not j.closes_loop}
    world._with_children = set(world._parents.values())
    world._couplings = {coupling.joint: coupling for coupling in mechanism.couplings}
    world._motors = {motor.name: motor for motor in mechanism.motors}
    return world


@contextmanager
def all_or_nothing(world: World) -> Iterator[None]:
    """An error takes back whatever was added."""
    before = {name: copy.copy(value) for name, value in vars(world).items() if name != "_gravity"}
    try:
        yield
    except BaseException:
        vars(world).update(before)
        raise


@contextmanager
def _blaming(what: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"in {what}, {error}") from None


def _free_name(name: str | None, stem: str, number: int, taken: Collection[str]) -> str:
    if name is None:
        while f"{stem}{number}" in taken:
            number += 1
        return f"{stem}{number}"
    if not isinstance(name, str) or not name:
        raise ValueError(f"name must be some text, not {name!r}")
    if name in taken:
        other = "body" if stem == "static" else stem
        raise ValueError(f"name {name!r} is taken by another {other}: choose a new one")
    return name


def _known(role: str, name: str, what: str, names: Collection[str]) -> str:
    if not isinstance(name, str) or name not in names:
        raise ValueError(f"{role} {name!r} is no {what}'s name: {choices(names)}, or add it first")
    return name


def choices(names: Collection[str]) -> str:
    listed = ", ".join(map(repr, list(names)[:10])) + ", …" * (len(names) > 10)
    return f"choose among {listed}" if names else "there is none to choose"


def _require_link(body: Body) -> None:
    if body.velocity.any():
        raise ValueError(f"child {body.name!r} has a velocity of its own: give it to the joint")
    if body.kinematic or body.lock:
        raise ValueError(
            f"child {body.name!r} is kinematic or locked, but its joint alone decides how it "
            "moves: remove that, or make it the parent"
        )
