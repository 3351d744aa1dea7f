"""Recordings: a motion and its scene in one `.npz`."""

import math
import os
import reprlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geometry import checks
from geometry.checks import Array
from scenes.files import limits
from scenes.files.archive import Archive, write_archive
from scenes.files.scene_reading import scene_from
from scenes.files.scene_writing import scene_text
from scenes.files.source import checked_source, loading
from scenes.files.spreadsheet import write_csv
from scenes.scene import Scene, checked_settings
from simulator import State, Trajectory, World
from simulator.execution import require_memory
from simulator.simulator import model_of
from simulator.trajectory import Timeline
from viewer.content.joints import by_joint, joint_motion, joint_sizes
from viewer.content.motion import LOOP_CURE, inputs_of, motion_of
from viewer.export.destination import checked_destination, replacing

ENDINGS = (".npz", ".csv")
_INPUTS = ("controls", "wrenches")  # the optional arrays


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """A motion together with its world, as `load_recording` gives it.

    The viewer plays it as it does a rollout: `viewer.show(recording.world, recording)`.

    Attributes:
        world: The scene in which it moved.
        time: (T + 1,) seconds that rise from 0, not always evenly.
        q: (T + 1, n, 7) poses.
        v: (T + 1, n, 6) velocities (m/s, then rad/s).
        controls: Each step's `u`: (T, n, 6), or with joints (T, motors). None if it had none.
        options: The keywords of its `Simulator`. It is empty unless that is known.
        joint_q: The joints' coordinates (rad or m), with a row for each state. Without joints the
            rows are empty.
        joint_v: Their rates (rad/s or m/s), in the same way.
        wrenches: (T, n, 6) each step's forces (N) and torques (N m). None if it had none.
    """

    world: World
    time: Array
    q: Array
    v: Array
    controls: Array | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    joint_q: Array = field(default_factory=lambda: np.empty(0))
    joint_v: Array = field(default_factory=lambda: np.empty(0))
    wrenches: Array | None = None

    def __post_init__(self) -> None:
        for name in ("joint_q", "joint_v"):
            if not np.size(getattr(self, name, ())):
                object.__setattr__(self, name, np.empty((len(self.time), 0)))

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        """An older pickle lacks the joints."""
        vars(self).update(pickled)
        self.__post_init__()

    def __repr__(self) -> str:
        return f"<Recording of {self.time[-1]:g} s, with q of shape {self.q.shape}>"


def save_recording(
    path: str | os.PathLike[str],
    world: World,
    timeline: Timeline,
    *,
    dt: float | None = None,
    smoothing: float | None = None,
    rounding: float | None = None,
    max_overlap: float | None = None,
    exact_piles: bool | None = None,
) -> None:
    """Write a motion to a `.npz` that replays anywhere, or to a `.csv`.

    The options are those of the `Simulator` that made the motion. They let a recording show its
    contacts and be stepped again. A file that is already there is replaced, but only once the new
    one is complete.

    Args:
        path: It ends in `.npz` or `.csv`. A CSV has no scene, and cannot be loaded again.
        world: The one that was simulated.
        timeline: A rollout, a plan, a recording, or anything else with `time`, `q` and `v`, and
            with joints `joint_q` and `joint_v`.
        dt: The length of a step (s). A rollout knows its own.
        smoothing: The simulator's (m).
        rounding: The simulator's (m).
        max_overlap: The simulator's (m).
        exact_piles: The simulator's.

    Raises:
        ValueError: The path has another ending or cannot be written, the motion is a batch, is too
            large or does not fit the world, or the options are not those that made the rollout.
    """
    target = checked_destination(path, ENDINGS)
    if not isinstance(timeline, Timeline):
        raise ValueError(
            f"timeline must be a rollout, a plan or a recording, not a {type(timeline).__name__}"
            + LOOP_CURE * isinstance(timeline, list | State)
        )
    motion_of(world, timeline)  # refuses a batch, and another world's motion
    given = checked_settings(
        dt=dt,
        smoothing=smoothing,
        rounding=rounding,
        max_overlap=max_overlap,
        exact_piles=exact_piles,
    )
    # Damage can hide a zip's last member unnoticed, so that is never the optional one.
    inputs = zip(_INPUTS, inputs_of(timeline), strict=True)
    arrays = {name: array for name, array in inputs if array is not None}
    joint_q, joint_v = joint_motion(world, timeline)
    arrays |= {"joint_q": joint_q, "joint_v": joint_v} if world.joints else {}
    arrays |= {"time": timeline.time, "q": timeline.q, "v": timeline.v}
    recording = _checked(Scene(world, _options_of(world, timeline, given)), arrays)
    with replacing(target) as file:
        if target.suffix.lower() == ".csv":
            write_csv(world, recording, file)
        else:
            limits.require_short_motion(map(np.shape, arrays.values()))
            scene = scene_text(world, recording.options)
            heading = {"format": np.int64(limits.FORMAT), "scene": scene, **_names(world)}
            write_archive(file, heading | {name: getattr(recording, name) for name in arrays})


def _names(world: World) -> dict[str, Any]:
    """For other programs, which need not parse the scene then."""
    names = {
        "names": [body.name for body in world.bodies],
        "joint_q_names": [joint.name for joint in world.joints for _ in joint.position],
        "joint_v_names": [joint.name for joint in world.joints for _ in joint.velocity],
        "motor_names": [motor.name for motor in world.motors],
    }
    return {key: listed for key, listed in names.items() if listed}


def _options_of(world: World, timeline: Timeline, given: dict[str, float]) -> dict[str, float]:
    """A rollout's are kept only if they are the ones that made it, so that a replay is true."""
    if isinstance(timeline, Recording):
        return {**timeline.options, **given}
    if not isinstance(timeline, Trajectory):
        return given
    options = {"dt": timeline._dt} | given
    if model_of(Scene(world, options).simulator()).made(timeline):
        return options
    if given:
        raise ValueError(
            f"the rollout was not made from this world with {options}: give every option of its "
            "simulator, or none if its parameters were changed"
        )
    return {}


def load_recording(path: str | os.PathLike[str]) -> Recording:
    """Read a recording. It needs no other file, and nothing in it is run.

    Args:
        path: A `.npz` from `save_recording` or from the command.

    Raises:
        FileNotFoundError: There is no such file.
        ValueError: It is damaged, too large, from a newer release, or no recording.
        MemoryError: Loading it would fill over half of the machine's memory.
    """
    source = checked_source(path, "recording")
    with source.open("rb") as file, loading(source):
        archive = Archive(file)
        limits.require_known_format(_single(archive, "format", "iuf", "number"))
        scene = _scene_in(archive)
        return _checked(scene, _motion_in(archive, scene.world))


def _single(archive: Archive, name: str, kinds: str, what: str) -> Any:
    shape, dtype = archive.header(name)
    if shape != () or dtype.kind not in kinds:
        raise ValueError(f"{name} must be one {what}, not {dtype} of shape {shape}: record again")
    limits.require_small_scene(dtype.itemsize // 4)  # NumPy takes four bytes for a character
    return archive.read(name).item()


def _scene_in(archive: Archive) -> Scene:
    text = _single(archive, "scene", "U", "text")
    try:
        scene = scene_from(text)
    except ValueError as error:
        raise ValueError(f"in its scene, {error}") from None
    if not scene.world.bodies:
        raise ValueError("its scene has no moving body: record it again")
    return scene


def _motion_in(archive: Archive, world: World) -> dict[str, Array]:
    """Every header is checked before any array is unpacked."""
    states = max(archive.header("time")[0] or (1,))
    shapes = motion_shapes(world, states, [name for name in _INPUTS if name in archive])
    limits.require_short_motion(shapes.values())
    for name, wanted in shapes.items():
        shape, dtype = archive.header(name)
        if shape != wanted or dtype.kind not in "fiu":
            raise ValueError(
                f"{name} must be numbers of shape {wanted} to fit time and the scene, not "
                f"{dtype} of shape {shape}: record it again"
            )
    # Each array is there twice while it is checked.
    require_memory(2 * 8 * sum(map(math.prod, shapes.values())), "it", "use a larger machine")
    return {name: archive.read(name) for name in shapes}


def motion_shapes(world: World, states: int, inputs: Collection[str]) -> dict[str, tuple[int, ...]]:
    """Of the arrays that a recording must have, and of these optional ones."""
    bodies, (positions, velocities) = len(world.bodies), joint_sizes(world)
    shapes: dict[str, tuple[int, ...]] = {
        "time": (states,),
        "q": (states, bodies, 7),
        "v": (states, bodies, 6),
        **dict.fromkeys(_INPUTS, (states - 1, bodies, 6)),
    }
    if world.joints:
        shapes["controls"] = states - 1, len(world.motors)
        shapes |= {"joint_q": (states, positions), "joint_v": (states, velocities)}
    return {name: shape for name, shape in shapes.items() if name in inputs or name not in _INPUTS}


def _checked(scene: Scene, arrays: Mapping[str, Array]) -> Recording:
    time = checks.array("time", arrays["time"], ("T + 1",))
    if not len(time) or time[0] != 0 or (np.diff(time) < 0).any():
        raise ValueError(f"time must start at 0 and rise, not be {reprlib.repr(time.tolist())}")
    shapes, checked = motion_shapes(scene.world, len(time), arrays), {}
    for name, array in arrays.items():
        checked[name] = (checks.poses if name == "q" else checks.array)(name, array, shapes[name])
        checked[name].setflags(write=False)
    recording = Recording(scene.world, options=scene.options, **checked)
    for joint, q, _ in by_joint(scene.world, recording):
        if joint.kind == "ball":
            poses = np.pad(q, ((0, 0), (3, 0)))
            checks.poses(f"joint_q of {joint.name!r} at state ", poses, poses.shape)
    return recording
