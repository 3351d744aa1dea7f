"""Solving a problem with obstacles, and adding constraints until its replay keeps every margin."""

import math, os
from dataclasses import replace
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from geometry.checks import Array
from planning.obstacles import Pair
from planning.program import Result, Stage
from planning.replay import Profile, Replay, profile
from planning.scaling_constraints import ScalingConstraints
from planning.shooting import Shooting
from planning.support_constraints import SupportConstraints

if TYPE_CHECKING:
    from planning.problem import Problem

_ACCURATE = 1e-8  # IPOPT's tolerance in a last stage: gaps in the dynamics add up along a replay
PUSH = float(os.environ.get("P", 1e-3))
# The shapes grow from a path that ignores them, and then their edges sharpen.
_GROWTH = [
    Stage(1e-2, sigma, 1e-2, 1e-1, 150, PUSH)
    for sigma in eval(os.environ.get("G", "(0.6, 0.3, 0.15, 0.0)"))
]
_SHARPENING = [Stage(1e-3, 0, 1e-3, 1e-2, 200, PUSH)]
_AGAIN = [
    Stage(float(os.environ.get("T", 1e-4)), 0, float(os.environ.get("B", 1e-3)), 1e-2, 200, PUSH)
]
_LAST = Stage(1e-6, 0, 1e-5, _ACCURATE)
_MOST_PADDING = 20  # tolerances
_MOST_SUBSTEPS = 16


class Avoidance:
    def __init__(
        self,
        problem: "Problem",
        x: Array,
        u: Array,
        tolerance: float,
        advance: Callable[[], object],
    ) -> None:
        self.shooting = shooting = Shooting(problem, x, u)
        self.program, self._pairs, self._advance = shooting.program, problem._pairs(), advance
        self._tolerance, self._margins = (
            tolerance,
            {pair: pair.obstacle.margin for pair in self._pairs},
        )
        self._free_knots = shooting.knots[1 : None if problem._goal_pose() is None else -1]
        self._most_padding = _MOST_PADDING * tolerance
        self._radius = max(piece.radius for piece in problem._pieces)
        self._scaled = [pair for pair in self._pairs if pair.obstacle.method == "scaling"]
        self._scaling = ScalingConstraints(shooting, self._scaled, self._free_knots)
        self._support = SupportConstraints(shooting, problem._radius)
        self._guarded = dict.fromkeys(self._pairs, shooting.knots)  # the times with a constraint
        self._swept = {pair: np.zeros(len(u), bool) for pair in self._pairs}

    def first_solve(self, from_free_path: bool) -> Result:
        """With `from_free_path`, it first solves without the obstacles."""
        if from_free_path and self._pairs:
            result = self.program.solve([Stage(tolerance=1e-3)], self._advance)
            if result.status == "infeasible":
                return result
        for pair in self._pairs:
            if pair.obstacle.method == "swept":
                self._sweep(pair, np.arange(len(self.shooting.u)))
            elif pair.obstacle.method == "support" and len(self._free_knots):
                self._support.add_instants(pair, self._free_knots, between=False)
        if not self._scaled:
            return self._solve([replace(_LAST, barrier=0.1)])
        return self._solve([*(_GROWTH if from_free_path else _GROWTH[-1:]), *_SHARPENING, _LAST])

    def _sweep(self, pair: Pair, intervals: Array) -> None:
        self._support.add_sweeps(pair, intervals)
        self._swept[pair][intervals] = True

    def _solve(self, stages: list[Stage]) -> Result:
        self._support.set_levels(self._margins)
        self._scaling.add_near_knots(stages[0].relaxation)
        while True:
            stage, *stages = stages
            self._scaling.set_levels(self._margins, stage.smoothing)
            result = self.program.solve([stage], self._advance)
            if result.status == "infeasible":
                return result
            violated = self._scaling.add_near_knots(stages[0].relaxation if stages else 0.0)
            if not stages and not violated:
                return result
            stages = stages or [*_AGAIN, _LAST]

    def solve_again(self) -> Result:
        stages = [*_AGAIN, _LAST] if self._scaled else [replace(_LAST, barrier=1e-3)]
        result, plain = self._solve(stages), {pair: pair.obstacle.margin for pair in self._pairs}
        if result.status != "solved" and self._margins != plain:  # too tight a fit for padding
            self._margins, self._most_padding = plain, 0.0
            return self._solve(stages)
        return result

    def replay(self, anchored: bool = False) -> Replay:
        x, u = self.program[self.shooting.x], self.program[self.shooting.u]
        return Replay(self.shooting.dynamics, x, u, self.shooting.dt, anchored)

    def drift(self, replay: Replay) -> float:
        return replay.drift(self._radius)

    def sharpen_integration(self, drift: float) -> bool:
        """Tells whether more substeps are needed and allowed. RK4's error falls as their 4th power."""
        allowed, substeps = self._tolerance / 5, self.shooting.substeps
        if drift <= allowed or substeps == _MOST_SUBSTEPS:
            return False
        needed = substeps * min((1.5 * drift / allowed) ** 0.25, 4)
        self.shooting.subdivide(min(math.ceil(needed), _MOST_SUBSTEPS))
        return True

    def profiles(self, replay: Replay) -> dict[Pair, Profile]:
        return {pair: profile(replay, pair, self._tolerance / 2) for pair in self._pairs}

    def shortfall(self, pair: Pair, found: Profile) -> Array:
        """Positive at each sample near which the margin may be missed by more than the tolerance."""
        return pair.obstacle.margin - self._tolerance / 2 - found.clearances

    def guard(self, profiles: dict[Pair, Profile]) -> None:
        """Add constraints where the margin fails, and pad it by what they may still let through."""
        scaled = {}
        for pair, found in profiles.items():
            times, shortfall = self._new_times(pair, found), self.shortfall(pair, found).max()
            padded = self._margins[pair] + max(shortfall, 0) * (1 / 3 if shortfall > 0 else 0)
            self._margins[pair] = min(
                padded + self._tolerance * (shortfall > 0),
                pair.obstacle.margin + self._most_padding,
            )
            self._guarded[pair] = np.union1d(self._guarded[pair], times)
            if len(times) and pair in self._scaled:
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
