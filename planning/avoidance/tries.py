"""Trying one first guess after another, until a plan passes its replay or the time is up."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count, islice

from geometry.checks import Array
from planning.avoidance.detours import detours
from planning.avoidance.refinement import GROWTHS, Refinement
from planning.avoidance.task import Task
from planning.avoidance.validation import validated
from planning.deadline import Deadline
from planning.nlp.program import Program, Result, Stage
from planning.plan import Plan
from simulator.progress import Progress, shown

_USUAL_SOLVES = 12
_DETOURS = 4
Guess = tuple[Array, Array]


def best_plan(
    task: Task,
    guess: Guess,
    is_given: bool,
    tolerance: float,
    refinements: int,
    seconds: float | None,
    progress: Progress,
) -> Plan:
    with shown(progress, _USUAL_SOLVES, "Planning") as show:
        solves = count(1)
        planner = _Planner(
            task,
            tolerance,
            refinements,
            seconds,
            lambda: show(min(next(solves), _USUAL_SOLVES - 1)),
        )
        plans: list[tuple[str, Plan]] = []
        for tried in planner.tries(guess, is_given):
            plans.append(tried)
            if tried[1].success or planner.deadline.passed:
                break
            planner.is_limited = True
        show(_USUAL_SOLVES)
    _, best = max(plans, key=lambda tried: _rank(tried[1]))
    message = best.message
    if not best.success:
        message += f". It tried {', then '.join(dict.fromkeys(name for name, _ in plans))}"
        if planner.deadline.passed:
            message += f", until its {planner.deadline.seconds:g} s were up: allow more seconds"
    return replace(best, message=message, iterations=planner.iterations)


def _rank(plan: Plan) -> tuple[bool, bool, float]:
    return plan.success, plan.status == "rejected", plan.checks["clearance"]


class _Planner:
    def __init__(
        self,
        task: Task,
        tolerance: float,
        refinements: int,
        seconds: float | None,
        advance: Callable[[], object],
    ) -> None:
        self._task, self._tolerance, self._refinements = task, tolerance, refinements
        self._advance, self.deadline, self.iterations = advance, Deadline(seconds), 0
        self.is_limited = seconds is not None  # by default a large problem may finish its first try

    def tries(self, guess: Guess, is_given: bool) -> Iterator[tuple[str, Plan]]:
        """A guess that the user gives chooses the way round, so it is tried as it is."""
        if is_given:
            yield "your guess", self._finished(self._search(guess), (0.0,))
        search = self._search(guess)
        free = search.solve_without_obstacles()
        if free.status == "infeasible":
            yield "to do without the obstacles", validated(self._task, search, free, 0)
            return
        guess, is_scaled = search.shooting.guess, bool(search.scaled)
        name = "growing the shapes" if is_scaled else "the motion without obstacles as a guess"
        yield name, self._finished(search, GROWTHS[0])
        for number, detour in enumerate(
            islice(detours(self._task, *guess, free.cost), _DETOURS * bool(self._task.pairs))
        ):
            yield "detours", self._finished(self._search(detour, planes=True), ())
            if is_scaled and number == 0:
                yield "growing them slowly", self._finished(self._search(guess), GROWTHS[1])

    def _search(self, guess: Guess, planes: bool = False) -> Refinement:
        return Refinement(self._task, guess, self._tolerance, self._solve, planes)

    def _finished(self, search: Refinement, growth: tuple[float, ...]) -> Plan:
        """Where α has a kink, planes take over."""
        result = search.first_solve(growth)
        plan = validated(self._task, search, result, self._refinements)
        if search.scaled and plan.status == "unconverged" and search.has_grown:
            return self._finished(self._search(search.last_solved, planes=True), ())
        return plan

    def _solve(self, program: Program, stage: Stage) -> Result:
        before = program.iterations
        limited = replace(stage, seconds=self.deadline.left) if self.is_limited else stage
        result = program.solve([limited], self._advance)
        self.iterations += program.iterations - before
        return result
