"""Trying a reference with hard contact, which alone can call a plan a success."""

from typing import NamedTuple

import numpy as np

from geometry.checks import Array
from planning.assembly.success import Criterion
from planning.assembly.task import Task, cost, moves, shifted
from planning.assembly.trials import Trials, drawn_between, fixture_world, tracked
from planning.plan import Plan
from simulator import World

_FINENESSES = (1.0, 1.4, 2.0)


class Candidate(NamedTuple):
    reference: Array  # (steps + 1, 7) poses of the centre of mass
    scenarios: int
    smoothing: float = 0.0
    cost: float | None = None  # as planned, or else it is that of the trials


class Validator:
    def __init__(
        self, task: Task, criterion: Criterion, friction: float, trials: int, required: float
    ) -> None:
        self._task, self.criterion, self.friction = task, criterion, friction
        self._count, self._required, self._rng = trials, required, np.random.default_rng(0)

    def tried(self, candidate: Candidate) -> tuple[Plan, Array]:
        """Its plan, and the offsets that fail, the modelled first. The others are drawn anew."""
        task, reference, count = self._task, candidate.reference, len(self._task.offsets)
        others = drawn_between(task.offsets, self._count, self._rng)
        offsets = np.r_[task.offsets, others]
        trials, misses = self._tracked(reference, others)
        successes = misses <= self.criterion.tolerance
        modelled, drawn = np.split(successes, [count])
        checks = {
            "modelled": float(modelled.mean()),
            **({"between": float(drawn.mean())} if len(drawn) else {}),
            "miss": float(misses[:count].max()),
            "tolerance": self.criterion.tolerance,
            "smoothing": candidate.smoothing,
            "scenarios": candidate.scenarios,
        }
        passed = modelled.all() and checks.get("between", 1) >= self._required
        message = f"{modelled.sum()} of {count} modelled offsets "
        message += f"and {drawn.sum()} of {len(drawn)} between them " * bool(len(drawn))
        message += "reach the goal with hard contact"

        q, v = trials.q[:count].swapaxes(0, 1), trials.v[:count].swapaxes(0, 1)
        time, u = task.dt * np.arange(len(q), dtype=float), moves(reference) / task.dt
        knots, held = time[: task.steps + 1], np.pad(u, ((0, 1), (0, 0)))
        paths = shifted(trials.q[:count, : len(knots)], task.part.centroid)
        plan = Plan(
            status="success" if passed else "rejected",
            message=message,
            cost=float(cost(task, reference, paths)) if candidate.cost is None else candidate.cost,
            iterations=0,
            knots=knots,
            x=shifted(reference, -task.part.centroid),
            u=u,
            world=self._world(q[0]),
            time=time,
            q=q,
            v=v,
            checks=checks,
            curves={
                "Reference velocity (m/s)": (knots, held[:, :3]),
                "Reference spin (rad/s)": (knots, held[:, 3:]),
                "Contact force in each scenario (N)": (time[:-1], trials.forces[:count].T),
            },
        )
        return plan, offsets[~successes]

    def _tracked(self, reference: Array, others: Array) -> tuple[Trials, Array]:
        """Trials that begin with the modelled offsets, and the misses of those and the others.

        With friction a part can wedge at one length of step and just slip at another. So several
        lengths share the others, and each modelled offset must succeed at all of them.
        """
        task, count = self._task, len(self._task.offsets)
        finenesses = _FINENESSES if self.friction else _FINENESSES[:1]
        runs = [
            tracked(task, reference, np.r_[task.offsets, share], self.friction, fineness)
            for share, fineness in zip(
                np.array_split(others, len(finenesses)), finenesses, strict=True
            )
        ]
        misses = [self.criterion.misses(run, self.friction) for run in runs]
        modelled = np.array([found[:count] for found in misses])
        worst = runs[modelled.max(1).argmax()]
        return worst, np.concatenate([modelled.max(0), *(found[count:] for found in misses)])

    def _world(self, starts: Array) -> World:
        task, world = self._task, fixture_world(self._task, self.friction)
        for i, pose in enumerate(starts):
            world.add_body(
                task.part,
                name=f"scenario{i}",
                mass=task.mass,
                inertia=task.inertia,
                position=pose[:3],
                orientation=pose[3:],
                friction=self.friction,
                group="part",
                ignore="part",
            )
        return world
