"""Scholtes' homotopy: first on a coarse grid, from standing still, and then on the user's."""

import math
from collections.abc import Callable
from itertools import cycle, islice

import numpy as np

from planning.nlp.program import Result, Stage
from planning.pushing.elements import Elements, Grid
from planning.pushing.guesses import circling, standing
from planning.pushing.task import Task

# Each start has a first σ, in the task's units, and the pushers' turns round the sliders. At such a
# σ a pusher acts from afar, which shows it where to go.
_STARTS = (0.3, 0.0), (0.1, 0.75), (0.1, -0.75), (0.03, 0.0)
_TRIES = 3  # starts in a row, until one reaches the goal
_COARSE, _HANDOVER, _LAST, _SHARPER = 3e-4, 1e-3, 1e-7, 1e-9  # σ
_RATE = 0.1
_LOOSEST, _ITERATIONS = 1e-3, 300  # of a solve
_REGRID_PUSH = 1e-4
_FEWEST_COARSE_STEPS = 15
_GOAL_PRICE = 10.0  # of a squared unit miss, times the tolerance: leaves about a tenth of that


def _relaxations(first: float, last: float) -> list[float]:
    return np.geomspace(first, last, 1 + round(math.log(last / first, _RATE))).tolist()


SOLVES = len(
    _relaxations(_STARTS[0][0], _COARSE) + _relaxations(_HANDOVER, _LAST)
)  # if all is well


class Homotopy:
    """`problem` holds the latest solution."""

    problem: Elements

    def __init__(
        self, task: Task, grid: Grid, prices_goal: bool, advance: Callable[[], object]
    ) -> None:
        """Without `prices_goal`, a miss costs nothing until the user's own costs have left one."""
        self._task, self._grid, self._advance = task, grid, advance
        steps = min(max(math.ceil(grid.steps / 4), _FEWEST_COARSE_STEPS), grid.steps)
        self._coarse = Grid(steps, 2, 2)
        self._least_price = _GOAL_PRICE * task.length_unit / task.tolerance
        self._price = self._least_price if prices_goal else 0.0
        self._starts, self.iterations, self.has_reached_goal = cycle(_STARTS), 0, False

    def start(self, finer: bool = False) -> Result:
        """Each call takes other starts. A finer coarse grid has less error to exploit."""
        if finer:
            self._coarse = _doubled(self._coarse)
        tried = []
        for first, turns in islice(self._starts, _TRIES):
            guess = circling(self._task, turns) if turns else standing(self._task)
            self.problem = Elements(self._task, self._coarse, guess, self._price)
            self._solve(first, _COARSE)
            tried.append(self.problem)
            if self.problem.miss <= self._task.tolerance / 2:
                break
            self._price = min(max(10 * self._price, self._least_price), 100 * self._least_price)
        self.problem = min(tried, key=lambda problem: problem.miss)
        result = self._regrid(self._grid, _LAST)
        self.has_reached_goal |= min(p.miss for p in (self.problem, *tried)) <= self._task.tolerance
        return result

    def sharpen(self) -> Result:
        """Go on with twice the elements, to a lower σ."""
        return self._regrid(_doubled(self.problem.grid), _SHARPER)

    def _regrid(self, grid: Grid, last: float) -> Result:
        self.problem = Elements(self._task, grid, self.problem.guess, self._price)
        self.problem.program.is_warm = True
        return self._solve(_HANDOVER, last)

    def _solve(self, first: float, last: float) -> Result:
        """If a σ fails after one that was solved, that one stands, for the replay to judge."""
        program, solved = self.problem.program, None
        stages = [
            Stage(
                relaxation=sigma,
                barrier=sigma / 10,
                tolerance=min(10 * sigma, _LOOSEST),
                iterations=_ITERATIONS,
                push=sigma / 100 if k else _REGRID_PUSH,
            )
            for k, sigma in enumerate(_relaxations(first, last))
        ]
        for result in program.homotopy(stages):
            self._advance()
            if result.status == "solved":
                solved = result, program.variables.value
            elif solved is not None:
                result, program.variables.value = solved
                break
        self.iterations += program.iterations
        return result


def _doubled(grid: Grid) -> Grid:
    return grid._replace(elements=2 * grid.elements)
