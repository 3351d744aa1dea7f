"""The paper's method: a homotopy's plan, refined until its trials pass."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from geometry.checks import Array
from planning.assembly.homotopy import Homotopy, Schedule
from planning.assembly.task import Task, shifted
from planning.assembly.validation import Candidate, Validator
from planning.nlp.program import Result
from planning.plan import Plan, failure

_SHARP_ENOUGH = 1 / 200  # of the largest offset
_AIMING_SHARE = 0.1  # of the steps
_BLUR = 8  # the most that the smoothed distance errs, over τ


class Refinement:
    def __init__(
        self,
        task: Task,
        schedule: Schedule,
        validator: Validator,
        refinements: int,
        advance: Callable[[], object],
    ) -> None:
        self._task, self._schedule, self._validator = task, schedule, validator
        self._refinements, self._advance = refinements, advance
        self.iterations = self._tried = 0

    @property
    def summary(self) -> str:
        outcome = f"{self._tried} plan{'s' * (self._tried > 1)}" if self._tried else "out of time"
        return f"the frictionless homotopy ({outcome})"

    def plans(self, deadline: float) -> Iterator[Plan]:
        homotopy = Homotopy(self._task, self._schedule, self._advance, deadline)
        with suppress(TimeoutError):
            result = homotopy.run()
            while True:
                scenarios = len(homotopy.offsets)
                plan, failed = self._validator.tried(
                    Candidate(homotopy.reference, scenarios, homotopy.smoothing, result.cost)
                )
                if not plan.success and result.status != "solved":
                    status, reason = failure(result, "try more steps, or a larger `smoothing`")
                    plan = replace(plan, status=status, message=f"{plan.message}. {reason}")
                self.iterations, self._tried = homotopy.iterations, self._tried + 1
                yield plan
                if self._is_near(plan):
                    aimed = self._aimed(homotopy.reference, plan)
                    yield self._validator.tried(Candidate(aimed, scenarios, homotopy.smoothing))[0]
                if self._tried > self._refinements or self._has_given_up(homotopy):
                    return
                result = self._improve(homotopy, failed, plan.checks["modelled"])
        self.iterations = homotopy.iterations

    def _is_near(self, plan: Plan) -> bool:
        return bool(plan.checks["tolerance"] < plan.checks["miss"] < self._task.uncertainty / 2)

    def _aimed(self, reference: Array, plan: Plan) -> Array:
        """With its last steps moved against the mean miss.

        The cost trades a small miss for speed, so the cheapest reference stops just short.
        """
        task = self._task
        miss = shifted(plan.q[-1], task.part.centroid).mean(0)[:3] - task.goal[:3]
        ramp = np.linspace(1 - 1 / _AIMING_SHARE, 1, len(reference)).clip(0)
        return reference - np.outer(ramp, np.r_[miss, 0, 0, 0, 0])

    def _improve(self, homotopy: Homotopy, failed: Array, modelled_share: float) -> Result:
        task = self._task
        missed = failed[: round((1 - modelled_share) * len(task.offsets))]
        suspects = missed if len(missed) else failed
        distances = task.travels(suspects[:, None] - homotopy.offsets).min(axis=1)
        if not len(missed) or distances.max() > 0.15 * task.uncertainty:
            return homotopy.add_scenario(suspects[distances.argmax()])
        if homotopy.smoothing > _SHARP_ENOUGH * task.uncertainty:
            return homotopy.sharpen()
        return homotopy.widen()

    def _has_given_up(self, homotopy: Homotopy) -> bool:
        """Whether a scenario fails even as planned, since its miss costs less than its cure."""
        criterion = self._validator.criterion
        worst = criterion.pose_misses(homotopy.last_poses, 0.0).max()
        return bool(worst > criterion.tolerance + _BLUR * homotopy.smoothing)
