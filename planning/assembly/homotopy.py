"""Solving an assembly ever more sharply, first on a coarse grid, until its trials succeed."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from geometry.checks import Array
from planning.assembly.task import Task, actual, resampled, widened
from planning.assembly.transcription import Scenario, Transcription
from planning.nlp.program import Result, Stage

_TOLERANCE, _ITERATIONS = 1e-2, 300  # of each solve; the replay judges the result
_GROWTH = (0.4, 0.7, 1.0)
_LOOSE_PUSH = 1e-4  # for a warm start whose problem has changed by more than its smoothing


@dataclass(frozen=True)
class Schedule:
    smoothing: float  # the first τ (m)
    relaxation: float  # the first σ (N m)
    rate: float  # by which both fall from stage to stage
    stages: int
    coarse_steps: int  # of all stages but the last
    hessian: str
    complementarity: str


class Homotopy:
    """A solve that reaches the deadline raises a `TimeoutError`."""

    def __init__(
        self, task: Task, schedule: Schedule, advance: Callable[[], object], deadline: float
    ) -> None:
        self._deadline = deadline
        self._task, self._schedule, self._advance = task, schedule, advance
        self._earlier_iterations, self.stage = 0, -1
        steps = schedule.coarse_steps if schedule.stages > 1 else task.steps
        self._problem = self._transcribed(resampled(np.array([task.start, task.goal]), steps))
        for offset in task.offsets:
            line = resampled(np.array([actual(task.start, offset), task.goal]), steps)
            self._problem.add_scenario(offset, line)

    def _transcribed(self, reference: Array) -> Transcription:
        return Transcription(
            self._task, reference, self._schedule.hessian, self._schedule.complementarity
        )

    @property
    def iterations(self) -> int:
        return self._earlier_iterations + self._problem.program.iterations

    @property
    def smoothing(self) -> float:
        return self._schedule.smoothing * self._schedule.rate**self.stage

    @property
    def reference(self) -> Array:
        return resampled(self._problem.path(self._problem.reference), self._task.steps)

    @property
    def offsets(self) -> Array:
        return np.array([scenario.offset for scenario in self._problem.scenarios])

    @property
    def last_poses(self) -> Array:
        """Of each scenario, as planned."""
        return np.array([self._problem.path(s.poses)[-1] for s in self._problem.scenarios])

    def run(self) -> Result:
        origins = {scenario: 0 * scenario.offset for scenario in self._problem.scenarios}
        return self._from_soft(origins, _GROWTH if self.offsets.any() else _GROWTH[-1:])

    def sharpen(self) -> Result:
        return self._solve(self.stage + 1)

    def widen(self) -> Result:
        for scenario, offset in zip(self._problem.scenarios, widened(self.offsets), strict=True):
            scenario.offset = offset
            self._problem.displace(scenario, offset)
        return self._solve(self.stage, _LOOSE_PUSH)

    def add_scenario(self, offset: Array) -> Result:
        """It starts as a copy of the nearest one."""
        if self._schedule.stages > 1:
            self._regrid(self._schedule.coarse_steps)
        problem = self._problem
        nearest = problem.scenarios[self._task.travels(self.offsets - offset).argmin()]
        problem.add_scenario(offset, problem.path(nearest.poses), problem.loads(nearest))
        return self._from_soft({problem.scenarios[-1]: nearest.offset}, _GROWTH[-2:])

    def _from_soft(self, origins: dict[Scenario, Array], shares: tuple[float, ...]) -> Result:
        """These scenarios' offsets first grow from their origins.

        A scenario that starts with all of its offset can settle on the wrong side of a wall.
        """
        for share in shares:
            for scenario, origin in origins.items():
                self._problem.displace(scenario, origin + share * (scenario.offset - origin))
            result = self._solve(0, _LOOSE_PUSH)
        for stage in range(1, self._schedule.stages):
            regridded = stage == self._schedule.stages - 1 and self._regrid(self._task.steps)
            result = self._solve(stage, _LOOSE_PUSH) if regridded else self._solve(stage)
        return result

    def _regrid(self, steps: int) -> bool:
        old = self._problem
        if steps == len(old.reference) - 1:
            return False
        self._earlier_iterations += old.program.iterations
        self._problem = self._transcribed(resampled(old.path(old.reference), steps))
        for scenario in old.scenarios:
            loads = old.loads(scenario)
            held = loads[((np.arange(steps) + 0.5) * len(loads) / steps).astype(int)]
            self._problem.add_scenario(
                scenario.offset, resampled(old.path(scenario.poses), steps), held
            )
        self._problem.program.is_warm = True
        return True

    def _solve(self, stage: int, push: float = Stage.push) -> Result:
        self.stage, schedule, problem = stage, self._schedule, self._problem
        share = schedule.rate**stage
        # While contact is soft, a solve moves the paths by about the offsets. Later, far less.
        reach = self._task.uncertainty * max(2.5 * share**0.5, 0.25)
        # A barrier near the price of a miss would push every scenario out of contact.
        price = self._task.weights[1, 2] * self._task.uncertainty**2
        barrier = max(price / 25 * 0.1**stage, 1e-6)
        settings = Stage(
            self.smoothing, schedule.relaxation * share, barrier, _TOLERANCE, _ITERATIONS, push
        )
        problem.add_near_contacts(reach, self.smoothing)
        result = self._in_time(settings)
        while stage >= schedule.stages - 1 and problem.add_near_contacts(0.0, self.smoothing):
            result = self._in_time(settings)
        return result

    def _in_time(self, settings: Stage) -> Result:
        if (left := self._deadline - time.monotonic()) > 0:
            result = self._problem.program.solve([replace(settings, seconds=left)], self._advance)
            if time.monotonic() < self._deadline:
                return result
        raise TimeoutError
