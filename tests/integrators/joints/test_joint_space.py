"""The quasi-Newton method in joint space, against Newton's method on the links."""

import numpy as np
import pytest

from geometry.jit import Span, Store, entry
from geometry.jit.spans import as_floats
from integrators.joints.records import JointSpace
from integrators.runner import Runner
from integrators.solver.dense_lu import LANES, clear, factor_dense, set_size, substitute_dense
from integrators.solver.newton import linearise
from simulator import Simulator
from tests.integrators.joints.mechanisms import Y, Z, chain, crawler


@entry
def solve_dense(space: JointSpace, columns: Span[float], x: Span[float]) -> None:
    lu, size = space.lu, len(x)
    set_size(lu, size)
    clear(lu.lower, size * lu.width)
    clear(space.step, lu.width)
    for j in range(size):
        as_floats(space.step)[j] = x[j]
        for i in range(size):
            as_floats(lu.lower)[j * lu.width * LANES + i] = columns[j * size + i]
    factor_dense(lu)
    substitute_dense(lu, space.step)
    for j in range(size):
        x[j] = as_floats(space.step)[j]


@entry
def worst_residual_on_the_links(runner: Runner) -> float:
    worst = 0.0
    for island in runner.work.islands:
        if island.stage == 0:
            worst = max(worst, linearise(island))
    return worst


@pytest.mark.parametrize("size", [1, 7, 8, 9, 23])
def test_the_dense_solve_agrees_with_numpy(size):
    rng = np.random.default_rng(size)
    matrix = rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.5) + 10 * np.eye(size)
    x = rng.normal(size=size)
    expected = np.linalg.solve(matrix, x)
    Store(JointSpace).call(solve_dense, matrix.T.copy(), x)
    assert x == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    "world",
    [crawler, lambda: crawler(lock=("rx", "z")), lambda: chain(3, axes=(Y, Z), limits=(-1, 0.11))],
)
def test_its_solution_solves_the_equations_of_every_link(world):
    sim, store, rng = Simulator(world()), Store(Runner), np.random.default_rng(0)
    state, residual = sim.initial_state(), worst_residual_on_the_links.compiled(sim._model.features)
    for u in rng.normal(0, 0.1, (30, len(sim.motor_names))):
        plain = sim.step(state, u)
        state, _ = sim._step_in(store, sim._model, state, (u, None), True)
        assert np.array_equal(state.v, plain.v)
        assert store.call(residual) < 1e-9
