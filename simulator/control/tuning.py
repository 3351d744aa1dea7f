"""Finding a policy's θ, with no guess, scales or schedule from the user."""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from geometry import checks
from geometry.checks import Array
from simulator.alarm import ContactWarning
from simulator.control.actor_critic import ActorCritic
from simulator.control.closed_loop import runs_compiled_in
from simulator.control.gauss_newton import GaussNewton, loss_or_infinity
from simulator.control.network import NeuralNetwork
from simulator.control.objective import Objective
from simulator.progress import Progress, shown

Judge = Callable[[Array], float]  # gives the loss of a θ, and keeps the best
Clock = Callable[[], float | None]  # the share of the time that is used, if it is limited

_DESCENTS = 4
_AGREEING = 0.02  # two descents whose losses differ by less than this share have found the minimum
_TRAININGS, _WINDOWS, _WINDOWS_BETWEEN_TRIALS = 3, 400, 20


@dataclass(frozen=True, eq=False)
class Tuned:
    """The result of `tune`.

    Attributes:
        theta: (size,) the best that was tried.
        loss: The objective's own at `theta`.
        history: (trials + 1,) the least loss so far: at first, and after each trial.
        interrupted: Whether Ctrl-C ended it.
    """

    theta: Array
    loss: float
    history: Array
    interrupted: bool


def tune(
    objective: Objective,
    theta: ArrayLike | None = None,
    seconds: float | None = None,
    seed: int = 0,
    progress: Progress = False,
) -> Tuned:
    """Minimise an objective. Ctrl-C ends it early, with the best θ so far.

    A `NeuralNetwork` is trained by a short-horizon actor-critic, and any other policy by
    Gauss-Newton steps, which suit up to a few hundred parameters.

    Args:
        objective: The policy, the starts and the costs.
        theta: (size,) a first guess. It needs none.
        seconds: How long to go on, by the clock. It ends sooner if two searches agree. By default
            the clock has no say, and the same seed gives the same θ.
        seed: Of its random guesses.
        progress: True for a bar, or a function of the amount done and the amount in all.

    Returns:
        The best θ that it tried, and its loss.

    Raises:
        ValueError: `theta` is missing and the policy has no `size`, or the policy is a network with
            a law of its own or for another world.

    Warns:
        RuntimeWarning: It could not improve on the first θ.
    """
    if not isinstance(objective, Objective):
        raise ValueError(f"objective must be an Objective, not {objective!r}")
    if theta is None and not hasattr(objective._policy, "size"):
        raise ValueError("theta is missing, and the policy has no size: give one of them")
    first = objective._checked_theta(np.zeros(objective._policy.size) if theta is None else theta)
    rng = np.random.default_rng(checks.count("seed", seed))
    allowed = math.inf if seconds is None else checks.positive("seconds", seconds)
    best, history, interrupted = first, [objective.loss(first)], False
    start = time.monotonic()

    def time_used() -> float | None:
        return None if seconds is None else (time.monotonic() - start) / allowed

    def judged(candidate: Array) -> float:
        nonlocal best
        loss = loss_or_infinity(objective, candidate)
        best = candidate if loss < history[-1] else best
        history.append(min(loss, history[-1]))
        return loss

    if isinstance(policy := objective._policy, NeuralNetwork):
        if not runs_compiled_in(objective._policy, objective._sim):
            raise ValueError(
                "tune cannot train a NeuralNetwork with a law of its own, or one that was made for "
                "another world: use the class as it is, or give the objective to your own optimiser"
            )
        guess = None if theta is None else first
        trainers = [ActorCritic(objective, policy, guess, rng) for _ in range(_TRAININGS)]
        shares = _trainings(trainers, judged, time_used)
    else:
        shares = _descents(GaussNewton(objective, first, rng), theta is not None, judged, time_used)
    # The matrices are small, and the rollouts need the cores. Trials may well go badly.
    with threadpool_limits(1), shown(progress, 100, "Tuning") as show, warnings.catch_warnings():
        warnings.simplefilter("ignore", ContactWarning)
        try:
            for share in shares:
                show(int(100 * min(share, 1)))
        except KeyboardInterrupt:
            interrupted = True
            for trainer in trainers if isinstance(policy, NeuralNetwork) else ():
                judged(trainer.theta)
        show(100)
    if history[-1] == history[0] != 0 and not interrupted:
        warnings.warn(
            "Tuning could not improve on the first θ. Unless that is the best, no control changes "
            "what the costs measure: check what the policy drives, and its limit.",
            RuntimeWarning,
            stacklevel=2,
        )
    return Tuned(np.array(best), history[-1], np.array(history), interrupted)


def _descents(
    search: GaussNewton, from_first: bool, judged: Judge, time_used: Clock
) -> Iterator[float]:
    """Yields the share that is done."""
    ends: list[tuple[float, Array]] = []
    while len(ends) < _DESCENTS or time_used() is not None:
        is_fresh = len(ends) % _DESCENTS < _DESCENTS - 1
        if len(ends) == 1:
            descent = search.descent_from_short_rollouts()
        elif from_first and not ends:
            descent = search.descent(search.first)
        elif is_fresh:
            descent = search.descent_from_guesses()
        else:  # the best, softened once more
            descent = search.descent(min(ends, key=lambda end: end[0])[1])
        end = math.inf, search.first
        for theta in descent:
            end = min(end, (judged(theta), theta), key=lambda found: found[0])
            yield (used := time_used()) or len(ends) / _DESCENTS
            if used and used >= 1:
                return
        least = min((loss for loss, _ in ends), default=math.inf)
        is_confirmed = is_fresh and abs(least - end[0]) <= _AGREEING * abs(end[0])
        if is_confirmed or (time_used() or 0) >= 1:
            return
        ends.append(end)


def _trainings(trainers: list[ActorCritic], judged: Judge, time_used: Clock) -> Iterator[float]:
    """One after the other. Each settles early on a way to do the task, such as a gait."""
    for finished, trainer in enumerate(trainers):
        count, done, begun = 0, 0.0, time_used() or 0.0
        while done < 1 and begun < 1:
            trainer.improve(done)
            count += 1
            done = count / _WINDOWS
            if (used := time_used()) is not None:
                # It takes its part of the time that is left, or more to complete its windows.
                spent = (used - begun) / (1 - begun)
                done = max(min(done, spent * (len(trainers) - finished)), spent)
            yield used or (finished + done) / len(trainers)
            if count % _WINDOWS_BETWEEN_TRIALS == 0 or done >= 1:
                judged(trainer.theta)
