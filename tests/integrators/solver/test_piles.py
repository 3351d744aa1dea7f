"""Large islands, whose work in a step is bounded."""

import numpy as np
import pytest

import geometry as g
from scenes import load_scene, save_scene
from simulator import ContactWarning, Simulator, World
from simulator.pairs import overlaps
from simulator.simulator import model_of
from tests.simulator import helpers as h


def jumble():
    """Eighty bodies, close above each other in a bin."""
    world, rng = h.floor(), np.random.default_rng(0)
    for x, y in ((1, 0), (-1, 0), (0, 1), (0, -1)):
        world.add_static(g.Plane(), position=(0.22 * x, 0.22 * y, 0), orientation=(1, y, -x, 0))
    shapes = g.Box(0.07, 0.06, 0.05), g.Capsule(0.03, 0.04), g.Cylinder(0.035, 0.06)
    for i, cell in enumerate(np.ndindex(4, 4, 5)):
        place = 0.105 * (np.array(cell) - (1.5, 1.5, -0.5))
        world.add_body(shapes[i % 3], position=place, orientation=rng.normal(size=4))
    return world


@pytest.fixture(scope="module")
def fallen():
    sim = Simulator(jumble())
    return sim, sim.rollout(sim.initial_state(), steps=200)


def test_a_jumble_keeps_its_bounds_loses_energy_and_comes_to_rest(fallen):
    sim, run = fallen
    energies = np.array([sum(sim.energy(run[k])) for k in range(len(run))])
    assert run.report.converged.all()
    assert 1e-4 < run.report.residual.max() < 0.2
    assert max(depths.max() for *_, depths in overlaps(model_of(sim), run.q[::10])) < 1e-5
    assert np.diff(energies).max() < 1e-5 * energies[0]
    assert np.median(np.linalg.norm(run.v[-1, :, :3], axis=1)) < 1e-4


def test_its_derivatives_warn_unless_it_is_solved_exactly(fallen, tmp_path):
    sim, run = fallen
    state = run[int(run.report.residual.argmax()) - 1]
    cotangent = np.ones((3, 2 * sim.dofs))
    with pytest.warns(ContactWarning, match="exact_piles=True"):
        assert not sim.backward(sim.rollout(state, steps=2), cotangent).converged
    save_scene(tmp_path / "exact.toml", jumble(), exact_piles=True)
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
