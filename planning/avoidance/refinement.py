"""Solving a problem with obstacles, and adding constraints until its replay keeps every margin."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation

from geometry import swept_distance
from geometry.checks import Array
from planning.avoidance.obstacles import CORRIDOR, Pair
from planning.avoidance.replay import Profile, Replay, profile
from planning.avoidance.scaling_constraints import ScalingConstraints
from planning.avoidance.shooting import Shooting
from planning.avoidance.support_constraints import SupportConstraints
from planning.avoidance.surface_constraints import SurfaceConstraints
from planning.avoidance.task import Task
from planning.nlp.oracle import Indices
from planning.nlp.program import Program, Result, Stage

_ROUGH = Stage(smoothing=1e-2, barrier=1e-2, tolerance=1e-1, iterations=100, push=1e-2)
# Where α is smooth these take a few iterations. On a kink they would take thousands.
_SHARP = Stage(smoothing=1e-3, barrier=1e-3, tolerance=1e-2, iterations=25, push=1e-3)
_AGAIN = replace(_SHARP, smoothing=1e-4, barrier=1e-2, push=1e-2)
_LAST = Stage(
    smoothing=1e-6, barrier=1e-5, tolerance=1e-8, iterations=25
)  # gaps add up in a replay
_PLANES = Stage(barrier=0.1, tolerance=1e-8, push=1e-2)  # without any α
_NEIGHBOURS = (
    2  # intervals on each side of a near one, which the next solve may move into its place
)
# Relaxations of α, by which shapes grow around a path that ignores them: quickly, then with care.
GROWTHS = (0.6, 0.3, 0.15, 0.0), (0.8, 0.65, 0.5, 0.4, 0.3, 0.22, 0.15, 0.1, 0.05, 0.0)

MOST_SUBSTEPS = 16
_DRIFT = 0.2  # tolerances: the most by which the replay should leave the plan
_MISMATCH = 1e-3  # the same for entries of the state, as a share of their size
_MOST_PADDING = 20  # tolerances
# Of a shortfall: what a corner can still cut between constraints four times as close.
_PADDING = 1 / 3


class Refinement:
    """With `planes`, separating planes stand in for α. They are added where the vehicle comes near.

    α is the least over all the features that may touch, so it has a kink wherever two do. The
    cheapest motion often ends up there, with a face flat to what it passes, and Newton's method
    then sees one feature at a time. The plane is α's dual solution, and has a row for each feature.
    """

    def __init__(
        self,
        task: Task,
        guess: tuple[Array, Array],
        tolerance: float,
        solve: Callable[[Program, Stage], Result],
        planes: bool = False,
    ) -> None:
        self.shooting = shooting = Shooting(task, *guess)
        self.program, self._pairs, self._run = shooting.program, task.pairs, solve
        self._tolerance, self._most_padding = tolerance, _MOST_PADDING * tolerance
        self._radius = max(piece.radius for piece in task.pieces)
        self._free_knots = shooting.knots[1 : None if task.goal_pose is None else -1]
        scaled = [pair for pair in self._pairs if pair.obstacle.method == "scaling"]
        self.scaled, self._swept_if_near = ([], scaled) if planes else (scaled, [])
        self.last_solved, self.has_grown = guess, False
        self._scaling = ScalingConstraints(shooting, self.scaled, self._free_knots)
        self._support = SupportConstraints(shooting, task.radius, planes)
        free = np.rint(self._free_knots / task.dt).astype(int)
        self._surfaces = {
            pair: SurfaceConstraints(shooting, pair, free, tolerance)
            for pair in self._pairs
            if pair.obstacle.method == CORRIDOR
        }
        self._planes = replace(_PLANES, barrier=1e-2, iterations=200) if planes else _PLANES
        self._planes_again = replace(self._planes, barrier=1e-3, push=1e-3)
        self._paddings = dict.fromkeys(self._pairs, 0.0)
        self._guarded = dict.fromkeys(self._pairs, shooting.knots)  # the times with a constraint
        self._swept = {pair: np.zeros(task.steps, bool) for pair in self._pairs}

    def solve_without_obstacles(self) -> Result:
        return self._run(self.program, Stage(tolerance=1e-3))

    def first_solve(self, growth: tuple[float, ...]) -> Result:
        for pair in self._pairs:
            if pair.obstacle.method == "swept":
                self._sweep(pair, np.arange(len(self.shooting.u)))
            elif pair.obstacle.method == "support" and len(self._free_knots):
                self._support.add_instants(pair, self._free_knots, between=False)
        if not self.scaled:
            return self._solve([self._planes])
        return self._solve([*(replace(_ROUGH, relaxation=s) for s in growth), _SHARP, _LAST])

    def solve_again(self) -> Result:
        stages = [_AGAIN, _LAST] if self.scaled else [self._planes_again]
        before, result = self.program.variables.value.copy(), self._solve(stages)
        tight = result.status == "infeasible" or (result.status != "solved" and not self.scaled)
        if tight and any(self._paddings.values()):  # too tight a fit for them
            self._paddings, self._most_padding = dict.fromkeys(self._pairs, 0.0), 0.0
            self.program.variables.value[: len(before)] = before
            return self._solve(stages)
        return result

    def _solve(self, stages: list[Stage]) -> Result:
        margins = {pair: pair.obstacle.margin + more for pair, more in self._paddings.items()}
        surfaces, clear = self._surfaces.values(), None
        self._add_near()
        while True:
            stage, *stages = stages
            self._support.set_levels(margins)
            self._scaling.set_levels(margins, stage.smoothing)
            for surface in surfaces:
                surface.impose()
            result = self._run(self.program, stage)
            if result.status != "solved":
                if clear is None:
                    return result
                # In a narrow passage, a new plane can shut out the path that was clear.
                (corridors, values), stages, clear = clear, [stage, *stages], None
                self.program.variables.value[: len(values)] = values
                for surface, corridor in zip(surfaces, corridors, strict=True):
                    surface.settle_for(corridor)
                continue
            self.last_solved, self.has_grown = self.shooting.guess, stage.relaxation == 0
            corridors = [surface.corridor() for surface in surfaces]
            moved = [surface.follow(result.cost) for surface in surfaces]
            if any(moved) and not any(surface.is_blocked for surface in surfaces):
                clear = corridors, self.program.variables.value.copy()
            if not (self._add_near() or any(moved) or stages):
                return result
            stages = stages or ([_AGAIN, _LAST] if self.scaled else [self._planes_again])

    def _add_near(self) -> bool:
        """Far constraints would only cost time. Tells whether any of the new ones is violated."""
        violated, knots = self._scaling.add_near_knots(), self.shooting.knots
        own = self.shooting.poses(knots)
        for pair in self._swept_if_near:
            other = pair.obstacle.poses(knots)
            paths = pair.vehicle.shape, own[:-1], own[1:], pair.piece.shape, other[:-1], other[1:]
            excess = swept_distance(*paths).value - pair.obstacle.margin
            near = binary_dilation(excess < self._radius / 2, iterations=_NEIGHBOURS)
            if (new := near & ~self._swept[pair]).any():
                self._sweep(pair, np.flatnonzero(new))
                violated |= bool(excess[new].min() < 0)
        return violated

    def _sweep(self, pair: Pair, intervals: Indices) -> None:
        self._support.add_sweeps(pair, intervals)
        self._swept[pair][intervals] = True

    def replay(self, anchored: bool) -> Replay:
        x, u = self.shooting.guess
        return Replay(self.shooting.dynamics, x, u, self.shooting.dt, anchored, self._radius)

    def follows_plan(self, replay: Replay) -> bool:
        return self._excess(replay) <= 1

    def _excess(self, replay: Replay) -> float:
        return max(replay.drift / (_DRIFT * self._tolerance), replay.mismatch / _MISMATCH)

    def sharpen_integration(self, whole: Replay, anchored: Replay) -> bool:
        """False if no more substeps are allowed. RK4's error falls as their fourth power."""
        substeps = self.shooting.substeps

        def needed(replay: Replay) -> int:
            factor = min((1.5 * self._excess(replay)) ** 0.25, 4)
            return min(max(math.ceil(substeps * factor), 1), MOST_SUBSTEPS)

        if substeps < MOST_SUBSTEPS:
            self.shooting.subdivide(needed(whole), needed(anchored))
        return substeps < MOST_SUBSTEPS

    def profiles(self, replay: Replay) -> dict[Pair, Profile]:
        return {pair: profile(replay, pair, self._tolerance / 2) for pair in self._pairs}

    def shortfall(self, pair: Pair, found: Profile) -> Array:
        """Positive at each sample near which the margin may be missed by over the tolerance."""
        return pair.obstacle.margin - self._tolerance / 2 - found.clearances

    def guard(self, profiles: dict[Pair, Profile]) -> None:
        """Add constraints where a margin fails, and pad it by what they may still let through."""
        scaled = {}
        for pair, found in profiles.items():
            if (shortfall := self.shortfall(pair, found).max()) <= 0:
                continue
            if pair in self._surfaces:
                self._surfaces[pair].pad(found, self.shortfall(pair, found))
                continue
            padding = self._paddings[pair] + _PADDING * shortfall + self._tolerance
            self._paddings[pair] = min(padding, self._most_padding)
            times = self._new_times(pair, found)
            self._guarded[pair] = np.union1d(self._guarded[pair], times)
            if len(times) and pair in self.scaled:
                scaled[pair] = times
            elif len(times):
                self._support.add_instants(pair, times, between=True)
        self._scaling.add(scaled, between=True)

    def _new_times(self, pair: Pair, found: Profile) -> Array:
        """The worst instant between two constraints, and those halfway to both.

        No number of instants stops a vehicle that jumps through, so such an interval is swept.
        """
        guarded, shortfall, times, jumps = self._guarded[pair], self.shortfall(pair, found), [], []
        gaps = np.minimum(np.searchsorted(guarded, found.times, "right"), len(guarded) - 1)
        for gap in np.unique(gaps[shortfall > 0]):
            inside, (start, stop) = np.flatnonzero(gaps == gap), guarded[gap - 1 : gap + 1]
            worst = found.times[inside[shortfall[inside].argmax()]]
            interval, normals = int((start + stop) / 2 // self.shooting.dt), found.normals[inside]
            if normals[0] @ normals[-1] < -0.5 and not self._swept[pair][interval]:
                jumps.append(interval)
            else:
                times += [(start + worst) / 2, worst, (worst + stop) / 2]
        if jumps:
            self._sweep(pair, np.unique(jumps))
        return np.setdiff1d(times, guarded)
