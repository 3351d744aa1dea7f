import casadi as ca
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import geometry as g
from planning import Dynamics, Hull, Problem, fitted_radius, planar_body, rigid_body
from tests import references
from tests.planning.checks import integrated, least_clearance, planar_poses

POINT = Dynamics(lambda x, u: u, lambda x: [x, 1, 0, 0, 0], 3, 3)
BALL, METHODS = g.Sphere(0.2), ("scaling", "support", "swept")


def crossing(shape=BALL, steps=12, **options):
    return Problem(POINT, shape, (-2, 0.05, 0.1), (2, 0.05, 0.1), 1 / steps, steps, **options)


def at(x=0.0, y=0.0, z=0.0):
    return np.array([x, y, z, 1, 0, 0, 0])


@pytest.mark.parametrize("method", METHODS)
def test_the_way_round_a_ball_is_two_tangents_and_an_arc(method):
    problem = Problem(POINT, BALL, (-2, 0.01, 0), (2, 0.01, 0), 1 / 30, 30)
    problem.add_obstacle(g.Sphere(0.7), margin=0.1, method=method)
    plan = problem.solve()
    assert plan.success
    assert np.sqrt(plan.cost) == pytest.approx(2 * np.sqrt(3) + np.pi / 3, rel=4e-3)
    assert np.linalg.norm(integrated(lambda x, u: u, plan), axis=1).min() > 1 - 1e-4


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", range(len(references.KINDS)), ids=references.KINDS)
def test_every_shape_keeps_its_margin_and_no_more(kind, method):
    vehicle = references.make_shape(references.KINDS[kind], 0.5, (1, 0.8, 0.6), 0)
    obstacle = references.make_shape(references.KINDS[kind - 3], 1.5, (0.6, 1, 0.8), 1)
    problem = crossing(vehicle)
    problem.add_obstacle(obstacle, orientation=(3, 1, 2, -1), margin=0.05, method=method)
    plan = problem.solve()
    assert plan.success
    dense = np.c_[integrated(lambda x, u: u, plan), np.tile((1, 0, 0, 0), (2401, 1))]
    assert 0.05 - 1e-4 <= least_clearance(plan, dense) < 0.055


@pytest.mark.parametrize("method", METHODS)
def test_a_union_passes_through_a_union_above_a_plane(method):
    gate = g.Union([(g.Box(0.4, 1, 4), at(y=y)) for y in (-0.7, 1.1)])
    dumbbell = g.Union([(BALL, at(x)) for x in (-0.3, 0.3)])
    problem = crossing(dumbbell, running=lambda x, u, t: ca.sumsqr(u) + 40 * x[2])
    problem.add_obstacle(gate, margin=0.1, method=method)
    problem.add_obstacle(g.Plane(), position=(0, 0, -0.3), margin=0.05, method=method)
    plan = problem.solve()
    assert plan.success
    assert plan.x[6, 1:] == pytest.approx((0.1, -0.05), abs=0.01)


@pytest.mark.parametrize("method", ["support", "swept"])
def test_a_hull_of_two_balls_is_a_capsule(method):
    ends = [(g.Sphere(0.5), at(z=z)) for z in (-1, 1)]
    plans = []
    for obstacle, vehicle in (
        (Hull(ends), Hull([(BALL, at(y=y)) for y in (-0.1, 0.1)])),
        (g.Capsule(0.5, 2), g.Union([(g.Capsule(0.2, 0.2), (0, 0, 0, 1, 1, 0, 0))])),
    ):
        problem = crossing(vehicle)
        problem.add_obstacle(obstacle, margin=0.02, method=method)
        plans.append(problem.solve())
    hulls, capsules = plans
    assert hulls.success
    assert hulls.cost == pytest.approx(capsules.cost, rel=1e-3)
    assert least_clearance(capsules, hulls.q[:, 0]) > 0.02 - 1e-4


@pytest.mark.parametrize("method", METHODS)
def test_a_planar_ellipse_dodges_a_bar_that_swings_and_turns(method):
    def path(t):
        return [0.3 * np.pi - 1, 2 * ca.cos(1.5 * t), 2 * t]

    body, bar = g.Ellipsoid(0.5, 0.2, 0.3), g.Box(1, 0.2, 2)
    problem = Problem(planar_body(1, 0.1), body, (-3, 0, 0, 0, 0, 0), (3, 0, 0, 0, 1, 0), 0.2, 10)
    free = problem.solve()
    problem.add_obstacle(bar, name="bar", path=path, margin=0.05, method=method)
    plan = problem.solve()
    assert plan.success
    assert plan.cost > 1.02 * free.cost
    x = integrated(lambda x, u: [*x[2:4], *u[:2], x[5], u[2] / 0.1], plan)
    t = np.linspace(0, 2, len(x))
    bars = planar_poses(np.full_like(t, 0.3 * np.pi - 1), 2 * np.cos(1.5 * t), 2 * t)
    assert (
        g.signed_distance(body, planar_poses(*x.T[[0, 1, 4]]), bar, bars).value.min() > 0.05 - 1e-4
    )
    assert [body.name for body in plan.world.bodies] == ["vehicle", "bar"]
    assert plan.v[:, 1, [1, 5]] == pytest.approx(
        np.c_[-3 * np.sin(1.5 * plan.time), 0 * plan.time + 2]
    )


def test_least_effort_with_a_speed_limit_and_a_free_end():
    mass = Dynamics(lambda x, u: [x[1], u], lambda x: [x[0], 0, 0], 2, 1)
    problem = Problem(mass, BALL, (0, 0), (1, 0), 0.01, 100)
    assert problem.solve().cost == pytest.approx(12, rel=1e-3)
    problem.add_constraint(lambda x, u, t: x[1], upper=1.25)
    assert problem.solve().x[:, 1].max() == pytest.approx(1.25, abs=1e-6)
    loose = Problem(mass, BALL, (0, 0), (1, None), 0.01, 100, final=lambda x: 0 * x[1])
    assert loose.solve().cost == pytest.approx(3, rel=1e-3)


def test_a_rigid_body_obeys_eulers_equations_and_reports_world_velocities():
    inertia, goal = np.array([1.0, 2, 2.5]), np.r_[1, 0, 0, 0, 0, 0, 0.3, -0.2, 0.4, 1, 0, 2]
    plan = Problem(rigid_body(2, inertia, (0, 0, -3)), BALL, np.zeros(12), goal, 0.1, 10).solve()

    def rate(x, u):  # with a rotation matrix in place of the Rodrigues parameters
        turn, spin = x[6:15].reshape(3, 3), x[15:]
        spinning = (u[3:] - np.cross(spin, inertia * spin)) / inertia
        return np.r_[x[3:6], u[:3] / 2 + (0, 0, -3), np.cross(turn, spin).ravel(), spinning]

    object.__setattr__(plan, "x", np.r_[np.zeros(6), np.eye(3).ravel(), 0, 0, 0][None])
    last, turn = integrated(rate, plan, 2)[-1], Rotation.from_mrp(goal[6:9])
    assert last == pytest.approx(np.r_[goal[:6], turn.as_matrix().ravel(), goal[9:]], abs=1e-3)
    assert plan.v[-1, 0, 3:] == pytest.approx(turn.apply(goal[9:]), abs=1e-3)


def test_unstable_dynamics_are_replayed_from_each_knot():
    balance = Dynamics(lambda x, u: [x[1], 25 * ca.sin(x[0]) + u], lambda x: [x[0], 0, 0], 2, 1)
    plan = Problem(balance, BALL, (0.2, 0), (0, 0), 0.2, 40).solve()
    assert plan.success
    assert "feedback" in plan.message
    assert plan.checks["drift"] > 0.1


@pytest.mark.parametrize("method", METHODS)
def test_a_closed_way_fails_clearly_with_the_best_iterate(method):
    problem = crossing(
        steps=8, state_bounds=((-3, -0.5, -0.5), (3, 0.5, 0.5)), control_bounds=(-5, 5)
    )
    problem.add_obstacle(g.Box(1, 4, 4), method=method)
    plan = problem.solve()
    assert not plan.success
    assert plan.status in ("infeasible", "unconverged")
    assert "IPOPT" in plan.message
    assert np.isfinite(plan.q).all()
    assert plan.x[0] == pytest.approx((-2, 0.05, 0.1))


def test_a_replay_that_blows_up_is_no_success_and_stays_finite():
    runaway = Dynamics(lambda x, u: x**2 + u, lambda x: [x, 0, 0], 1, 1)
    plan = Problem(runaway, BALL, [1], None, 1.5, 1, control_bounds=(0, 1)).solve()
    assert not plan.success
    assert plan.checks["drift"] == np.inf
    assert np.isfinite(plan.q).all()


def test_a_stiff_state_that_is_no_pose_is_integrated_truly():
    lagging = Dynamics(lambda x, u: [u[0], (u[1] - x[1]) / 0.05], lambda x: [x[0], 0, 0], 2, 2)
    plan = Problem(lagging, BALL, (0, 0), (1, 1), 0.2, 5).solve()
    assert plan.success
    assert integrated(lambda x, u: [u[0], (u[1] - x[1]) / 0.05], plan)[-1] == pytest.approx(
        (1, 1), abs=2e-3
    )


def test_rows_without_a_control_hold_at_the_last_knot():
    problem = Problem(POINT, BALL, (0, 0, 0), None, 0.2, 10, final=lambda x: 100 * (x[0] - 5) ** 2)
    problem.add_constraint(lambda x, u, t: [x[0], u[0]], upper=[1, 50])
    assert problem.solve().x[-1, 0] == pytest.approx(1, abs=1e-6)


def test_a_blade_that_turns_once_between_samples_is_seen():
    problem = Problem(POINT, g.Sphere(0.05), (0, 0.3, 0), (0, 0.3, 0), 0.32, 1)

    def spin(t):
        return [0, 0, 0, ca.cos(50 * np.pi * t), 0, 0, ca.sin(50 * np.pi * t)]

    problem.add_obstacle(g.Box(1, 0.05, 0.05), path=spin)
    plan = problem.solve(refinements=0)
    assert plan.status == "rejected"
    assert plan.checks["clearance"] < -0.05


def test_too_little_effort_is_infeasible():
    plan = crossing(control_bounds=(-1, 1)).solve()
    assert plan.status == "infeasible"


@pytest.mark.parametrize(("x", "name"), [(-2.3, "start"), (2.45, "goal")])
def test_an_end_in_collision_is_named_before_any_solve(x, name, monkeypatch):
    monkeypatch.delattr(ca, "nlpsol")
    problem = crossing()
    problem.add_obstacle(BALL, name="lamp", position=(x, 0.05, 0.1), margin=0.1)
    with pytest.raises(ValueError, match=f"the {name} is in collision with 'lamp'"):
        problem.solve()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Problem(None, BALL, 0, 0, 1, 1), "dynamics must"),
        (lambda: Problem(POINT, g.Plane(), (0, 0, 0), None, 1, 1), "Plane"),
        (lambda: Problem(POINT, BALL, (0, 0, 0), (0, np.nan, 0), 1, 1), r"goal\[1\] is nan"),
        (lambda: Problem(POINT, BALL, (0, 0, 0), (0, 0), 1, 1), "goal must have shape"),
        (lambda: Dynamics(lambda x, u: x, lambda x: x, 2, 1), "pose must return 3 or 7"),
        (lambda: crossing(state_bounds=(-1, 1)), r"start\[0\] is -2, outside"),
        (lambda: crossing(control_bounds=(1, -1)), "control_bounds"),
        (lambda: crossing(running=lambda x, u: 0), "running failed"),
        (lambda: crossing().add_obstacle(BALL, method="fast"), "method is 'fast'"),
        (lambda: crossing().add_obstacle(Hull([(BALL, at())])), "Hull has no scale factor"),
        (lambda: crossing().add_obstacle(BALL, path=lambda t: at(), position=(0, 0, 0)), "path is"),
        (lambda: crossing().add_obstacle(BALL, margin=-1), "margin"),
        (lambda: crossing().add_obstacle(BALL, path=lambda t: [0, t, 2]), "moves in space"),
        (lambda: crossing().add_constraint(lambda x, u, t: x), "both open"),
        (lambda: crossing().solve(x=np.zeros((3, 3))), "x must have shape"),
        (lambda: fitted_radius(POINT, BALL, 0.1, (-1, 1), (-1, 1), degree=9), "terms"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
