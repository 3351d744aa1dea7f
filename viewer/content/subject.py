"""What is to be drawn, checked and in triangles. Nothing here needs OpenGL."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from geometry import Plane
from geometry.checks import Array
from simulator import Simulator, State, World
from simulator.trajectory import Timeline
from viewer.content.motion import Motion, motion_of
from viewer.content.overlays import (
    Markers,
    Overlays,
    checked_kinds,
    checked_simulator,
    simulator_behind,
    step_from,
)
from viewer.content.tessellation import Mesh, tessellate


@dataclass(frozen=True, eq=False)
class Prop:
    """A solid that stands still."""

    mesh: Mesh  # in the world's frame
    colour: str
    opacity: float = 1.0


@dataclass(frozen=True, eq=False)
class Subject:
    names: list[str]  # of the moving bodies
    bodies: list[Mesh]  # each in its own frame
    motion: Motion
    scenery: list[Mesh]  # the bounded statics, in the world's frame
    planes: list[Array]  # poses
    markers: Callable[[int], Markers]  # at a frame of the motion
    overlays: Overlays | None = None
    props: list[Prop] = field(default_factory=list)  # such as ghosts. The camera takes them all in.
    across: Array | None = None  # (3,) what should run from left to right, if not the motion
    caption: str = ""


def subject_of(
    world: World,
    run: Timeline | State,
    sim: Simulator | None = None,
    overlays: Collection[str] | None = None,
    *,
    switchable: bool = False,
) -> Subject:
    """If overlays are `switchable`, they are made ready even when none is asked for."""
    motion, kinds = motion_of(world, run), checked_kinds(overlays, sim)
    if sim is not None:
        checked_simulator(sim, world, run)
    elif kinds or switchable:
        sim = simulator_behind(world, run)
    if kinds and sim is None:
        raise ValueError("overlays need the Simulator that made the motion: pass it as sim")
    mesh_of = cache(tessellate)
    bodies = [mesh_of(body.shape) for body in world.bodies]
    size = float(np.median([mesh.size for mesh in bodies]))
    found = None if sim is None else Overlays(sim, size, kinds)
    return Subject(
        [body.name for body in world.bodies],
        bodies,
        motion,
        [mesh_of(s.shape).placed(s.pose) for s in world.statics if not isinstance(s.shape, Plane)],
        [static.pose for static in world.statics if isinstance(static.shape, Plane)],
        lambda frame: Markers() if found is None else found.markers(*step_from(run, frame)),
        found,
    )
