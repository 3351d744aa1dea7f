"""Large islands, whose work in a step is bounded."""

import numpy as np
import pytest

import geometry as g
from scenes import load_scene, save_scene
from simulator import ContactWarning, Simulator, World
from simulator.pairs import overlaps
from simulator.simulator import model_of
from tests.simulator import helpers as h


@pytest.fixture(scope="module")
def fallen():
    sim = Simulator(h.jumble())
    return sim, sim.rollout(sim.initial_state(), steps=200)


def test_a_jumble_keeps_its_bounds_and_loses_energy(fallen):
    sim, run = fallen
    energies = np.array([sum(sim.energy(run[k])) for k in range(len(run))])
    assert run.report.converged.all()
    assert 1e-4 < run.report.residual.max() < 0.2
    assert max(depths.max() for *_, depths in overlaps(model_of(sim), run.q[::10])) < 1e-5
    assert np.diff(energies).max() < 1e-5 * energies[0]


def test_most_jumbles_come_to_rest(fallen):
    """The fall is chaotic, and about one start in four still creeps at the end."""
    sim, run = fallen
    nudges = 1e-6 * np.random.default_rng(0).normal(size=(15, *run.v[0].shape))
    ends = [sim.rollout(run[0].replace(v=nudge), steps=200).v[-1] for nudge in nudges]
    speeds = np.median(np.linalg.norm(np.array(ends)[..., :3], axis=2), axis=1)
    assert np.median(speeds) < 1e-4


def test_its_derivatives_warn_unless_it_is_solved_exactly(fallen, tmp_path):
    sim, run = fallen
    state = run[int(run.report.residual.argmax()) - 1]
    cotangent = np.ones((3, 2 * sim.dofs))
    with pytest.warns(ContactWarning, match="exact_piles=True"):
        assert not sim.backward(sim.rollout(state, steps=2), cotangent).converged
    save_scene(tmp_path / "exact.toml", h.jumble(), exact_piles=True)
    exact = load_scene(tmp_path / "exact.toml").simulator()
    again = exact.rollout(state, steps=2)
    assert again.report.residual.max() <= 1e-4
    assert exact.backward(again, cotangent).converged


@pytest.mark.parametrize(("courses", "top"), [(20, 1), (5, 200)], ids=["tall", "loaded"])
def test_a_wall_that_is_struck_is_solved_exactly(courses, top):
    world = World()
    world.add_static(g.Plane())
    for course, brick in np.ndindex(courses, 80 // courses):
        place, mass = (
            (0.202 * (brick + course % 2 / 4), 0, 0.03 + 0.06 * course),
            top if course == courses - 1 else 1,
        )
        world.add_body(g.Box(0.2, 0.1, 0.06), position=place, mass=mass)
    world.add_body(g.Sphere(0.05), position=(0.2, -0.15, 0.2), velocity=(0, 5, 0))
    sim = Simulator(world)
    assert sim.rollout(sim.initial_state(), steps=12).report.residual.max() <= 1e-4
