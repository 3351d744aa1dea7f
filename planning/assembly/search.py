"""Planning on the simulator itself, with hard contact, friction and any shapes.

An evolution strategy improves the best of many random insertions. It needs no derivative, of which
a part that is stuck on a rim has none that points to the hole.
"""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from geometry.checks import Array
from planning.assembly.strategies import SIZE, Strategies
from planning.assembly.task import Task, cost, shifted, widened
from planning.assembly.trials import drawn_between, predicted
from planning.assembly.validation import Candidate, Validator
from planning.plan import Plan

_RESTARTS, _GUESSES = 8, 64
_POPULATION, _PARENTS, _SPREAD = 24, 6, 0.4
_LEAST_GENERATIONS, _MOST_GENERATIONS = 5, 15  # before a plan is tried
_PROBES, _HARDEST = 32, 3  # offsets that are drawn for each generation, and that it must serve
_FIRST_STEPS, _MOST_STEPS = 80, 320  # of a prediction
_MARGIN = 0.5  # the share of the tolerance that a prediction may use
_THRIFT = 0.03  # the weight of the cost's logarithm: any failure outweighs it


class Search:
    def __init__(
        self,
        task: Task,
        strategies: Strategies,
        validator: Validator,
        advance: Callable[[], object],
    ) -> None:
        self._task, self._strategies, self._validator = task, strategies, validator
        self._advance, self._rng = advance, np.random.default_rng(0)
        self._corners, self._steps = widened(task.offsets), _FIRST_STEPS
        self.iterations = self._tried = 0

    @property
    def summary(self) -> str:
        return f"a search through {self._tried} insertions"

    def plans(self, deadline: float) -> Iterator[Plan]:
        """At least one, whatever the time."""
        for _ in range(_RESTARTS):
            guesses = self._rng.normal(size=(_GUESSES, SIZE))
            strategy, is_promising = self._evolved(
                self._ranked(guesses, self._corners)[0], deadline
            )
            reference = self._strategies.reference(strategy)
            yield self._validator.tried(Candidate(reference, len(self._corners)))[0]
            if time.monotonic() > deadline:
                return
            if is_promising:  # the prediction was wrong
                self._steps = min(2 * self._steps, _MOST_STEPS)

    def _evolved(self, strategy: Array, deadline: float) -> tuple[Array, bool]:
        """The best mean of any generation, and whether it is predicted to succeed.

        A mean of strategies that succeed lies well inside their region, which makes it robust.
        """
        best, least = strategy, math.inf
        for generation in range(_MOST_GENERATIONS + 1):
            probes = drawn_between(self._corners, _PROBES, self._rng)
            misses = self._predict(strategy[None], np.r_[probes, self._corners])[0][0]
            if misses.max() <= 1 and generation >= _LEAST_GENERATIONS:
                return strategy, True
            if (penalty := _penalties(misses)) <= least:
                best, least = strategy, penalty
            if generation == _MOST_GENERATIONS or time.monotonic() > deadline:
                break
            hardest = probes[np.argsort(misses[: len(probes)])[-_HARDEST:]]
            mutations = _SPREAD * self._rng.normal(size=(_POPULATION // 2, SIZE))
            population = np.r_[strategy + mutations, strategy - mutations]
            parents = self._ranked(population, np.r_[self._corners, hardest])[:_PARENTS]
            weights = np.log((_PARENTS + 0.5) / np.arange(1, _PARENTS + 1))
            strategy = np.average(parents, 0, weights)
            self.iterations += 1
            self._advance()
        return best, False

    def _ranked(self, population: Array, offsets: Array) -> Array:
        self._tried += len(population)
        misses, costs = self._predict(population, offsets)
        return population[np.argsort(_penalties(misses) + _THRIFT * np.log(costs))]

    def _predict(self, population: Array, offsets: Array) -> tuple[Array, Array]:
        """(strategies, offsets) misses as shares of the tolerance, and each strategy's cost."""
        task, criterion, friction = self._task, self._validator.criterion, self._validator.friction
        references = np.array([self._strategies.reference(strategy) for strategy in population])
        trials = predicted(task, references, offsets, friction, self._steps)
        misses = criterion.misses(trials, friction).reshape(len(population), -1)
        paths = shifted(trials.q[:, : self._steps + 1], task.part.centroid)
        scenarios = paths.reshape(*misses.shape, -1, 7)
        return misses / criterion.tolerance, cost(task, references, scenarios)


def _penalties(misses: Array) -> Array:
    """The logarithm makes one more success worth more than all failures coming a little nearer."""
    return np.log(np.maximum(misses / _MARGIN, 1)).mean(-1)
