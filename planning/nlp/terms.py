"""The small expressions that a program repeats, each differentiated once."""

from collections.abc import Sequence
from functools import cached_property

import casadi as ca

from planning.nlp.queries import TANGENTS, Query
from planning.nlp.symbols import Symbolic, displacement, symbol

# What a homotopy changes from one solve to the next. Any term may use them.
SMOOTHING, RELAXATION = symbol("tau"), symbol("sigma")
SETTINGS = ca.vertcat(SMOOTHING, RELAXATION)
NOTHING = ca.SX(0, 1)


class QueryCall:
    """A collision query in a term. Its `values` are symbols for the term's expressions."""

    def __init__(self, query: Query, pose_a: Symbolic, pose_b: Symbolic, pair: Symbolic) -> None:
        self.query, self.values = query, symbol("w", query.size)
        self.request = ca.vertcat(pose_a, pose_b, SMOOTHING, pair)


class Term:
    """Shares of constraint rows and of the cost, in a few variables and some data.

    The cost is `cost + |squares|²`. Gauss-Newton drops the curvature of `squares` and of `rows`.
    Every function here takes the variables, the data, the settings, and what `expansion` names.
    """

    def __init__(
        self,
        variables: Sequence[Symbolic],
        data: Sequence[Symbolic] = (),
        *,
        rows: Symbolic = NOTHING,
        cost: Symbolic = 0,
        squares: Symbolic = NOTHING,
        call: QueryCall | None = None,
    ) -> None:
        self._variables, self.call = ca.vertcat(*variables), call
        self._inputs = [self._variables, ca.vertcat(NOTHING, *data), SETTINGS]
        self.width, self.data_width, self.height = (
            e.numel() for e in (self._variables, self._inputs[1], rows)
        )
        self._parts = [ca.densify(ca.SX(part)) for part in (rows, cost, squares)]
        self.has_cost = not _total(self._parts).is_zero()
        self._modelled, self._step = self._parts, NOTHING
        self._expansion: list[Symbolic] = []
        if call is not None:
            self.request = ca.Function("request", self._inputs, [ca.densify(call.request)])
            self._linearise(call)

    def _linearise(self, call: QueryCall) -> None:
        origin, slopes = (
            symbol("origin", call.request.numel()),
            symbol("J", call.query.size * TANGENTS),
        )
        steps = [
            displacement(call.request[part], origin[part]) for part in (slice(7), slice(7, 14))
        ]
        moves = ca.which_depends(ca.vertcat(*steps), self._variables, 1, True)
        self._step = ca.vertcat(*steps) * ca.DM(moves)
        model = call.values + ca.reshape(slopes, TANGENTS, -1).T @ self._step
        self._modelled = ca.substitute(self._parts, [call.values], [model])
        self._expansion = [origin, call.values, slopes]

    def _function(self, name: str, result: Symbolic, *more: Symbolic) -> ca.Function:
        inputs = [*self._inputs, *self._expansion, *more]
        return ca.Function(name, inputs, [result], {"cse": True})

    @cached_property
    def rows(self) -> ca.Function:
        return self._function("rows", self._parts[0])

    @cached_property
    def cost(self) -> ca.Function:
        return self._function("cost", _total(self._parts))

    @cached_property
    def gradient(self) -> ca.Function:
        return self._function("gradient", ca.jacobian(_total(self._modelled), self._variables))

    @cached_property
    def jacobian(self) -> ca.Function:
        return self._function("jacobian", ca.jacobian(self._modelled[0], self._variables))

    @cached_property
    def seeds(self) -> ca.Function:
        """∂Lagrangian/∂(the query's values). It also takes the two multipliers."""
        assert self.call is not None
        lagrangian, multipliers = _lagrangian(self._parts)
        return self._function(
            "seeds", ca.densify(ca.gradient(lagrangian, self.call.values)), *multipliers
        )

    @cached_property
    def hessian(self) -> ca.Function:
        """Its upper half. It also takes the two multipliers, and a query's seeded Hessian."""
        lagrangian, more = _lagrangian(self._modelled)
        if self.call is not None:
            more.append(symbol("S", TANGENTS**2))
            lagrangian += ca.bilin(ca.reshape(more[-1], TANGENTS, -1), self._step, self._step) / 2
        return self._function("hessian", ca.triu(ca.hessian(lagrangian, self._variables)[0]), *more)

    @cached_property
    def gauss_newton(self) -> ca.Function:
        """Its upper half. It also takes the two multipliers."""
        (_, cost, squares), (_, more) = self._modelled, _lagrangian(self._modelled)
        slopes = ca.jacobian(squares, self._variables)
        curvature = ca.hessian(cost, self._variables)[0] + 2 * slopes.T @ slopes
        return self._function("gauss_newton", ca.triu(more[0] * curvature), *more)


def _total(parts: list[Symbolic]) -> Symbolic:
    return parts[1] + ca.sumsqr(parts[2])


def _lagrangian(parts: list[Symbolic]) -> tuple[Symbolic, list[Symbolic]]:
    weight, multipliers = symbol("weight"), symbol("multipliers", parts[0].numel())
    return weight * _total(parts) + ca.dot(multipliers, parts[0]), [weight, multipliers]
