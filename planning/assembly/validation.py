"""Trying an assembly plan, and refining it until it passes."""

from dataclasses import replace

import numpy as np

from geometry.checks import Array
from geometry.rotations import between
from planning.assembly.homotopy import Homotopy
from planning.assembly.task import Task, shifted
from planning.assembly.trials import Trials, drawn_between, fixture_world, tracked
from planning.nlp.program import Result
from planning.plan import Plan, failure

_SHARP_ENOUGH = 1 / 200  # of the largest offset
_WIDENING = 1.07


class Validator:
    def __init__(self, task: Task, friction: float, trials: int, required: float) -> None:
        self._task, self._friction, self._required = task, friction, required
        self._count = trials if np.ptp(task.offsets, axis=0).any() else 0
        self._rng = np.random.default_rng(0)

    def refined(self, homotopy: Homotopy, refinements: int) -> Plan:
        """The first plan that passes, or the best. Each is tried on offsets that are drawn anew."""
        task, result, plans = self._task, homotopy.run(), []
        while True:
            offsets = np.r_[task.offsets, drawn_between(task.offsets, self._count, self._rng)]
            trials = tracked(task, homotopy.reference, offsets, self._friction)
            plans.append(self._plan(homotopy, result, trials))
            if plans[-1].success or len(plans) > refinements or self._planned_miss(homotopy):
                break
            result = self._improve(homotopy, offsets[~trials.successes], trials)
        best = max(
            plans,
            key=lambda p: (p.success, p.checks["modelled"] + p.checks.get("between", 0), -p.cost),
        )
        return replace(best, iterations=homotopy.iterations)

    def _improve(self, homotopy: Homotopy, failed: Array, trials: Trials) -> Result:
        task = self._task
        missed = failed[: np.sum(~trials.successes[: len(task.offsets)])]  # the modelled come first
        suspects = missed if len(missed) else failed
        distances = task.travels(suspects[:, None] - homotopy.offsets).min(axis=1)
        if not len(missed) or distances.max() > 0.15 * task.uncertainty:
            return homotopy.add_scenario(suspects[distances.argmax()])
        if homotopy.smoothing > _SHARP_ENOUGH * task.uncertainty:
            return homotopy.sharpen()
        # The cheapest plan barely succeeds in its model, and so leaves no room for error.
        return homotopy.widen(_WIDENING)

    def _planned_miss(self, homotopy: Homotopy) -> float:
        """The worst scenario's distance from the goal as planned, or 0 if none is given up."""
        worst = np.linalg.norm(homotopy.last_poses[:, :3] - self._task.goal[:3], axis=1).max()
        return float(worst) if worst > 2 * self._task.tolerance else 0.0

    def _plan(self, homotopy: Homotopy, result: Result, trials: Trials) -> Plan:
        task, reference = self._task, homotopy.reference
        modelled, drawn = np.split(trials.successes, [len(task.offsets)])
        checks = {
            "modelled": float(modelled.mean()),
            **({"between": float(drawn.mean())} if len(drawn) else {}),
            "smoothing": homotopy.smoothing,
            "scenarios": len(homotopy.offsets),
        }
        message = f"{modelled.sum()} of {len(modelled)} modelled offsets "
        message += f"and {drawn.sum()} of {len(drawn)} between them " * bool(len(drawn))
        message += "reach the goal with hard contact"
        passed = modelled.all() and checks.get("between", 1) >= self._required
        status = "success" if passed else "rejected"
        if status != "success" and result.status != "solved":
            status, message = failure(result)
        elif status != "success" and (miss := self._planned_miss(homotopy)):
            message += (
                f". Even as planned, a scenario ends {miss:.3g} m from it: check that the part "
                "fits, tilt the start, or raise the weight of the last position"
            )
        elif status != "success":
            message += ": allow more refinements, or model larger offsets"

        shown, world = slice(len(task.offsets)), fixture_world(task, self._friction)
        q, v = trials.q[shown].swapaxes(0, 1), trials.v[shown].swapaxes(0, 1)
        for i, pose in enumerate(q[0]):
            world.add_body(
                task.part,
                name=f"scenario{i}",
                mass=task.mass,
                inertia=task.inertia,
                position=pose[:3],
                orientation=pose[3:],
                friction=self._friction,
                group="part",
                ignore="part",
            )
        time = task.dt * np.arange(len(q), dtype=float)
        turns = between(reference[1:, 3:], reference[:-1, 3:])
        u = np.c_[np.diff(reference[:, :3], axis=0), turns] / task.dt
        knots, held = time[: task.steps + 1], np.pad(u, ((0, 1), (0, 0)))
        curves = {
            "Reference velocity (m/s)": (knots, held[:, :3]),
            "Reference spin (rad/s)": (knots, held[:, 3:]),
            "Contact force in each scenario (N)": (time[:-1], trials.forces[shown].T),
        }
        planned = knots, shifted(reference, -task.part.centroid), u
        return Plan(
            status,
            message,
            result.cost,
            homotopy.iterations,
            *planned,
            world,
            time,
            q,
            v,
            checks,
            curves,
        )
