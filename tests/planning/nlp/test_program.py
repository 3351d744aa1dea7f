import math
import os
import signal

import casadi as ca
import numpy as np
import pytest

import geometry as g
from planning.nlp.oracle import Oracle
from planning.nlp.program import Program, Stage
from planning.nlp.queries import Query
from planning.nlp.symbols import symbol, traced
from planning.nlp.terms import RELAXATION, QueryCall, Term
from tests.derivatives import differences, relative


def test_assembled_derivatives_match_differences():
    """Two terms share rows and variables, and one is nonlinear in a query's values."""
    program, rng = Program(), np.random.default_rng(0)
    poses, forces = (program.add_variables(rng.normal(size=(4, k))) for k in (7, 1))
    rows = program.add_rows((3, 2))
    a, b, force, pair = symbol("a", 7), symbol("b", 7), symbol("f"), symbol("pair")
    pairs = [(g.Box(1, 2, 3), g.Box(0.5, 0.5, 1)), (g.Box(1, 1, 1), g.Plane())]
    call = QueryCall(Query(pairs, offset=True, normals=12), a, b, pair)
    w = call.values
    shares = ca.vertcat(force * w[3] * w[0], ca.sin(w[11]) + RELAXATION * b[0] ** 2)
    touching = Term([a, b, force], [pair], rows=shares, squares=w[5] * a[1], call=call)
    program.place(touching, [poses[1:], poses[:-1], forces[1:]], [[0, 1, 0]], rows=rows)
    plain = Term([force, a], rows=a[:2] * force, cost=ca.cos(force * a[6]))
    program.place(plain, [forces[:-1], poses[1:]], rows=rows[::-1])

    oracle, settings = Oracle(program._placements, 32, 6, "hessian"), [0.05, 2.0]
    x, multipliers, functions = program.variables.value, rng.normal(size=6), oracle.derivatives

    def first(d):
        cost, gradient = functions["grad_f"](x + d, settings)
        values, jacobian = functions["jac_g"](x + d, settings)
        return ca.vertcat(cost, values).full().ravel(), ca.vertcat(gradient.T, jacobian).full()

    assert relative(first(0)[1], differences(lambda d: first(d)[0], 32)) < 1e-6
    expected = differences(lambda d: np.r_[0.7, multipliers] @ first(d)[1], 32)
    assert (
        relative(functions["hess_lag"](x, settings, 0.7, multipliers).full(), np.triu(expected))
        < 1e-6
    )


def valley(hessian="exact"):
    program, x = Program(hessian), symbol("x", 2)
    places = program.add_variables([[-1.2, 1.0]])
    program.place(Term([x], squares=ca.vertcat(10 * (x[1] - x[0] ** 2), 1 - x[0])), [places])
    return program, places, x


@pytest.mark.parametrize("hessian", ["exact", "gauss-newton", "l-bfgs"])
def test_each_hessian_solves_and_a_grown_program_goes_on(hessian):
    program, places, x = valley(hessian)
    assert program.solve([Stage(tolerance=1e-9)]).status == "solved"
    assert program[places[0]] == pytest.approx([1, 1], abs=1e-6)
    program.place(Term([x], rows=x[0] - RELAXATION), [places], lower=-math.inf)
    result = program.solve([Stage(relaxation=0.8), Stage(relaxation=0.5, tolerance=1e-9)])
    assert program[places[0]] == pytest.approx([0.5, 0.25], abs=1e-6)
    assert result.cost == pytest.approx(0.25, abs=1e-6)


def test_failures_are_named_and_leave_the_best_iterate():
    program, places, x = valley()
    result = program.solve([Stage(iterations=3)])
    assert result.status == "unconverged"
    assert result.cost < 24.2
    program.place(Term([x], rows=ca.sumsqr(x - 2)), [places], lower=-2, upper=-1)
    assert program.solve([Stage()]).status == "infeasible"
    assert program[places[0]] == pytest.approx([2, 2], abs=1e-2)


def test_ctrl_c_stops_a_solve(monkeypatch):
    program, pose = Program(), symbol("pose", 7)
    call = QueryCall(Query([(g.Sphere(1), g.Sphere(1))]), pose, ca.SX([0, 0, 0, 1, 0, 0, 0]), 0)
    places = program.add_variables([[3, 0, 0, 1, 0, 0, 0]])
    program.place(
        Term([pose], squares=pose - 1, rows=call.values, call=call), [places], lower=2, upper=9
    )
    first = Query.first
    monkeypatch.setattr(Query, "first", lambda *a: os.kill(os.getpid(), signal.SIGINT) or first(*a))
    earlier = signal.signal(
        signal.SIGINT, signal.default_int_handler
    )  # a background job ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            program.solve([Stage(smoothing=1e-3)])
    finally:
        signal.signal(signal.SIGINT, earlier)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: [math.sin(x[0]), 1], "rate.*CasADi's functions"),
        (lambda x: x if x[0] > 0 else -x, "rate failed.*if_else"),
        (lambda x: x[0], "rate must return 2 entries, not 1"),
        (3, "rate must be a function"),
    ],
)
def test_a_function_that_cannot_be_traced_is_named(function, message):
    with pytest.raises(ValueError, match=message):
        traced("rate", function, {"x": 2}, 2)
