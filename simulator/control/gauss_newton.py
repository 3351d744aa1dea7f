"""Tuning a policy with few parameters, by Gauss-Newton steps on contact that hardens.

Through contact a few starts have huge derivatives, and the loss is a rough and narrow valley. So
each start counts by the logarithm of its loss, none may be more sensitive than the median one, and
a step stays in a trust region. That region is measured in how much the controls change near the
states that were visited, which makes it independent of the units of θ. Measured on those states
alone, a huge gain on a small signal would seem harmless.
"""

import copy
import math
from collections.abc import Generator, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from geometry.checks import SMALLEST, Array
from simulator.control.closed_loop import ClosedLoop, closed_loop, policy_jacobians
from simulator.control.objective import Objective
from simulator.control.scales import control_scales, nearby
from simulator.gradients import jacobians_along
from simulator.simulator import Simulator, model_of, with_model

_SMOOTHINGS = (0.03, 0.01, 0.003, 0.001, 0.0)  # of the smallest moving body's extent
_SHORTER = (1 / 8, 1 / 4, 1 / 2)  # of the steps
_GUESSES = 32  # steady controls, of which a guess is the best
_RIVALS = 4  # guesses that go through the first stage
_ITERATIONS, _PATIENCE, _GAIN = 20, 4, 0.03  # a stage ends after so many that gain less than this
_WIDEST, _NARROWEST = 0.5, 0.05  # of the trust region, over the controls' scales
_TRIED = (2.0, 0.7, 0.2)  # lengths of a step, over the region's radius
_FLOOR = 0.3  # of the median loss: below it a start's logarithm levels off
_SAMPLED_STEPS = 12  # at which the region is measured


def loss_or_infinity(objective: Objective, theta: Array) -> float:
    with suppress(FloatingPointError):
        return objective.loss(theta)
    return math.inf


class _Trial(NamedTuple):
    theta: Array
    loop: ClosedLoop | None  # None if it diverged
    losses: Array  # of each start


class GaussNewton:
    def __init__(self, objective: Objective, first: Array, rng: np.random.Generator) -> None:
        self._objective, self.first, self._rng = objective, first, rng
        self._model = model = model_of(objective._sim)
        self._scales, self._nearby = control_scales(model, objective._policy), nearby(model)
        own = model.options.smoothing
        smoothings = dict.fromkeys(max(share * model.smallest_extent, own) for share in _SMOOTHINGS)
        self._stages = [
            with_model(objective._sim, model.with_options(smoothing=s)) for s in smoothings
        ]

    def descent(self, theta: Array, skipped: int = 0) -> Iterator[Array]:
        """Its iterates, through all stages but the `skipped` first ones."""
        for stage in range(skipped, len(self._stages)):
            theta = (yield from self._descent_in(stage, theta)).theta

    def descent_from_guesses(self) -> Iterator[Array]:
        """The first stage decides which minimum is found, so only its best result goes on."""
        ends = []
        for _ in range(_RIVALS):
            ends.append((yield from self._descent_in(0, self._guess())))
        yield from self.descent(min(ends, key=lambda end: end.losses.mean()).theta, skipped=1)

    def descent_from_short_rollouts(self) -> Iterator[Array]:
        """An unstable task shows how to hold it only before it has fallen."""
        theta, task = self.first, self._objective
        for steps in sorted({math.ceil(share * task._steps) for share in _SHORTER}):
            shorter = copy.copy(task)
            shorter._steps = steps
            least = loss_or_infinity(shorter, theta)
            for found in GaussNewton(shorter, self.first, self._rng).descent(theta):
                if (loss := loss_or_infinity(shorter, found)) < least:
                    theta, least = found, loss
                yield found
        yield from self.descent(theta)

    def _descent_in(self, stage: int, theta: Array) -> Generator[Array, None, _Trial]:
        """Returns the best of its iterates."""
        sim = guide = self._stages[stage]
        if stage == len(self._stages) - 1:
            guide = self._stages[max(stage - 1, 0)]  # which sees past small kinks
        best = trial = self._tried(sim, theta)
        radius, stalls = _WIDEST, 0
        for _ in range(_ITERATIONS):
            if trial.loop is None or stalls >= _PATIENCE:
                break
            trial, length = self._step(sim, sim if stalls % 2 else guide, trial, radius)
            radius = float(np.clip(np.sqrt(radius * length), _NARROWEST, _WIDEST))
            gain = best.losses.mean() - trial.losses.mean()
            stalls = 0 if gain > _GAIN * abs(best.losses.mean()) else stalls + 1
            best = trial if gain > 0 else best
            yield trial.theta
        return best

    def _guess(self) -> Array:
        """The best of some θ that add random steady controls to those of the first."""
        start = self._tried(self._stages[0], self.first)
        if start.loop is None:
            return self.first
        rows = self._sampled_jacobians(self.first, start.loop, 0.0)
        fit = np.linalg.pinv(np.einsum("kip,kiq->pq", rows, rows), hermitian=True) @ rows.sum(0).T
        sizes = 10 ** self._rng.uniform(-1, 0, _GUESSES)
        guesses = [self.first + size * fit @ self._rng.normal(size=fit.shape[1]) for size in sizes]
        return min(guesses, key=lambda x: self._tried(self._stages[0], x).losses.mean())

    def _tried(self, sim: Simulator, theta: Array) -> _Trial:
        task = self._objective
        try:
            loop = closed_loop(sim, task._policy, theta, task._starts, task._steps, task._hold)
        except FloatingPointError:
            return _Trial(theta, None, np.full(len(task._starts.q), np.inf))
        return _Trial(theta, loop, task._horizon.value(loop.path))

    def _step(
        self, sim: Simulator, guide: Simulator, old: _Trial, radius: float
    ) -> tuple[_Trial, float]:
        """The best of a few lengths, even if it is uphill, since that gets over the roughness."""
        assert old.loop is not None
        slopes, curvatures = self._expansions(guide, old)
        metric = self._metric(old.theta, old.loop)
        least = min(old.losses.min(), 0.0)
        floor = _FLOOR * np.median(old.losses - least) + SMALLEST - least
        weights = 1 / (old.losses + floor)
        sizes = weights * np.einsum("mij,ji->m", curvatures, np.linalg.inv(metric)) + SMALLEST
        caps = np.minimum(np.median(sizes) / sizes, 1) ** 0.5
        values, vectors = eigh(np.einsum("m,mij->ij", weights * caps**2, curvatures), metric)
        dampings = np.geomspace(1e-9, 1e6, 250)[:, None] * max(values.max(), SMALLEST)
        steps = -((weights * caps) @ slopes @ vectors) / (values.clip(0) + dampings)
        lengths = np.linalg.norm(steps, axis=1)
        chosen = {int(np.sum(lengths[:-1] > min(f * radius, _WIDEST))) for f in _TRIED}
        trials = [
            (self._tried(sim, old.theta + vectors @ steps[k]), lengths[k]) for k in sorted(chosen)
        ]
        return min(
            trials, key=lambda pair: caps @ np.log(np.maximum(pair[0].losses + floor, SMALLEST))
        )

    def _expansions(self, guide: Simulator, trial: _Trial) -> tuple[Array, Array]:
        """Each start's gradient and Gauss-Newton matrix, by forward sensitivities."""
        assert trial.loop is not None
        task, path, layout = self._objective, trial.loop.path, self._model.layout
        a, b = jacobians_along(model_of(guide), guide._pool, trial.loop.run)
        (starts, steps), width, size = a.shape[:2], layout.tangent_size, len(trial.theta)
        times = np.tile(guide.dt * np.arange(steps), starts)
        states = task._horizon.states(path, slice(-1))
        wrt_theta, wrt_state = (
            x.reshape(starts, steps, *x.shape[1:])
            for x in policy_jacobians(task._policy, trial.theta, states, times, layout)
        )
        rows = np.zeros((starts, steps + 1, width + layout.control_size, size))
        with np.errstate(all="ignore"):  # a chaotic start may overflow, and then has no say
            for k in range(steps):
                moved = rows[:, k, :width]
                if k % task._hold:
                    rows[:, k, width:] = rows[:, k - 1, width:]
                else:
                    rows[:, k, width:] = wrt_theta[:, k] + wrt_state[:, k] @ moved
                rows[:, k + 1, :width] = a[:, k] @ moved + b[:, k] @ rows[:, k, width:]
        rows[~(abs(rows).max((1, 2, 3)) < 1e50)] = 0
        flat = rows.reshape(starts, -1, size)
        slopes = (task._horizon.gradient(path).reshape(starts, 1, -1) @ flat)[:, 0]
        try:
            return slopes, flat.mT @ (task._horizon.hessian(path) @ rows).reshape(flat.shape)
        except NotImplementedError:  # then each loss counts as the square of one residual
            squares = 2 * abs(trial.losses) + SMALLEST
            return slopes, slopes[:, :, None] * slopes[:, None] / squares[:, None, None]

    def _metric(self, theta: Array, loop: ClosedLoop) -> Array:
        """Also at the first θ, since a policy that saturates would seem free to change."""
        rows = np.concatenate([self._sampled_jacobians(x, loop, 1.0) for x in (self.first, theta)])
        metric = np.einsum("kip,kiq->pq", rows, rows, optimize=True) / len(rows)
        diagonal = np.diag(metric)
        return np.asarray(metric + np.diag(1e-9 * diagonal + (diagonal == 0)))

    def _sampled_jacobians(self, theta: Array, loop: ClosedLoop, scatter: float) -> Array:
        """Of the scaled controls with respect to θ, near the states of some steps."""
        task, layout = self._objective, self._model.layout
        stride = max(task._steps // max(_SAMPLED_STEPS, len(theta)), 1)
        steps = slice(0, task._steps, stride)
        states = task._horizon.states(loop.path, steps)
        times = np.tile(task._sim.dt * np.arange(task._steps)[steps], len(task._starts.q))
        noise = scatter * self._nearby * self._rng.normal(size=(len(times), layout.tangent_size))
        found = policy_jacobians(task._policy, theta, states.plus(noise), times, layout)[0]
        return found / self._scales[:, None]
