"""A program's functions and sparse derivatives, summed from its terms.

Differentiating each term once and scattering the results builds in a fraction of the time that the
whole expression would take, and runs without the many sweeps of graph colouring.
"""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from geometry.checks import Array
from planning.nlp.callbacks import RowCallback
from planning.nlp.queries import REQUEST, TANGENTS, Query
from planning.nlp.terms import SETTINGS, Term

Indices = NDArray[np.intp]
Graph = Any  # an MX
Entries = tuple[Indices, Indices, Graph]  # rows, columns, and values to add there


@dataclass(eq=False)
class Placement:
    """A copy of a term for each row of these arrays. The term and its data may be changed."""

    term: Term
    variables: Indices
    data: Array
    rows: Indices


class Oracle:
    """`problem` and `derivatives` are for `casadi.nlpsol`, and work while this object lives."""

    def __init__(
        self, placements: list[Placement], width: int, height: int, hessian: str | None
    ) -> None:
        """`hessian` names a function of `Term`."""
        x, settings = ca.MX.sym("x", width), ca.MX.sym("settings", SETTINGS.numel())
        weight, multipliers = ca.MX.sym("weight"), ca.MX.sym("multipliers", height)
        self._parts = parts = [_Part(placement, x, settings) for placement in placements]
        priced = [part for part in parts if part.has_cost]
        cost = sum((ca.sum2(part.mapped(part.term.cost)) for part in priced), ca.MX(0))
        rows = ca.densify(_summed([part.rows() for part in parts], height, 1))
        gradient = ca.densify(_summed([part.gradient() for part in priced], width, 1))
        jacobian = _summed([part.jacobian() for part in parts], height, width)
        self.problem = {"x": x, "p": settings, "f": cost, "g": rows}
        self.derivatives = {
            "grad_f": ca.Function("gradient", [x, settings], [cost, gradient]),
            "jac_g": ca.Function("jacobian", [x, settings], [rows, jacobian]),
        }
        if hessian is not None:
            entries = [part.hessian(hessian, weight, multipliers) for part in parts]
            self.derivatives["hess_lag"] = ca.Function(
                "hessian", [x, settings, weight, multipliers], [_summed(entries, width, width)]
            )


class _Part:
    def __init__(self, placement: Placement, x: Graph, settings: Graph) -> None:
        self._placement, self.term = placement, placement.term
        self._count, self.has_cost = len(placement.variables), self.term.has_cost
        self._inputs = [_gathered(x, placement.variables), ca.DM(placement.data.T), settings]
        if self.term.call is not None:
            query, requests = self.term.call.query, self.mapped(self.term.request)
            sizes = [query.size, query.size * TANGENTS]
            self._first = RowCallback(_Remembered(query), [REQUEST], sizes, self._count)
            self._second = RowCallback(
                lambda *rows: [query.second(*rows)],
                [REQUEST, query.size],
                [TANGENTS**2],
                self._count,
            )
            self._inputs += [requests, *self._first(requests)]

    def mapped(self, function: ca.Function, *more: Graph) -> Graph:
        return function.map(self._count)(*self._inputs, *more)

    def rows(self) -> Entries:
        rows = self._placement.rows
        return rows, 0 * rows, self.mapped(self.term.rows)

    def gradient(self) -> Entries:
        places = self._placement.variables[:, self.term.gradient.sparsity_out(0).get_col()]
        return places, 0 * places, self.mapped(self.term.gradient)

    def jacobian(self) -> Entries:
        i, j = self.term.jacobian.sparsity_out(0).get_triplet()
        placed = self._placement
        return placed.rows[:, i], placed.variables[:, j], self.mapped(self.term.jacobian)

    def hessian(self, kind: str, weight: Graph, multipliers: Graph) -> Entries:
        function, more = (
            getattr(self.term, kind),
            [weight, _gathered(multipliers, self._placement.rows)],
        )
        if self.term.call is not None and kind == "hessian":
            more.append(self._second(self._inputs[3], self.mapped(self.term.seeds, *more)))
        first, second = (
            self._placement.variables[:, k] for k in function.sparsity_out(0).get_triplet()
        )
        return np.minimum(first, second), np.maximum(first, second), self.mapped(function, *more)


class _Remembered:
    """IPOPT asks for the rows, their Jacobian and the Hessian at the same point in turn."""

    def __init__(self, query: Query) -> None:
        self._query, self._requests = query, np.empty(0)

    def __call__(self, requests: Array) -> tuple[Array, Array]:
        if not np.array_equal(requests, self._requests):
            self._answer, self._requests = self._query.first(requests), requests.copy()
        return self._answer


def _gathered(vector: Graph, places: Indices) -> Graph:
    """A column for each row of `places`."""
    return ca.reshape(vector[places.ravel().tolist()], places.shape[1], len(places))


def _summed(entries: list[Entries], height: int, width: int) -> Graph:
    """The sparse matrix in which all these entries add up."""
    entries = [entry for entry in entries if entry[0].size]
    if not entries:
        return ca.MX(height, width)
    keys = np.concatenate([(columns * height + rows).ravel() for rows, columns, _ in entries])
    occupied, slots = np.unique(keys, return_inverse=True)
    starts = np.searchsorted(occupied, height * np.arange(width + 1))
    pattern = ca.Sparsity(height, width, starts.tolist(), (occupied % height).tolist())
    scatter = ca.Sparsity(len(occupied), len(keys), list(range(len(keys) + 1)), slots.tolist())
    values = [ca.sparsity_cast(found, ca.Sparsity.dense(found.nnz())) for _, _, found in entries]
    return ca.sparsity_cast(ca.DM.ones(scatter) @ ca.vertcat(*values), pattern)
