"""Warning about a step that went badly."""

import sys
import warnings

from numpy.typing import NDArray

from integrators.tolerances import ACCEPTED


class ContactWarning(RuntimeWarning):
    """A step took the solver's fallback, or left a wedged body in overlap.

    A derivative through a large pile whose work was bounded gives one too. Each simulator warns
    once for each kind of trouble, but every `Report` tells.
    """


_MESSAGES = {
    "fell_back": "The contact solver did not converge, and took its fallback: see "
    "report.converged. A shorter dt or less friction helps.",
    "overlap": "A body is wedged with no room, and overlaps by more than max_overlap: see "
    "report.overlap. Give it room, move kinematic bodies out of its way, or load a mesh that must "
    "fit closely with a tolerance.",
    "bounded": "A step bounded its work in a pile, so this derivative is that of the exact step "
    "nearby, and not of the one taken. Pass exact_piles=True to the Simulator.",
}


class Alarm:
    """Warns once for each kind of trouble. Every report still tells."""

    def __init__(self) -> None:
        self._raised: set[str] = set()

    def check(self, reports: NDArray) -> None:
        for field in ("fell_back", "overlap"):
            if field not in self._raised and reports[field].any():
                self.warn(field)

    def check_for_derivative(self, reports: NDArray) -> None:
        """A bounded step is no trouble until it is differentiated."""
        if _bounded(reports).any():
            self.warn("bounded")

    def warn(self, trouble: str) -> None:
        if trouble not in self._raised:
            self._raised.add(trouble)
            warn_caller(_MESSAGES[trouble])


def alarming(reports: NDArray) -> NDArray:
    """Those of the reports on which either check of an `Alarm` would warn."""
    return reports[(reports["fell_back"] != 0) | (reports["overlap"] > 0) | _bounded(reports)]


def _bounded(reports: NDArray) -> NDArray:
    return (reports["residual"] > ACCEPTED) & (reports["fell_back"] == 0)


def warn_caller(message: str) -> None:
    """`warnings.warn` would speak once for a line, and hide a second simulator's trouble."""
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("simulator."):
        frame = frame.f_back
    module = frame.f_globals.get("__name__", "")
    warnings.warn_explicit(
        message, ContactWarning, frame.f_code.co_filename, frame.f_lineno, module
    )
