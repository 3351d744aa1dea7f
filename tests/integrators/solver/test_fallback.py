import numpy as np
import pytest

from simulator import ContactWarning, Simulator
from tests import references
from tests.simulator import helpers as h


def jammed_pile(seed):
    """Friction far beyond any material's makes the law unsolvable now and then."""
    world, rng = h.floor(friction=30), np.random.default_rng(seed)
    for i in range(24):
        pose = references.random_poses(rng, 0.005) + (0.1 * (i % 2), 0, 0.15 + 0.22 * i, 0, 0, 0, 0)
        world.add_body(h.make_shape(references.KINDS[i % 8]), **h.placed(pose), friction=30)
    return world


def test_a_step_that_does_not_converge_is_flagged_everywhere_and_warns_once():
    with pytest.warns(ContactWarning, match="did not converge") as caught:  # noqa: PT031
        for seed in range(20):
            world = jammed_pile(seed)
            sim = Simulator(world)
            run = sim.rollout(sim.initial_state(), steps=150)
            if not run.report.converged.all():
                break
        k = int(np.argmin(run.report.converged))
        assert not sim.step(run[k]).report.converged
        assert not sim.linearize(run[k]).converged
        once = sim.rollout(run[k], steps=1)
        assert not sim.backward(once, np.ones((2, 12 * 24))).converged
    assert [warning.filename for warning in caught if "converge" in str(warning.message)] == [
        __file__
    ]
    assert run.report.residual[k] > 1e-4
    assert h.deepest_overlap(world, once) < 2e-5
    assert np.diff(h.energy(world, once, 0.01))[0] < 1e-3 * h.kinetic_energy(world, once)[0]
