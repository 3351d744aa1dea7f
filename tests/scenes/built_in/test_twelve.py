from itertools import combinations

import numpy as np
import pytest

import geometry as g
from scenes.built_in.twelve import DT, STEPS, twelve_bodies
from simulator import Simulator
from tests.references import reach, turn


def test_bodies_are_the_papers():
    bodies = {body.name: body for body in twelve_bodies().bodies}
    assert len(bodies) == 12
    assert len({type(body.shape) for body in bodies.values()}) == 6
    for body in bodies.values():
        axes = turn(body.pose).as_matrix()
        assert axes @ body.inertia @ axes.T == pytest.approx(np.diag([1, 2, 3]))
        assert (body.mass, body.friction, body.restitution) == (1, 0, 0)
        assert body.velocity[:3] == pytest.approx(-body.pose[:3] / 2)
    cone, pentagon = bodies["short cone"], bodies["pentagon"]
    assert reach(cone.shape, cone.pose, (-1, 0, 0)) + cone.pose[0] == pytest.approx(1.5)
    assert reach(pentagon.shape, pentagon.pose, (1, 0, 0)) - pentagon.pose[0] == pytest.approx(0.8)
    assert [len(bodies[f"{size} polytope"].shape.normals) for size in ("large", "small")] == [8, 14]


def test_nothing_overlaps_at_the_start():
    pairs = combinations(twelve_bodies().bodies, 2)
    assert min(g.signed_distance(a.shape, a.pose, b.shape, b.pose).value for a, b in pairs) > 0.5


def test_every_body_is_hit_and_momentum_is_kept():
    sim = Simulator(twelve_bodies(), dt=DT)
    run = sim.rollout(sim.initial_state(), steps=STEPS)
    change = run.v[-1, :, :3] - run.v[0, :, :3]
    assert np.linalg.norm(change, axis=1).min() > 1
    assert change.sum(0) == pytest.approx(0, abs=1e-9)
    assert run.report.converged.all()
