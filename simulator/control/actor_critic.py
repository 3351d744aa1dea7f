"""Training a network by gradients through short windows of a long task.

It is the short-horizon actor-critic of Xu et al., "Accelerated Policy Learning with Parallel
Differentiable Simulation". A learned value stands for all that follows a window. The steps have the
objective's own contact, and only their derivatives are smoothed.
"""

import math
from dataclasses import replace

import numpy as np

from geometry.checks import SMALLEST, Array
from simulator.control.compiled import Packed
from simulator.control.critic import Adam, Critic, layers_in, random_weights
from simulator.control.horizon import Path
from simulator.control.network import NeuralNetwork
from simulator.control.objective import Objective
from simulator.control.scales import control_scales, nearby
from simulator.simulator import model_of
from simulator.state import State

_ROLLOUTS = 16
_CONTROLS = 32  # in a window, as far as its length allows. With more, gradients turn chaotic.
_SHORTEST, _LONGEST = 0.24, 0.48  # s, of a window
_FORESIGHT, _TRACE = 1.0, 0.4  # s: the times in which γ and λ fade
_FITTED = 32  # states of each rollout in a window
_RATE = 2e-3
_NOISE = 0.15  # of the controls' scales, at first
_SMOOTHINGS = 0.01, 0.006, 0.003  # of the smallest moving body's extent, in turn
_LEAST_SPREAD = 0.03  # of an observation, over what counts as nearby


class ActorCritic:
    """The weights are trained for normalised observations and controls, which θ then takes in."""

    def __init__(
        self,
        objective: Objective,
        policy: NeuralNetwork,
        theta: Array | None,
        rng: np.random.Generator,
    ) -> None:
        self._objective, self._rng, self._model = objective, rng, model_of(objective._sim)
        self._architecture = own = policy._architecture
        inputs = len(own.observed)
        self._widths = [inputs, *own.widths]
        self._scales = control_scales(self._model, policy)[own.actuated]
        observer = replace(
            own,
            widths=np.array([inputs]),
            actuated=np.arange(inputs),
            centres=np.zeros(inputs),
            limits=np.full(inputs, np.inf),
        )
        self._observer = Packed(observer, np.eye(inputs, inputs + 1).ravel())

        # A final cost is felt only through the whole rollout.
        hold, dt = objective._hold, objective._sim.dt
        controls = math.ceil(np.clip(_CONTROLS, _SHORTEST / dt / hold, _LONGEST / dt / hold))
        window = math.inf if objective._horizon.has_final else hold * controls
        self._window = int(min(window, objective._steps))
        self._discount = 1.0 if self._window == objective._steps else math.exp(-dt / _FORESIGHT)
        self._is_paired = bool(self._model.batch) or own.reference.q.ndim == 3
        count = len(objective._starts.q) if self._is_paired else _ROLLOUTS
        self._state = State.stack(self._start(i) for i in range(count))
        self._ages, self._unit = np.zeros((count, 1)), SMALLEST
        self._untrained = np.zeros(0)  # each rollout's mean cost in the first window

        self._least = _LEAST_SPREAD * nearby(self._model)[own.observed]
        first = self._observed(objective._starts)
        self._moments, self._seen = np.array([first.mean(0), (first**2).mean(0)]), 0
        self._critic, self._adam = Critic(inputs, rng), Adam()
        self._weights = (
            random_weights(self._widths, rng) if theta is None else self._normalised(theta)
        )

    @property
    def theta(self) -> Array:
        theta, (mean, spread) = self._weights.copy(), self._statistics()
        first, *_, last = layers_in(theta, self._widths)
        first[:, :-1] /= spread
        first[:, -1] -= first[:, :-1] @ mean
        last *= self._scales[:, None]
        return theta

    def _normalised(self, theta: Array) -> Array:
        weights, (mean, spread) = theta.copy(), self._statistics()
        first, *_, last = layers_in(weights, self._widths)
        first[:, -1] += first[:, :-1] @ mean
        first[:, :-1] *= spread
        last /= self._scales[:, None]
        return weights

    def _statistics(self) -> tuple[Array, Array]:
        mean, square = self._moments
        return mean, np.sqrt((square - mean**2).clip(0) + self._least**2)

    def _observed(self, state: State) -> Array:
        return self._observer.evaluate(self._model, state, width=self._widths[0])[0]

    def _start(self, member: int) -> State:
        """A member of a batch of parameters, or of references, keeps its own."""
        starts = self._objective._starts
        return starts[member if self._is_paired else int(self._rng.integers(len(starts.q)))]

    def improve(self, done: float) -> None:
        """By one window. `done` is the share of the training that has passed."""
        try:
            self._improve(done)
        except FloatingPointError:  # a motion or its gradient blew up, so all start again
            self._ages[:] = 0
            self._state = State.stack(self._start(i) for i in range(len(self._ages)))

    def _improve(self, done: float) -> None:
        sim, horizon, layout = self._objective._sim, self._objective._horizon, self._model.layout
        lead, pace = (len(self._ages), self._window), 1 - 0.95 * done
        spreads = _NOISE * (1 - 0.9 * done) * self._scales
        noise = spreads * self._rng.normal(size=(*lead, len(spreads)))
        packed = Packed(self._architecture, self.theta, noise)
        controls = np.zeros((*lead, *layout.control_shape))
        run = packed.roll_out(sim, self._state, controls, self._objective._hold)
        path = Path(run.q, run.v, run._joints, controls, self._ages)
        costs, direct = horizon.values(path), horizon.gradient(path)
        if not self._seen:
            self._untrained = costs[:, :-1].mean(1)
        seen = self._observed(horizon.states(path, slice(None))).reshape(lead[0], lead[1] + 1, -1)

        direct *= self._discount ** np.arange(self._window + 1)[:, None]
        if self._discount < 1:
            direct[:, -1, : layout.tangent_size] = self._closing_gradient(
                run[-1], seen, costs, pace
            )
        share = _SMOOTHINGS[int(done * len(_SMOOTHINGS))]
        smoothing = max(share * self._model.smallest_extent, self._model.options.smoothing)
        packed.roll_back(sim, run, direct, smoothing)
        self._weights += pace * _RATE * self._adam.step(self._gradient(packed.grad_weights))

        self._seen += 1
        flat = seen.reshape(-1, seen.shape[-1])
        self._moments += (np.array([flat.mean(0), (flat**2).mean(0)]) - self._moments) / self._seen
        self._go_on(run[-1], costs)

    def _closing_gradient(self, last: State, seen: Array, costs: Array, pace: float) -> Array:
        """Fit the critic by TD(λ), and return the gradient of its value at the window's end."""
        excess, discount = costs[:, :-1] - np.median(self._untrained), self._discount
        size = math.sqrt(np.mean(excess**2)) / (1 - discount)
        unit = self._unit + (size - self._unit) / (1 + self._seen) + SMALLEST
        self._critic.rescale(self._unit / unit)
        (mean, spread), self._unit = self._statistics(), unit
        inputs, trace = (seen - mean) / spread, discount ** (_FORESIGHT / _TRACE)
        values = self._critic.value(inputs)
        targets = values.copy()
        for k in reversed(range(self._window)):
            ahead = trace * targets[:, k + 1] + (1 - trace) * values[:, k + 1]
            targets[:, k] = excess[:, k] / unit + discount * ahead
        fitted = slice(0, -1, max(self._window // _FITTED, 1))
        self._critic.fit(np.concatenate(inputs[:, fitted]), targets[:, fitted].ravel(), pace)
        slopes = discount**self._window * unit * self._critic.gradient(inputs[:, -1]) / spread
        return self._observer.evaluate(self._model, last, slopes, self._widths[0])[1]

    def _gradient(self, grad_thetas: Array) -> Array:
        """With respect to the weights. No rollout counts for more than the median one."""
        (mean, spread), (first, *_, last) = self._statistics(), layers_in(grad_thetas, self._widths)
        first[..., :-1] = (first[..., :-1] - first[..., -1:] * mean) / spread
        last *= self._scales[:, None]
        norms = np.linalg.norm(grad_thetas, axis=1) + SMALLEST
        return np.asarray(1 / np.maximum(norms, np.median(norms)) @ grad_thetas / len(norms))

    def _go_on(self, last: State, costs: Array) -> None:
        """A rollout starts again when its time is up, or when it does worse than any did before
        the training, as a robot does that has fallen."""
        self._ages += self._window
        ended = self._ages[:, 0] >= self._objective._steps
        ended |= costs[:, :-1].mean(1) > self._untrained.max()
        ended |= self._rng.random(len(ended)) < self._window / self._objective._steps
        self._ages[ended] = 0
        self._state = State.stack(self._start(i) if end else last[i] for i, end in enumerate(ended))
