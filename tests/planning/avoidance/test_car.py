"""The results of Guthrie's paper, and the swept-volume radii."""

import numpy as np
import pytest

import geometry as g
from planning import Problem, car, car_radius, fitted_radius
from planning.nlp.symbols import on_rows, traced
from scenes.examples.car_wall import BODY, DT, STRAIGHT_LINE, WHEELBASE, problem
from tests.planning.checks import car_clearance, car_rate, planar_poses

STATES = (-np.inf, -np.inf, -np.inf, 0, -0.3), (np.inf, np.inf, np.inf, 15, 0.3)
CONTROLS = (-4, -0.3), (4, 0.3)


@pytest.fixture(scope="module")
def radii():
    fit = fitted_radius(car(WHEELBASE), BODY, DT, STATES, CONTROLS)
    return {"none": None, "bound": car_radius(BODY, WHEELBASE, DT), "fit": fit}


@pytest.mark.parametrize(("thickness", "cost", "depth"), [(0.5, 1e-9, 2), (20, 0.25, 0.5)])
def test_discrete_conditions_tunnel_and_cut_the_corner(thickness, cost, depth):
    plan = problem(thickness, "support").solve(STRAIGHT_LINE, refinements=0)
    assert plan.status == "rejected"
    assert "'wall'" in plan.message
    assert plan.cost < cost
    assert plan.checks["clearance_at_knots"] > -1e-4
    assert car_clearance(plan) < -depth


@pytest.mark.parametrize(("thickness", "cost"), [(0.5, 0.24), (20, 0.33)])
def test_continuous_conditions_do_neither(thickness, cost):
    plan = problem(thickness).solve(STRAIGHT_LINE, refinements=0)
    assert plan.success
    assert plan.cost == pytest.approx((plan.u**2).sum())
    assert plan.cost < cost
    assert car_clearance(plan) == pytest.approx(plan.checks["clearance"], rel=0.01)
    assert plan.q[-1, 0, :2] == pytest.approx((100, 25), abs=1e-4)


@pytest.mark.parametrize("method", ["support", "scaling"])
@pytest.mark.parametrize("thickness", [0.5, 20])
def test_refinement_cures_discrete_conditions(thickness, method):
    plan = problem(thickness, method).solve(STRAIGHT_LINE)
    assert plan.success
    assert car_clearance(plan) > -1e-4


@pytest.mark.parametrize("name", ["none", "bound", "fit"])
def test_a_wall_outside_a_turn_is_hit_unless_there_is_a_radius(name, radii):
    start, goal = (0, 0, 0, 8, 0), (0, 36, np.pi, None, None)
    bounds = {"state_bounds": STATES, "control_bounds": CONTROLS}
    turn = Problem(car(WHEELBASE), BODY, start, goal, DT, 11, radius=radii[name], **bounds)
    turn.add_obstacle(g.Box(4, 80, 6), position=(23, 18, 0), method="swept")
    plan = turn.solve(refinements=0)
    assert plan.success == (name != "none")
    assert car_clearance(plan) < -0.01 if name == "none" else 0 < car_clearance(plan) < 1.5


def test_radii_cover_fresh_samples(radii):
    rng, count, substeps = np.random.default_rng(5), 1500, 40
    x = np.c_[rng.normal(size=(count, 3)), rng.uniform((0, -0.3), (15, 0.3), (count, 2))]
    u, path, h = rng.uniform(*CONTROLS, (count, 2)), [x.T], DT / substeps
    for _ in range(substeps):
        path.append(path[-1] + h * car_rate(path[-1] + h / 2 * car_rate(path[-1], u.T), u.T))
    poses, needed = planar_poses(*np.swapaxes(path, 0, 1)[:3]), np.zeros(count)
    for between in poses[4:-1:4]:  # how far each corner is outside the hull
        angle = 2 * np.arctan2(between[:, 6], between[:, 3])
        for corner in 2.5 + 1j, 2.5 - 1j, -2.5 + 1j, -2.5 - 1j:
            place = between[:, 0] + 1j * between[:, 1] + corner * np.exp(1j * angle)
            point = planar_poses(place.real, place.imag, 0 * angle)
            outside = g.swept_distance(g.Sphere(1e-6), point, point, BODY, poses[0], poses[-1])
            needed = np.maximum(needed, outside.value)
    bound, fit = (
        on_rows(traced("r", radii[name], {"x": 5, "u": 2}), x, u)[:, 0] for name in ("bound", "fit")
    )
    assert (bound >= needed).all()
    allowed = (abs(path[-1][3] - 7.5) <= 7.5) & (abs(path[-1][4]) <= 0.3)
    bound, fit, needed = bound[allowed], fit[allowed], needed[allowed]
    assert np.mean(fit >= needed) > 0.99
    assert (needed - fit).max() < 0.05
    assert np.median(fit) < 0.6 * np.median(bound)
