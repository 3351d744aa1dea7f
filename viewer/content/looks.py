"""What is drawn for each body: its visual, its shape, or a dot for a mass without either."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import cycle, islice

import numpy as np

from geometry import Plane, Sphere
from geometry.checks import Array
from geometry.rotations import conjugate, matrices
from geometry.shapes.surfaces import Surface
from geometry.shapes.union import IDENTITY
from simulator import World
from simulator.appearance import Visual
from simulator.world import Body, Static
from viewer.content.colours import BODY_COLOURS, FLOOR, STATIC_COLOURS, paint_of
from viewer.content.tessellation import Mesh, joined, tessellate

_DOT = 0.04  # a dot's radius, as a share of the mechanism's extent
_SOLIDS = 3.0  # typical solids, which count as that extent
_LONE_EXTENT = 1.0  # m: for a world that is one point


@dataclass(frozen=True, eq=False)
class Prop:
    """A solid of one colour."""

    mesh: Mesh  # in the world's frame, or if it is part of a moving body in that body's
    colour: str
    opacity: float = 1.0
    is_surface: bool = False  # or drawn for one. If it is static, it is ground.


class Looks:
    """`bodies` has the parts of each moving body that can be seen, by its row in a state.

    With `collision` they are the shapes that collide, in the default colours.
    """

    def __init__(self, world: World, collision: bool = False) -> None:
        self._tessellate, self._collision = cache(tessellate), collision
        self.names = [body.name for body in world.bodies]
        self.bodies: dict[int, list[Prop]] = {}
        self.scenery: list[Prop] = []
        self.planes: list[tuple[Array, str]] = []  # poses and colours
        self._add_bodies(world)
        self._add_statics(world)
        if not self.bodies:
            self._carry_ground(world)
        if not self.bodies and not collision:
            raise ValueError("world has no moving body to draw: give one a shape or a visual")

    def _add_bodies(self, world: World) -> None:
        colours = list(islice(cycle(BODY_COLOURS), len(world.bodies)))
        parts = list(map(self._parts, world.bodies, colours))
        dots = [row for row, body in enumerate(world.bodies) if _is_bare_mass(body)]
        if dots and not self._collision:
            ball = tessellate(Sphere(_DOT * _extent(world, parts)))
            for row in dots:
                body = world.bodies[row]
                mesh = ball.placed(np.r_[body.centre, IDENTITY[3:]])
                parts[row] = [Prop(mesh, *paint_of(body.color, colours[row]))]
        for row, own in enumerate(parts):
            if seen := [part for part in own if part.opacity > 0]:
                self.bodies[row] = seen

    def _add_statics(self, world: World) -> None:
        greys = cycle(STATIC_COLOURS)
        for static in world.statics:
            if isinstance(static.shape, Plane) and (static.visual is None or self._collision):
                colour, opacity = paint_of(None if self._collision else static.color, FLOOR)
                self.planes += [(static.pose, colour)] if opacity > 0 else []
                continue
            self.scenery += [
                replace(part, mesh=_placed(part.mesh, static.pose))
                for part in self._parts(static, next(greys))
                if part.opacity > 0
            ]

    def _carry_ground(self, world: World) -> None:
        """A terrain's URDF has nothing else to frame, so its fixed base carries the ground."""
        bases = (j.child for j in world.joints if j.kind == "fixed" and j.parent is None)
        ground = [prop for prop in self.scenery if prop.is_surface]
        if ground and (base := next(bases, None)):
            pose = world.bodies[row := self.names.index(base)].pose
            inverse = np.r_[-pose[:3] @ matrices(pose[3:]), conjugate(pose[3:])]
            self.bodies[row] = [replace(prop, mesh=prop.mesh.placed(inverse)) for prop in ground]
            self.scenery = [prop for prop in self.scenery if not prop.is_surface]

    def _parts(self, body: Static, default: str) -> list[Prop]:
        visual, color = (None, None) if self._collision else (body.visual, body.color)
        if visual is None:
            visual = () if body.shape is None else (Visual(body.shape, IDENTITY, None),)
        return [
            Prop(
                _placed(self._tessellate(part.shape), part.pose),
                *paint_of(part.color or color, default),
                is_surface=isinstance(body.shape, Surface) or isinstance(part.shape, Surface),
            )
            for part in visual
        ]


def _placed(mesh: Mesh, pose: Array) -> Mesh:
    """Bodies of one shape share a mesh, which a page then holds only once."""
    return mesh if np.array_equal(pose, IDENTITY) else mesh.placed(pose)


def whole(parts: list[Prop]) -> Mesh:
    return parts[0].mesh if len(parts) == 1 else joined(part.mesh for part in parts)


def size_of(parts: list[Prop]) -> float:
    """The longest side of the box round them."""
    ends = [end(part.mesh.points, axis=0) for part in parts for end in (np.min, np.max)]
    return float(np.ptp(ends, axis=0).max())


def _is_bare_mass(body: Body) -> bool:
    return body.shape is None and body.visual is None and body.mass > 0


def _extent(world: World, parts: list[list[Prop]]) -> float:
    """A few typical solids. Without any, that of the centres of mass and the anchors as added."""
    if sizes := [size_of(own) for own in parts if own]:
        return _SOLIDS * float(np.median(sizes))
    points = [body.pose[:3] + matrices(body.pose[3:]) @ body.centre for body in world.bodies]
    points += [joint.anchor for joint in world.joints]
    return float(np.ptp(points, axis=0).max()) or _LONE_EXTENT
