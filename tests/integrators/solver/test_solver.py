"""The contact solve, read from the workspace and checked against dense NumPy."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from geometry.jit import Store, entry
from integrators.runner import Runner
from integrators.solver.cascade import fall_back, follow_path
from integrators.solver.newton import linearise
from integrators.solver.sparse_lu import assemble, factor, substitute
from simulator import Simulator
from tests import references
from tests.simulator import helpers


@entry
def solve_again(runner: Runner, index: int, method: int) -> float:
    island = runner.work.islands[index]
    if method == 0:
        assemble(island)
        factor(island.nodes)
        substitute(island.nodes)
        return 0.0
    if method == 1:
        follow_path(island, 1.0)
    else:
        island.residual = 0.5
        fall_back(island)
    return linearise(island)


class Problem:
    """The largest island of one step of a pile:  M Δ = Jᵀ P,  u = J Δ + base."""

    def __init__(self, seed, friction=0.5):
        rng, world = np.random.default_rng(seed), helpers.floor("plane", friction=friction)
        for level, kind in enumerate(rng.permutation(references.KINDS)):
            pose = references.random_poses(rng, 0.01) + (0, 0, 0.12 + 0.22 * level, 0, 0, 0, 0)
            world.add_body(helpers.make_shape(kind), **helpers.placed(pose), friction=friction)
        sim = Simulator(world)
        run, self.store, sizes = sim.rollout(sim.initial_state(), steps=60), Store(Runner), []
        for k in range(60):
            sizes.append(self._record(sim, run[k]).max(initial=0))
        self.index = int(self._record(sim, run[int(np.argmax(sizes))]).argmax())
        self.scene = sim  # the workspace points into it
        self.nodes, self.rows = self._part("nodes"), self._part("rows")
        self.mass = block_diag(*self.nodes["mass_block"].reshape(-1, 6, 8)[..., :6])
        jacobian = np.zeros((len(self.rows), 3, len(self.nodes) + 1, 6))  # the last is the ground's
        for i, row in enumerate(self.rows):
            for side in "ab":
                jacobian[i, :, row[side]] = row[f"jacobian_{side}"].reshape(3, 8)[:, :6]
        self.jacobian = jacobian[:, :, :-1].reshape(3 * len(self.rows), -1)

    def _record(self, sim, state):
        sim._step_in(self.store, sim._model, state, (None, None), True)
        islands = self.store["work.islands"]
        return islands["nodes"][:, 1] * (islands["stage"] == 0)

    def _part(self, name):
        items, (address, count) = (
            self.store[f"work.{name}"],
            self.store["work.islands"][self.index][name],
        )
        return items[(address - items.ctypes.data) // items.itemsize :][:count]

    def motion(self):
        """(Δ, P, u)"""
        change = self.nodes["change"][:, :6].ravel()
        return (
            change,
            self.rows["impulse"],
            (self.jacobian @ change).reshape(-1, 3) + self.rows["base"],
        )

    def assert_balanced(self, tolerance):
        change, impulse, _ = self.motion()
        assert self.mass @ change == pytest.approx(self.jacobian.T @ impulse.ravel(), abs=tolerance)

    def assert_coulomb(self, tolerance):
        self.assert_balanced(tolerance)
        _, impulse, u = self.motion()
        bound, drag = self.rows["friction"] * impulse[:, 0], impulse[:, 1:]
        assert min(impulse[:, 0].min(), u[:, 0].min()) > -tolerance
        assert (np.linalg.norm(drag, axis=1) - bound).max() < tolerance
        assert abs(impulse[:, 0] * u[:, 0]).max() < tolerance
        dissipation = bound * np.linalg.norm(u[:, 1:], axis=1) + (drag * u[:, 1:]).sum(1)
        assert abs(dissipation).max() < tolerance


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("friction", [0, 0.3, 1])
def test_the_solution_obeys_coulombs_law(seed, friction):
    problem = Problem(seed, friction)
    assert len(problem.nodes) >= 3
    problem.assert_coulomb(1e-5)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("friction", [0, 0.3])
def test_the_interior_point_method_alone_comes_close(seed, friction):
    problem = Problem(seed, friction)
    problem.store.call(solve_again, problem.index, 1)
    problem.assert_coulomb(1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_the_sparse_factors_against_a_dense_solve(seed):
    problem, rng = Problem(seed), np.random.default_rng(seed)
    blocks = 3 * np.eye(3) + rng.uniform(-1, 1, (len(problem.rows), 3, 3))
    problem.rows["law"]["stiffness"] = blocks.swapaxes(1, 2).reshape(-1, 9)
    problem.nodes["step"][:, :6] = right = rng.normal(size=(len(problem.nodes), 6))
    problem.store.call(solve_again, problem.index, 0)
    matrix = problem.mass + problem.jacobian.T @ block_diag(*blocks) @ problem.jacobian
    assert problem.nodes["step"][:, :6].ravel() == pytest.approx(
        np.linalg.solve(matrix, right.ravel())
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("error", [0.1, 10])
def test_the_fallback_from_a_wrong_iterate_closes_no_gap_and_adds_no_energy(seed, error):
    problem, rng = Problem(seed), np.random.default_rng(seed)
    rows = problem.rows
    rows["base"] -= rows["push"]  # pushing out of an overlap is allowed its energy
    rows["impulse"] *= 1 + error * rng.uniform(size=(len(rows), 3))
    change = np.linalg.solve(problem.mass, problem.jacobian.T @ rows["impulse"].ravel())
    problem.nodes["change"][:, :6] = change.reshape(-1, 6)
    problem.store.call(solve_again, problem.index, 2)
    problem.assert_balanced(1e-6)
    change, impulse, u = problem.motion()
    assert u[:, 0].min() > -1e-4
    assert (impulse * rows["base"]).sum() + change @ problem.mass @ change / 2 <= 0
