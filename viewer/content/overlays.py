"""Contact points and forces, found by taking each shown state's step again."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from geometry.checks import Array
from integrators.tolerances import EARTH_GRAVITY
from simulator import Simulator, State, Trajectory, World
from simulator.simulator import model_of
from simulator.trajectory import Timeline
from viewer.content.joints import joint_motion
from viewer.content.motion import inputs_of

OF_STEPS = frozenset({"contacts", "forces"})  # the kinds that need a simulator
KINDS = ("contacts", "forces", "collision", "joints")

# An impact is a hundred times a weight, so a force f has an arrow of this many body sizes:
_LENGTH, _GAIN = 0.3, 8.0  # _LENGTH log(1 + _GAIN f / weight)
_FAINTEST = 1e-3  # of a weight: a smaller force has no arrow


@dataclass(frozen=True, eq=False)
class Markers:
    """What is drawn in front of all solids, which would otherwise hide it."""

    points: Array = field(default_factory=lambda: np.zeros((0, 3)))
    arrows: Array = field(default_factory=lambda: np.zeros((0, 2, 3)))  # tails and tips
    meetings: Array = field(default_factory=lambda: np.zeros((0, 3)))  # of scaled shapes
    hinges: Array = field(default_factory=lambda: np.zeros((0, 2, 3)))  # arrows along their axes
    slides: Array = field(default_factory=lambda: np.zeros((0, 2, 3)))


class Overlays:
    """`shown` holds the kinds that are switched on. `size` (m) is that of a typical body."""

    def __init__(self, sim: Simulator, size: float, shown: set[str]) -> None:
        self.shown, self._sim, self._size = shown, sim, size
        gravity = np.linalg.norm(sim.parameters.gravity) or EARTH_GRAVITY  # arrows need a scale
        masses = sim.parameters.mass[sim.parameters.mass > 0]
        self._weight = float((np.median(masses) if len(masses) else 1.0) * gravity)

    def markers(self, state: State, u: ArrayLike | None, wrenches: ArrayLike | None) -> Markers:
        contacts = self._sim.contacts(state, u, wrenches) if self.shown & OF_STEPS else ()
        points = np.reshape([contact.point for contact in contacts], (-1, 3))
        forces = np.reshape([contact.force for contact in contacts], (-1, 3)) / self._weight
        strengths = np.linalg.norm(forces, axis=1, keepdims=True)
        drawn = (strengths[:, 0] > _FAINTEST) & ("forces" in self.shown)
        lengths = _LENGTH * self._size * np.log1p(_GAIN * strengths[drawn])
        tips = points[drawn] + lengths * forces[drawn] / strengths[drawn]
        arrows = np.stack([points[drawn], tips], axis=1)
        return Markers(points if "contacts" in self.shown else points[:0], arrows)


def checked_kinds(overlays: Collection[str] | None, sim: Simulator | None) -> set[str]:
    if overlays is None:
        return set() if sim is None else set(OF_STEPS)
    kinds = [overlays] if isinstance(overlays, str) else overlays
    if not isinstance(kinds, Collection) or any(kind not in KINDS for kind in kinds):
        raise ValueError(f"overlays must be a list of names among {KINDS}, not {overlays!r}")
    return set(kinds)


def checked_simulator(sim: Simulator, world: World, run: Timeline | State) -> Simulator:
    if not isinstance(sim, Simulator):
        raise ValueError(f"sim must be the Simulator that made the motion, not {sim!r}")
    model = model_of(sim)
    if model.batch:
        raise ValueError("sim has a batch of parameters: pass one with a single set")
    if len(model.bodies) != len(world.bodies):
        raise ValueError(
            f"sim has {len(model.bodies)} moving bodies, but world has {len(world.bodies)}: "
            "pass the simulator of this world"
        )
    if sim.joint_names != tuple(joint.name for joint in world.joints):
        raise ValueError("sim has other joints than world: pass the simulator of this world")
    if isinstance(run, Trajectory) and not model.made(run):
        raise ValueError("run comes from another simulator: pass the one that made it as sim")
    return sim


def simulator_behind(world: World, run: Timeline | State) -> Simulator | None:
    """That of a recording with options, or of a rollout whose only option was its `dt`."""
    options = {"dt": run._dt} if isinstance(run, Trajectory) else getattr(run, "options", None)
    if options:
        with suppress(ValueError):
            return checked_simulator(Simulator(world, **options), world, run)
    return None


def step_from(
    world: World, sim: Simulator, run: Timeline | State, frame: int
) -> tuple[State, Array | None, Array | None]:
    """A state, its control and its wrenches. The last state keeps those before it."""
    if isinstance(run, State):
        return run, None, None
    if isinstance(run, Trajectory):
        state = run[frame]
    elif world.joints:
        joint_q, joint_v = (array[frame] for array in joint_motion(world, run))
        first = sim.initial_state()
        state = first.replace(run.q[frame], run.v[frame], joint_q=joint_q, joint_v=joint_v)
    else:
        state = State(run.q[frame], run.v[frame])
    u, wrenches = (
        None if steps is None or not len(steps) else steps[min(frame, len(steps) - 1)]
        for steps in inputs_of(run)
    )
    return state, u, wrenches
