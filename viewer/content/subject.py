"""What is to be drawn, checked and in triangles. Nothing here needs OpenGL."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from geometry.checks import Array
from simulator import Simulator, State, World
from simulator.trajectory import Timeline
from viewer.content.looks import Looks, Prop, whole
from viewer.content.motion import Motion, motion_of
from viewer.content.overlays import (
    Markers,
    Overlays,
    checked_kinds,
    checked_simulator,
    simulator_behind,
    step_from,
)
from viewer.content.tessellation import Mesh


@dataclass(frozen=True, eq=False)
class Subject:
    """Of the moving bodies it has only those that can be seen."""

    names: list[str]
    parts: list[list[Prop]]  # of each, in its own frame
    motion: Motion
    scenery: list[Prop]  # the bounded statics
    planes: list[tuple[Array, str]]  # poses and colours
    markers: Callable[[int], Markers]  # at a frame of the motion
    overlays: Overlays | None = None
    props: list[Prop] = field(default_factory=list)  # such as ghosts. The camera takes them all in.
    across: Array | None = None  # (3,) what should run from left to right, if not the motion
    caption: str = ""
    rows: list[int] | slice = field(default_factory=lambda: slice(None))  # theirs, in a state

    @cached_property
    def bodies(self) -> list[Mesh]:
        return list(map(whole, self.parts))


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
    looks = Looks(world)
    rows, parts = list(looks.bodies), list(looks.bodies.values())
    if len(rows) < len(world.bodies):
        motion = Motion(motion.poses[:, rows], motion.times)
    size = float(np.median([whole(own).size for own in parts]))
    found = None if sim is None else Overlays(sim, size, kinds)

    def markers(frame: int) -> Markers:
        if sim is None or found is None or not found.shown:
            return Markers()
        return found.markers(*step_from(world, sim, run, frame))

    names = [world.bodies[row].name for row in rows]
    return Subject(names, parts, motion, looks.scenery, looks.planes, markers, found, rows=rows)
