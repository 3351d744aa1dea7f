"""One large scene on several threads."""

import threading

import numpy as np
import pytest

import geometry as g
from simulator import Simulator, assistants
from tests.simulator import helpers as h


def heaps():
    """Separate heaps that fall and bounce, and some pendulums that knock into them."""
    world, rng = h.floor(), np.random.default_rng(0)
    shapes = g.Box(0.1, 0.08, 0.06), g.Capsule(0.03, 0.06), g.Cylinder(0.04, 0.06)
    for i, (x, y, z) in enumerate(np.ndindex(10, 10, 4)):
        place, turn = (x, y, 0.06 + 0.11 * z), rng.normal(size=4)
        world.add_body(shapes[i % 3], position=place, orientation=turn, restitution=0.4 * (x == 0))
    for y in range(10):
        world.add_body(g.Sphere(0.05), name=f"bob{y}", position=(4.88, y, 0.2))
        world.add_joint(
            "revolute", None, f"bob{y}", anchor=(4.88, y, 1), axis=(0, 1, 0), velocity=-2
        )
    return world


@pytest.fixture(scope="module")
def alone():
    sim = Simulator(heaps(), threads=1)
    return sim.rollout(sim.initial_state(), steps=20)


@pytest.mark.parametrize("threads", [2, 3])
def test_the_bits_are_the_same_at_any_thread_count(alone, threads):
    sim, running = Simulator(heaps(), threads=threads), threading.active_count()
    run = sim.rollout(sim.initial_state(), steps=20)
    assert np.array_equal(run.q, alone.q)
    assert np.array_equal(run.report.iterations, alone.report.iterations)
    assert np.array_equal(sim.step(alone[15]).v, alone.v[16])
    assert threading.active_count() == running
    (store,) = sim._runners.idle
    assert [len(own["work.nodes"]) > 0 for own in assistants._stores[store]] == [True] * (
        threads - 1
    )


def test_the_error_of_a_thread_reaches_the_caller(monkeypatch):
    def refuse(store):
        if threading.get_ident() != caller:
            raise MemoryError
        grow(store)

    grow, caller = assistants.Store.grow, threading.get_ident()
    monkeypatch.setattr(assistants.Store, "grow", refuse)
    sim = Simulator(heaps(), threads=2)
    with pytest.raises(MemoryError):
        sim.rollout(sim.initial_state(), steps=20)
