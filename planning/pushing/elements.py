"""Finite elements with switch detection: Radau IIA collocation on elements of free length."""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy.special import binom

from geometry.checks import Array
from planning.nlp.program import Program
from planning.nlp.symbols import Symbolic, on_rows, symbol
from planning.nlp.terms import RELAXATION, Term
from planning.pushing.contacts import Instant
from planning.pushing.guesses import Guess
from planning.pushing.switches import cross_complementarity
from planning.pushing.task import SPANS, Task
from planning.pushing.touches import corner_count

_STRETCH = 0.9  # by which share an element may be longer or shorter than the mean
_EVENNESS = 4.0  # the price of its squared difference from the mean
_DIP = 0.01  # of the tolerance: how deep an overlap between stages may be
_SWING = 1.0  # rad: the most that a normal turns from stage to stage
_SWING_PRICE = 0.5  # of its square, for the line at a polygon
_IPOPT: dict[str, Any] = {
    "perturb_always_cd": "yes",  # near σ = 0 the rows are dependent, which MUMPS is slow to notice
    "bound_relax_factor": 0,  # a force just below 0, times a huge slip, would excuse any product
    "mumps_pivtol": 1e-8,  # delays fewer pivots
    "mumps_pivot_order": 6,  # QAMD
}
# METIS, which fills in less where a stage is large.
_IPOPT_AT_CORNERS: dict[str, Any] = {"mumps_pivot_order": 5}


class Grid(NamedTuple):
    steps: int  # intervals of constant control
    elements: int  # in each of them
    stages: int  # in each element


class Elements:
    """The program. `x`, `z`, `u`, `lengths` and `boundaries` are places in it.

    `x` and `z` have a row for the start, and one for each stage. A last stage ends its element.
    """

    def __init__(self, task: Task, grid: Grid, guess: Guess, goal_price: float = 0.0) -> None:
        self._task, self.grid, self._instant = task, grid, Instant(task)
        self._nodes = np.array(ca.collocation_points(grid.stages, "radau"))
        slopes, _, weights = ca.collocation_coeff(self._nodes)
        self._count = grid.steps * grid.elements
        # For each element, the rows of its start and its stages.
        self._spans = grid.stages * np.arange(self._count)[:, None] + np.arange(grid.stages + 1)
        self.program = Program(**_IPOPT | (_IPOPT_AT_CORNERS if task.system.has_corners else {}))
        self._add_variables(guess)
        self._add_collocation(slopes, weights.full().ravel())
        self._add_lengths()
        self._add_ending(goal_price)
        if self._instant.contacts:
            self._add_switches()
            self._bound_swings()
            self._keep_corners_apart()
        if self._instant.contacts and grid.stages > 1:
            self._bound_dips()

    def _times(self, boundaries: Array) -> Array:
        stages = boundaries[:-1, None] + np.diff(boundaries)[:, None] * self._nodes
        return np.r_[0, stages.ravel()]

    def _add_variables(self, guess: Guess) -> None:
        program, task, steps, mean = self.program, self._task, self.grid.steps, SPANS / self._count
        old = guess.boundaries if len(guess.u) == steps else guess.boundaries[[0, -1]]
        boundaries = np.interp(np.linspace(0, 1, self._count + 1), np.linspace(0, 1, len(old)), old)
        times = self._times(boundaries)
        self.x = program.add_variables(_interpolated(times, guess.times, guess.x))
        self.z = program.add_variables(
            _interpolated(times, guess.times, guess.z), self._instant.lower
        )
        held = guess.u[((np.arange(steps) + 0.5) * len(guess.u) / steps).astype(int)]
        self.u = program.add_variables(held, *(np.array(task.control_bounds) / task.control_units))
        self.boundaries = program.add_variables(boundaries)
        self.lengths = program.add_variables(
            np.diff(boundaries), (1 - _STRETCH) * mean, (1 + _STRETCH) * mean
        )
        program.fix(self.boundaries[:: self.grid.elements], np.linspace(0, SPANS, steps + 1))
        program.fix(self.x[0], guess.x[0])
        program.fix(self.z[0], guess.z[0])

    def _add_collocation(self, slopes: ca.DM, weights: Array) -> None:
        """Σⱼ slopesⱼᵢ xⱼ = h ẋᵢ. In this form each stage's rate enters one row only."""
        task, instant, (_, elements, stages) = self._task, self._instant, self.grid
        states = task.system.states
        rows = self.program.add_rows((self._count * stages, states + instant.rows.numel()))
        x = ca.SX.sym("x", states, stages + 1)
        self.program.place(
            Term([ca.vec(x)], rows=ca.vec(x @ slopes)),
            [self.x[self._spans]],
            rows=rows[:, :states],
        )
        length, begin, node, weight = map(symbol, ("h", "t", "c", "b"))
        running = task.running(
            instant.x * task.state_units,
            instant.u * task.control_units,
            (begin + node * length) * task.time_unit,
        )
        term = Term(
            [instant.x, instant.z, instant.u, length, begin],
            [node, weight],
            rows=ca.vertcat(-length * instant.rate, instant.rows),
            cost=weight * length * task.time_unit * running / task.cost_unit,
        )
        shared = [
            self.u.repeat(elements * stages, 0),
            self.lengths.repeat(stages),
            self.boundaries[:-1].repeat(stages),
        ]
        data = [np.tile(entries, self._count) for entries in (self._nodes, weights)]
        self._stages = self.program.place(term, [self.x[1:], self.z[1:], *shared], data, rows=rows)

    def _add_lengths(self) -> None:
        length, begin, end = map(symbol, ("h", "begin", "end"))
        unevenness = _EVENNESS * (length - SPANS / self._count) ** 2
        self.program.place(
            Term([length, begin, end], rows=begin + length - end, cost=unevenness),
            [self.lengths, self.boundaries[:-1], self.boundaries[1:]],
        )

    def _add_ending(self, goal_price: float) -> None:
        task, system = self._task, self._task.system
        x = self._instant.x * task.state_units
        weights = ~np.isnan(system.goal) * system.levers / task.length_unit
        miss = ca.sumsqr(weights * (x - np.nan_to_num(system.goal)))
        cost = task.final(x) / task.cost_unit + goal_price * miss
        self.program.place(Term([self._instant.x], cost=cost), [self.x[-1:]])

    def _add_switches(self) -> None:
        term = cross_complementarity(self._instant, self.grid.stages, SPANS / self._count)
        is_held = np.arange(self._count) % self.grid.elements > 0
        self.program.place(term, [self.z[self._spans]], [is_held], lower=-np.inf)

    def _bound_swings(self) -> None:
        """Otherwise a body could jump through another, or round its tip, between two stages.

        The line at a polygon is free while nothing presses on it, and would swing to cut a corner.
        """
        angles, pair = self.z[:, self._instant.places.angles], symbol("angles", 2)
        swing, price = pair[1] - pair[0], symbol("price")
        is_line = np.array([corner_count(pair) > 0 for pair in self._task.system.pairs])
        self.program.place(
            Term([pair], [price], rows=swing, cost=price * swing**2 if is_line.any() else 0),
            [angles[:-1].ravel(), angles[1:].ravel()],
            [np.tile(_SWING_PRICE * is_line, len(angles) - 1)],
            lower=-_SWING,
            upper=_SWING,
        )

    def _keep_corners_apart(self) -> None:
        """At each stage, and at each element's start, to which its forces are extrapolated."""
        instant = self._instant
        rows = instant.corner_on_corner(instant.split(instant.z)) - RELAXATION
        if not rows.numel():
            return
        self.program.place(Term([instant.z], rows=rows), [self.z[1:]], lower=-np.inf)
        z = ca.SX.sym("z", instant.z.numel(), self.grid.stages)
        start = z @ np.linalg.inv(np.vander(self._nodes))[-1]
        term = Term([ca.vec(z)], rows=ca.substitute(rows, instant.z, start))
        self.program.place(term, [self.z[self._spans[:, 1:]]], lower=-np.inf)

    def _bound_dips(self) -> None:
        """Between stages, a gap is no less than its least Bernstein coefficient."""
        stages, instant = self.grid.stages, self._instant
        k, t = np.arange(stages + 1), np.r_[0, self._nodes][:, None]
        basis = binom(stages, k) * t**k * (1 - t) ** (stages - k)
        gaps = symbol("gaps", stages + 1)
        places = self.z[:, instant.places.gaps][self._spans]
        self.program.place(
            Term([gaps], rows=np.linalg.inv(basis)[1:-1] @ gaps),
            [places.transpose(0, 2, 1).reshape(-1, stages + 1)],
            lower=-_DIP * self._task.tolerance / self._task.length_unit,
            upper=np.inf,
        )

    def hold_near(self, guess: Guess, price: Symbolic) -> None:
        """Put a price on the squared distance from its states."""
        task, x = self._task, self._instant.x
        weights = task.system.levers * task.state_units / task.length_unit
        times, target = self._times(self.program[self.boundaries])[1:], symbol("target", x.numel())
        cost = price * ca.sumsqr(weights * (x - target)) / len(times)
        targets = _interpolated(times, guess.times, guess.x)
        self.program.place(Term([x], [target], cost=cost), [self.x[1:]], [targets])

    @property
    def guess(self) -> Guess:
        """The solution, for another grid to start from."""
        x, z, u, ends = (self.program[at] for at in (self.x, self.z, self.u, self.boundaries))
        return Guess(self._times(ends), x, z, u, ends)

    @property
    def states(self) -> Array:
        """(steps + 1, states) in SI units."""
        knots = self.x[:: self.grid.elements * self.grid.stages]
        return self.program[knots] * self._task.state_units

    @property
    def miss(self) -> float:
        """How far (m) from the goal it ends."""
        return float(self._task.misses(self.states[-1]).max())

    @property
    def controls(self) -> Array:
        """(steps, controls) in SI units."""
        controls = self.program[self.u] * self._task.control_units
        return controls.clip(*self._task.control_bounds)  # the units round

    @property
    def cost(self) -> float:
        """The user's, without the prices of unevenness, slip, swing and the goal."""
        placed, task = self._stages, self._task
        shares = on_rows(
            placed.term.cost, self.program[placed.variables], placed.data, np.zeros((1, 2))
        )
        return float(shares.sum() * task.cost_unit + task.final(self.states[-1]))


def _interpolated(times: Array, known: Array, rows: Array) -> Array:
    columns = [np.interp(times, known, column) for column in rows.T]
    return np.reshape(columns, (-1, len(times))).T
