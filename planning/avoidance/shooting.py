"""Multiple shooting: a problem's dynamics, costs, bounds and path constraints in a program."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from geometry.checks import Array
from planning.avoidance.task import Task
from planning.nlp.oracle import Indices
from planning.nlp.program import Program
from planning.nlp.symbols import Symbolic, symbol
from planning.nlp.terms import Term


class Instant(NamedTuple):
    """The vehicle's pose at some time, in a term's symbols."""

    variables: list[Symbolic]
    data: list[Symbolic]
    pose: Symbolic


class Shooting:
    def __init__(self, task: Task, x: Array, u: Array) -> None:
        self.dynamics, self.dt = task.dynamics, task.dt
        self.substeps = self.inner_substeps = 1
        self.knots = self.dt * np.arange(len(x), dtype=float)
        self.program = program = Program()
        self.x = program.add_variables(x, *task.state_bounds)
        self.u = program.add_variables(u, *task.control_bounds)
        given = ~np.isnan(task.goal)
        program.fix(self.x[0], task.start)
        program.fix(self.x[-1, given], task.goal[given])
        self._gaps = program.place(self._gap(1), [self.x[:-1], self.u, self.x[1:]])

        (state, control), t = self.dynamics._symbols(), symbol("t")
        stages = [self.x[:-1], self.u], [self.knots[:-1]]
        running = self.dt * task.running(state, control, t)
        program.place(Term([state, control], [t], cost=running), *stages)
        program.place(Term([state], cost=task.final(state)), [self.x[-1:]])
        for function, lower, upper in task.constraints:
            term = Term([state, control], [t], rows=function(state, control, t))
            program.place(term, *stages, lower=lower, upper=upper)
            rows = function(state, control, t)
            kept = np.flatnonzero(~np.array(ca.which_depends(rows, control, 1, True)))
            if len(kept):  # those without u hold at the end too
                last = Term([state], [t], rows=rows[kept.tolist()])
                program.place(
                    last, [self.x[-1:]], [self.knots[-1:]], lower=lower[kept], upper=upper[kept]
                )

    @property
    def guess(self) -> tuple[Array, Array]:
        """x and u as now planned."""
        return self.program[self.x], self.program[self.u]

    def _gap(self, substeps: int) -> Term:
        (x, u), following = self.dynamics._symbols(), symbol("next", self.dynamics.states)
        reached = self.dynamics._advanced(x, u, self.dt, substeps)
        return Term([x, u, following], rows=reached - following)

    def subdivide(self, substeps: int, inner_substeps: int) -> None:
        """Errors between the knots do not add up, so fewer substeps serve there, and for Newton."""
        coarse = self._gaps.term if self.substeps == inner_substeps else self._gap(inner_substeps)
        self.substeps, self.inner_substeps, self._gaps.term = (
            substeps,
            inner_substeps,
            self._gap(substeps),
        )
        self._gaps.term.hessian = coarse.hessian

    def instant(self, between: bool) -> Instant:
        """At a knot, or between two."""
        (x, u), delay = self.dynamics._symbols(), symbol("delay")
        if not between:
            return Instant([x], [], self.dynamics._pose(x))
        reached = self.dynamics._advanced(x, u, delay, self.inner_substeps)
        return Instant([x, u], [delay], self.dynamics._pose(reached))

    def places(self, times: Array, between: bool) -> tuple[list[Indices], list[Array]]:
        """The variables and the data of `instant`, at each of these times."""
        if not between:
            return [self.x[np.rint(times / self.dt).astype(int)]], []
        k = np.minimum(times // self.dt, len(self.u) - 1).astype(int)
        return [self.x[k], self.u[k]], [times - self.knots[k]]

    def poses(self, times: Array) -> Array:
        """As now planned, on the straight line between two knots' states."""
        states = [np.interp(times, self.knots, column) for column in self.program[self.x].T]
        return self.dynamics._poses(np.transpose(states))
