import casadi as ca
import numpy as np
import pytest

from planning.nlp.program import Stage
from planning.nlp.symbols import symbol, traced
from planning.nlp.terms import RELAXATION, Term
from planning.pushing import elements
from planning.pushing.contacts import in_pairs
from planning.pushing.guesses import standing
from planning.pushing.task import Task
from tests.planning.pushing import discs

FRICTION, SECONDS = 0.4, 4.5  # the discs meet, stick, slip and part


def integrated(count, stages, friction=FRICTION):
    """With the control fixed: the error at the end, and the times between elements."""
    system, control = discs.discs(friction)._system(), np.array([1.0, 0.0])
    running = traced("running", lambda x, u, t: 0, {"x": 5, "u": 2, "t": 1})
    final = traced("final", lambda x: 0, {"x": 5})
    task = Task(system, SECONDS, running, final, (control, control), 1.0)
    problem = elements.Elements(task, elements.Grid(1, count, stages), standing(task))
    homotopy = [Stage(0, s, s / 10, max(s, 1e-8), 300, s / 100) for s in 0.1 ** np.arange(1, 10)]
    assert problem.program.solve(homotopy).status == "solved"
    error = abs(problem.states[-1, :4] - discs.positions(SECONDS, friction)).max()
    return error, problem.program[problem.boundaries] * task.time_unit


def stage_by_stage(instant, stages, length):
    """Plain complementarity, which detects no switch."""
    z = ca.SX.sym("z", instant.z.numel(), stages + 1)
    parts = [instant.split(stage) for stage in ca.horzsplit(z[:, 1:])]
    rows = sum(ca.vertcat(p.gaps * instant.loads(p), in_pairs(p.edges * p.slips)) for p in parts)
    price = RELAXATION * sum(ca.sumsqr(p.slips) for p in parts) / 100
    return Term([ca.vec(z)], [symbol("held")], rows=rows - RELAXATION, cost=price)


def order(counts, errors):
    return -np.polyfit(np.log(counts), np.log(errors), 1)[0]


def test_boundaries_fall_on_the_switches():
    error, times = integrated(12, 4)
    assert abs(times - discs.CLOSES).min() < 1e-6
    assert abs(times - discs.slips_at(FRICTION)).min() < 1e-4
    assert abs(times - discs.opens_at(FRICTION)).min() < 1e-2  # where gap and force are both flat
    assert error < 1e-5


def test_the_order_survives_switches_where_fixed_steps_lose_it(monkeypatch):
    """Two Radau stages are of order 3."""
    counts = [8, 16, 32]
    free = [integrated(count, 2)[0] for count in counts]
    monkeypatch.setattr(elements, "_STRETCH", 0)
    monkeypatch.setattr(elements, "_DIP", np.inf)  # a gap now has a kink inside an element
    monkeypatch.setattr(elements, "cross_complementarity", stage_by_stage)
    fixed = [integrated(count, 2)[0] for count in counts]
    assert order(counts, free) == pytest.approx(3, abs=0.5)
    assert order(counts, fixed) < 1.6
    assert fixed[-1] > 100 * free[-1]
