"""What is to be drawn, checked and in triangles. Nothing here needs OpenGL."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from geometry.checks import Array
from simulator import Simulator, State, World
from simulator.trajectory import Timeline
from viewer.content.axes import JointAxes
from viewer.content.following import Followed, checked_followed
from viewer.content.looks import Looks, Prop, size_of, whole
from viewer.content.motion import Motion, motion_of
from viewer.content.overlays import (
    OF_STEPS,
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
    full_motion: Motion | None = None  # of all moving bodies, if some cannot be seen
    shown: set[str] = field(default_factory=set)  # the overlays that are on, which keys change
    axes: JointAxes | None = None  # if there are joints
    looks: Callable[[bool], Looks] | None = None  # the visuals, or for True the collision shapes
    followed: Followed | None = None

    @cached_property
    def bodies(self) -> list[Mesh]:
        return list(map(whole, self.parts))

    @property
    def ground(self) -> list[Mesh]:
        return [prop.mesh for prop in self.scenery if prop.is_surface]

    @property
    def states(self) -> Array:
        """(frames, n, 7) the poses of all moving bodies, seen or not."""
        return (self.full_motion or self.motion).poses

    @cached_property
    def track(self) -> Array:
        """(frames, 3) what the camera travels with. Unless it follows a body, that stands still."""
        if self.followed is None:
            return np.zeros((len(self.motion.times), 3))
        return self.followed.track(self.full_motion or self.motion)

    def framed(self) -> "Subject":
        """What the camera is after: if it follows a body, only that body's mechanism."""
        if self.followed is None:
            return self
        rows = np.arange(self.states.shape[1])[self.rows].tolist()
        kept = {row: i for i, row in enumerate(rows) if row in self.followed.mechanism}
        return replace(
            self,
            names=[self.names[i] for i in kept.values()],
            parts=[self.parts[i] for i in kept.values()],
            motion=Motion(self.states[:, list(kept)], self.motion.times),
            full_motion=self.full_motion or self.motion,
            rows=list(kept),
            props=[],
        )

    def with_axes(self, markers: Markers, poses: Array) -> Markers:
        """Add those of the joints at a state's poses, if they are switched on."""
        if self.axes is None or "joints" not in self.shown:
            return markers
        hinges, slides = self.axes.at(poses)
        return replace(markers, hinges=hinges, slides=slides)

    def all_markers(self, frame: int) -> Markers:
        return self.with_axes(self.markers(frame), self.states[frame])

    def in_look(self, collision: bool) -> "Subject":
        """The same motion, of the collision shapes or of the visuals."""
        assert self.looks is not None
        return replace(self, **_seen(self.looks(collision), self.full_motion or self.motion))


def subject_of(
    world: World,
    run: Timeline | State,
    sim: Simulator | None = None,
    overlays: Collection[str] | None = None,
    follow: str | None = None,
    *,
    switchable: bool = False,
) -> Subject:
    """If overlays are `switchable`, they are made ready even when none is asked for."""
    motion, shown = motion_of(world, run), checked_kinds(overlays, sim)
    if sim is not None:
        checked_simulator(sim, world, run)
    elif shown & OF_STEPS or switchable:
        sim = simulator_behind(world, run)
    if shown & OF_STEPS and sim is None:
        raise ValueError(
            "contacts and forces need the Simulator that made the motion: pass it as sim"
        )
    looks = cache(partial(Looks, world))
    first = looks("collision" in shown)
    if not first.bodies:
        raise ValueError("no moving body has a collision shape: leave 'collision' out of overlays")
    sizes = np.array([size_of(parts) for parts in first.bodies.values()])
    found = None if sim is None else Overlays(sim, float(np.median(sizes)), shown)

    def markers(frame: int) -> Markers:
        if sim is None or found is None or not shown & OF_STEPS:
            return Markers()
        return found.markers(*step_from(world, sim, run, frame))

    return Subject(
        **_seen(first, motion),
        markers=markers,
        overlays=found,
        shown=shown,
        axes=JointAxes(world, sizes) if world.joints else None,
        looks=looks,
        followed=checked_followed(world, follow, list(first.bodies)),
    )


def _seen(looks: Looks, motion: Motion) -> dict[str, Any]:
    """The fields of a subject that depend on its look."""
    rows = list(looks.bodies)
    is_all = len(rows) == motion.poses.shape[1]
    return {
        "names": [looks.names[row] for row in rows],
        "parts": list(looks.bodies.values()),
        "motion": motion if is_all else Motion(motion.poses[:, rows], motion.times),
        "full_motion": None if is_all else motion,
        "rows": rows,
        "scenery": looks.scenery,
        "planes": looks.planes,
    }
