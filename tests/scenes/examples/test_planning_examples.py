import numpy as np
import pytest

from scenes.examples import car_corner, car_wall, clamp, cone_wall, peg, piano, quadrotor
from tests.planning.checks import integrated, least_clearance, planar_poses
from tests.scenes.worlds import names_its_bodies


@pytest.mark.parametrize(
    ("example", "cost"),
    [
        (piano, 1.25 * 140.06),
        (quadrotor, 1.25 * 283.25),
        (cone_wall, 1.25 * 869.08),
        (car_wall, 0.24),
        (car_corner, 0.33),
    ],
    ids=lambda value: getattr(value, "__name__", "").rpartition(".")[2],
)
def test_example_is_clear_of_its_obstacles_and_cheap_enough(example, cost):
    outcome = example.solve(progress=False)
    assert outcome.success
    assert names_its_bodies(example, outcome.world)
    assert outcome.cost <= cost
    plan = outcome.motion
    assert least_clearance(plan) >= -1e-4
    assert plan.q[-1, 0, :2] == pytest.approx(plan.x[-1, :2], abs=1e-4)
    if example is piano:
        x = integrated(lambda x, u: [*x[2:4], *u[:2], x[5], u[2] / 100], plan)
        assert least_clearance(plan, planar_poses(*np.transpose(x)[[0, 1, 4]])) >= -1e-4


@pytest.mark.parametrize(
    ("example", "scenarios"), [(peg, [0, 2]), (clamp, [3, 4])], ids=["peg", "clamp"]
)
def test_small_assemblies_reach_the_goal_from_every_modelled_offset(example, scenarios):
    plan = example.assembly(example.OFFSETS[scenarios], steps=30).solve(trials=0)
    assert plan.success
    assert example.body_names()[:2] == [body.name for body in plan.world.bodies]
    assert np.ptp(plan.q[0, :, 1]) > 0.008
    assert np.ptp(plan.q[-1, :, :3], axis=0).max() < 0.003
