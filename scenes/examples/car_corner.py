"""The car of `car_wall` drives round a wide block, and cuts no corner between two knots."""

from scenes.examples.car_wall import STRAIGHT_LINE, problem
from scenes.outcome import Outcome, outcome_of


def body_names() -> list[str]:
    return ["vehicle"]


def solve(progress: bool) -> Outcome:
    return outcome_of(problem(thickness=20).solve(STRAIGHT_LINE, progress=progress))
