"""Planning on the simulator itself, with hard contact, friction and any shapes.

An evolution strategy improves the best of many random insertions. It does without derivatives,
since those of a part that is stuck on a rim do not point to the hole.
"""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from geometry.checks import SMALLEST, Array
from planning.assembly.approach import Approach
from planning.assembly.strategies import SIZE, Strategies
from planning.assembly.success import Criterion
from planning.assembly.task import Task, cost, shifted, widened
from planning.assembly.trials import drawn_between, predicted
from planning.assembly.validation import Candidate, Validator
from planning.plan import Plan

_GUESSES = (128, 256, 512, *[1024] * 7)  # in each round
_BATCH = 128  # guesses between two looks at the clock
_POPULATION, _PARENTS, _SPREAD = 24, 6, 0.4
_LEAST_GENERATIONS, _PATIENCE = 5, 10  # before a success is taken, and without progress
_PROBES, _HARDEST = 32, 3  # offsets that are drawn for each generation, and that it must serve
_FIRST_STEPS, _MOST_STEPS = 80, 320  # of a prediction
_MARGIN = 0.5  # the share of the tolerance that a prediction may use without a penalty
_THRIFT = 0.03  # the weight of the cost's logarithm, so low that a failure outweighs it


class _Model:
    """Predicts what strategies do."""

    def __init__(self, task: Task, approach: Approach, friction: float, steps: int) -> None:
        self.task, self._friction, self._steps = task, friction, steps
        self._criterion = Criterion(task, approach)
        self.strategies = Strategies(task, approach, self._criterion.has_stop)

    def outcomes(self, population: Array, offsets: Array) -> tuple[Array, Array]:
        """(strategies, offsets) misses as shares of the tolerance, and each strategy's cost."""
        task, criterion = self.task, self._criterion
        references = np.array([self.strategies.reference(strategy) for strategy in population])
        trials = predicted(task, references, offsets, self._friction, self._steps)
        misses = criterion.misses(trials, self._friction).reshape(len(population), -1)
        paths = shifted(trials.q[:, : self._steps + 1], task.part.centroid)
        scenarios = paths.reshape(*misses.shape, -1, 7)
        return misses / criterion.tolerance, cost(task, references, scenarios)

    def scores(self, population: Array, offsets: Array) -> Array:
        """Lower is better."""
        misses, costs = self.outcomes(population, offsets)
        return _penalties(misses) + _THRIFT * np.log(np.maximum(costs, SMALLEST))


class Search:
    def __init__(
        self, task: Task, approach: Approach, validator: Validator, advance: Callable[[], object]
    ) -> None:
        self._task, self._approach = task, approach
        self._validator, self._advance = validator, advance
        self._rng = np.random.default_rng(0)
        self.iterations = self._insertions = 0

    @property
    def summary(self) -> str:
        return f"a search through {self._insertions} insertions"

    def plans(self, deadline: float) -> Iterator[Plan]:
        """At least one, whatever the time. Each round starts from new guesses."""
        task, steps, least = self._task, _FIRST_STEPS, math.inf
        posed = replace(task, offsets=widened(task.offsets))
        for guesses in _GUESSES:
            model = _Model(posed, self._approach, self._validator.friction, steps)
            guess = self._best_guess(model, guesses, deadline)
            strategy, misses = self._evolved(model, guess, deadline)
            should_pass, penalty = misses.max() <= 1, float(_penalties(misses))
            if should_pass or penalty < least:
                least, reference = min(least, penalty), model.strategies.reference(strategy)
                yield self._validator.tried(Candidate(reference, len(task.offsets)))[0]
            if time.monotonic() > deadline:
                return
            if should_pass:  # but did not
                steps = min(2 * steps, _MOST_STEPS)
            else:  # the task may leave no room for wider offsets
                posed = task

    def _best_guess(self, model: _Model, size: int, deadline: float) -> Array:
        """By successive halving: only the better guesses meet the next offset."""
        guesses, scores = self._rng.normal(size=(size, SIZE)), np.zeros(size)
        self._insertions += size
        for offset in _farthest_first(model.task):
            for first in range(0, len(guesses), _BATCH):
                last = first + _BATCH
                scores[first:last] += model.scores(guesses[first:last], offset[None])
                if time.monotonic() > deadline:
                    return guesses[scores[:last].argmin()]
            kept = np.argsort(scores)[: max(len(guesses) // 2, _POPULATION)]
            guesses, scores = guesses[kept], scores[kept]
        return guesses[0]

    def _evolved(self, model: _Model, mean: Array, deadline: float) -> tuple[Array, Array]:
        """The mean of a generation, and its misses: one that succeeds, or else the best.

        A mean of strategies that succeed lies well inside their region, which makes it robust.
        """
        corners, history = model.task.offsets, []
        weights = np.log((_PARENTS + 0.5) / np.arange(1, _PARENTS + 1))
        for generation in count():
            probes = drawn_between(corners, _PROBES, self._rng)
            misses = model.outcomes(mean[None], np.r_[probes, corners])[0][0]
            if misses.max() <= 1 and generation >= _LEAST_GENERATIONS:
                return mean, misses
            history.append((mean, misses))
            best = int(np.argmin([_penalties(found).round(2) for _, found in history]))
            if generation - best >= _PATIENCE or time.monotonic() > deadline:
                break
            hardest = probes[np.argsort(misses[: len(probes)])[-_HARDEST:]]
            mutations = _SPREAD * self._rng.normal(size=(_POPULATION // 2, SIZE))
            population = np.r_[mean + mutations, mean - mutations]
            ranking = np.argsort(model.scores(population, np.r_[corners, hardest]))
            mean = np.average(population[ranking[:_PARENTS]], 0, weights)
            self.iterations, self._insertions = self.iterations + 1, self._insertions + _POPULATION
            self._advance()
        return history[best]


def _penalties(misses: Array) -> Array:
    """The logarithm makes one more success worth more than all failures coming a little nearer."""
    return np.log(np.maximum(misses / _MARGIN, 1)).mean(-1)


def _farthest_first(task: Task) -> Array:
    """Its offsets, each the farthest from their mean and from those before it."""
    offsets, chosen = task.offsets, [task.offsets.mean(0)]
    for _ in offsets:
        chosen.append(offsets[task.travels(offsets[:, None] - chosen).min(1).argmax()])
    return np.array(chosen[1:])
