"""Scholtes' homotopy, from one guess after another."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from planning.deadline import Deadline
from planning.nlp.program import Result, Stage
from planning.nlp.terms import RELAXATION
from planning.pushing.elements import Elements, Grid
from planning.pushing.guesses import Guess, circling, simulated, standing
from planning.pushing.shooting import shot
from planning.pushing.task import Task

# Each start has a first σ, in the task's units, and the pushers' turns round the sliders. At such a
# σ a pusher acts from afar, which shows it where to go.
_STARTS = (0.3, 0.0), (0.1, 0.75), (0.1, -0.75), (0.03, 0.0)
_TRIES = 3  # starts in a row, until one reaches the goal
_COARSE, _HANDOVER, _LAST, _SHARPER = 3e-4, 1e-3, 1e-7, 1e-9  # σ
_SHOT_LAST, _SHOT_SHARPER = 1e-6, 1e-8  # those from a simulated push, which begin at the handover
_SHOTS = 4  # simulated pushes, for each start from afar
_HOLD = 10.0  # the price of a squared unit's distance from a simulated push
_RATE = 0.1
_LOOSEST, _ITERATIONS = 1e-3, 300  # of a solve
_SETTLED, _LATE_ITERATIONS = 5e-5, 80  # below this σ a solve that takes longer gains little
_REGRID_PUSH = 1e-4
_FEWEST_COARSE_STEPS = 15
_GOAL_PRICE = 10.0  # of a squared unit miss, times the tolerance: leaves about a tenth of that


def _stages(first: float, last: float) -> list[Stage]:
    sigmas = np.geomspace(first, last, 1 + round(math.log(last / first, _RATE))).tolist()
    return [
        Stage(
            relaxation=sigma,
            barrier=sigma / 10,
            tolerance=min(10 * sigma, _LOOSEST),
            iterations=_ITERATIONS if sigma > _SETTLED else min(_ITERATIONS, _LATE_ITERATIONS),
            push=sigma / 100 if k else _REGRID_PUSH,
        )
        for k, sigma in enumerate(sigmas)
    ]


SOLVES = len(_stages(_STARTS[0][0], _COARSE) + _stages(_HANDOVER, _LAST))  # if all is well


class Homotopy:
    """`problem` holds the latest solution, and `tried` counts the attempts by their kind."""

    problem: Elements

    def __init__(
        self,
        task: Task,
        grid: Grid,
        prices_goal: bool,
        seconds: float,
        advance: Callable[[], object],
    ) -> None:
        """Without `prices_goal`, a miss costs nothing until the user's own costs have left one."""
        self._task, self._grid, self._advance = task, grid, advance
        self.deadline = Deadline(seconds)
        steps = min(max(math.ceil(grid.steps / 4), _FEWEST_COARSE_STEPS), grid.steps)
        self._coarse = Grid(steps, 2, 2)
        self._least_price = _GOAL_PRICE * task.length_unit / task.tolerance
        self._price = self._least_price if prices_goal else 0.0
        self._starts, self._shoots = cycle(_STARTS), cycle(_when_to_shoot(task))
        self._rng, self._shots, self.is_shot = np.random.default_rng(0), 0, False
        self.iterations, self.tried = 0, Counter[str]()

    def start(self, finer: bool = False) -> Result:
        """Each call takes other guesses. A finer coarse grid has less error to exploit."""
        was_shot, self.is_shot = self.is_shot, next(self._shoots)
        if finer and not was_shot:
            self._coarse = _doubled(self._coarse)
        return self._from_shot() if self.is_shot else self._from_afar()

    def sharpen(self) -> Result:
        """Go on with twice the elements, to a lower σ."""
        self.tried["twice the elements"] += 1
        grid = _doubled(self.problem.grid)
        if self.is_shot:
            return self._follow(self.problem.guess, grid, _SHOT_SHARPER)
        return self._regrid(grid, _SHARPER)

    def _from_afar(self) -> Result:
        """First on a coarse grid, and then on the user's."""
        tried = []
        for first, turns in islice(self._starts, _TRIES):
            self.tried["circling" if turns else "standing still"] += 1
            guess = circling(self._task, turns) if turns else standing(self._task)
            self.problem = Elements(self._task, self._coarse, guess, self._price)
            self._solve(_stages(first, _COARSE))
            tried.append(self.problem)
            if self._is_on_goal() or self.deadline.passed:
                break
            self._raise_price()
        self.problem = min(tried, key=lambda problem: problem.miss)
        return self._regrid(self._grid, _LAST)

    def _from_shot(self) -> Result:
        self.tried["simulated pushes"] += 1
        self._shots += 1
        controls = shot(self._task, self._grid.steps, self._rng, self.deadline)
        result = self._follow(simulated(self._task, controls), self._grid, _SHOT_LAST)
        if not self._is_on_goal():
            self._raise_price()
        return result

    def _is_on_goal(self) -> bool:
        return self.problem.miss <= self._task.tolerance / 2

    def _raise_price(self) -> None:
        self._price = min(max(10 * self._price, self._least_price), 100 * self._least_price)

    def _regrid(self, grid: Grid, last: float) -> Result:
        self.problem = Elements(self._task, grid, self.problem.guess, self._price)
        self.problem.program.is_warm = True
        return self._solve(_stages(_HANDOVER, last))

    def _follow(self, guess: Guess, grid: Grid, last: float) -> Result:
        """Near a motion that is already physical.

        The hold on the first guess fades with σ, which leaves a local optimum. If that has failed,
        the hold stays: the cheapest pushes are often the least stable.
        """
        self.problem = Elements(self._task, grid, guess, self._price)
        self.problem.hold_near(guess, RELAXATION / _HANDOVER if self._shots == 1 else _HOLD)
        self.problem.program.is_warm = True
        stages = _stages(_HANDOVER, last)
        return self._solve([replace(s, tolerance=s.relaxation) for s in stages])

    def _solve(self, stages: Sequence[Stage]) -> Result:
        """If a σ fails after one that was solved, the result stands, for the replay to judge.

        So do the values, unless the failed solve came within its σ of being feasible.
        """
        program, solved = self.problem.program, None
        timed = (replace(stage, seconds=self.deadline.left) for stage in stages)
        for stage, result in zip(stages, program.homotopy(timed), strict=True):
            self._advance()
            if result.status == "solved":
                solved = result, program.variables.value
            elif solved is not None:
                result, rows = solved[0], program.rows
                if (
                    not np.maximum(rows.lower - rows.value, rows.value - rows.upper).max()
                    < stage.relaxation
                ):
                    program.variables.value = solved[1]
                break
            if self.deadline.passed:
                break
        self.iterations += program.iterations
        return result


def _when_to_shoot(task: Task) -> list[bool]:
    """For each start in turn. From afar, pushers find ellipses well, but catch on corners."""
    system = task.system
    sliders = [system.bodies[i] for i in system.having("slider")]
    if np.isnan(system.goal).all() or not (sliders or system.having("obstacle")):
        return [False]
    is_first = system.has_corners and (not sliders or any(body.has_goal for body in sliders))
    return [True] * _SHOTS + [False] if is_first else [False] + [True] * _SHOTS


def _doubled(grid: Grid) -> Grid:
    return grid._replace(elements=2 * grid.elements)
