import casadi as ca
import numpy as np
import pytest

from geometry import Box, Cone, Cylinder, Ellipsoid, Polytope, Sphere, Union
from planning.pushing import homotopy
from planning.pushing.pushing import Pushing
from scenes.examples import push, push_together
from tests.planning.pushing import discs
from tests.scenes.worlds import names_its_bodies

UPRIGHT = 1, 0, 0, 0


def head_on(goal=(1, 0), size=1.0):
    pushing = Pushing()
    pushing.add_pusher(Sphere(0.2 * size), (-1.7 * size, 0))
    pushing.add_slider(Cylinder(0.5 * size, 0.1), (0, 0), np.multiply(goal, size), name="puck")
    return pushing


@pytest.mark.parametrize("friction", [0.0, 0.4])
def test_simulated_discs_follow_the_closed_form(friction):
    replay = discs.discs(friction).simulate([(1, 0)] * 9, 0.5)
    expected = [discs.positions(t, friction) for t in 0.5 * np.arange(1, 10)]
    assert replay.x[1:, :4] == pytest.approx(np.array(expected), abs=2e-6)
    assert 25 <= 1 / replay.time[1] <= 50
    assert replay.q[-1, :, :2].ravel() == pytest.approx(expected[-1], abs=2e-6)


def test_a_replay_has_the_velocity_of_the_centroid():
    pushing = Pushing()
    pushing.add_pusher(Union([(Ellipsoid(0.2, 0.1, 0.1), (1, 0, 0, *UPRIGHT))]), (0, 0, np.pi / 2))
    pushing.add_obstacle(Sphere(1), (9, 9))
    replay = pushing.simulate([(0, 0.5, 2)], 0.1)
    assert replay.v[0] == pytest.approx(np.array([(-2, 0.5, 0, 0, 0, 2)]))
    assert len(replay.world.statics) == 1


def test_bodies_that_ignore_each_other_pass_through():
    pushing = Pushing()
    pushing.add_pusher(Sphere(1), (0, 0), ignore="ghost")
    ghost = pushing.add_slider(Sphere(1), (0.5, 0), name="ghost")
    heavy = pushing.add_slider(Sphere(1), (3, 0), resistance=3)
    end = pushing.simulate([(1, 0)], 5).x[-1]
    assert end[ghost] == pytest.approx([0.5, 0, 0])
    assert end[heavy] == pytest.approx([4, 0, 0])


@pytest.mark.parametrize("size", [1.0, 0.01])
def test_a_straight_push_costs_what_it_must_at_any_size(size):
    """1 m to the slider and then both by 1 m: the command covers 3 m, at best at an even speed."""
    done = []
    plan = head_on(size=size).solve(0.5, 6, progress=lambda *counts: done.append(counts))
    assert plan.success
    assert plan.cost == pytest.approx(3 * size**2, rel=2e-3)
    assert plan.u / size == pytest.approx(np.array([(1, 0)] * 6), abs=5e-3)
    assert plan.curves["Normal forces (N)"][1][-1] == pytest.approx([size / 2], rel=5e-3)
    assert done == sorted(done)
    assert done[-1][0] == done[-1][1]


def test_a_running_cost_sees_the_time_and_the_bounds_hold():
    pushing = Pushing()
    pushing.add_pusher(Sphere(1), (0, 0))
    plan = pushing.solve(
        1, 4, running=lambda x, u, t: ca.sumsqr(u - ca.vertcat(t, 0)), control_bounds=(-3, 3)
    )
    assert plan.u[:, 0] == pytest.approx([0.5, 1.5, 2.5, 3], abs=1e-4)
    assert plan.cost == pytest.approx(3 / 12 + 1 / 3, abs=1e-4)


def ellipse_against_a_union():
    turned = np.cos(np.pi / 4), 0, 0, np.sin(np.pi / 4)
    legs = (0, -0.4, 0, *UPRIGHT), (-0.7, 0.2, 0, *turned)
    pushing = Pushing()
    pushing.add_pusher(Ellipsoid(0.3, 0.2, 0.2), (-2, -1, 1))
    pushing.add_slider(Union([(Ellipsoid(1, 0.3, 0.3), leg) for leg in legs]), (0, 0), (0.5, 0.3))
    return pushing, {(1, 0): 0.5, (1, 1): 0.3}


def two_sliders():
    pushing = Pushing()
    pushing.add_pusher(Sphere(0.3), (-1.5, 0), friction=0)
    pushing.add_slider(Sphere(0.4), (-0.5, 0), friction=0)
    pushing.add_slider(Sphere(0.4), (0.5, 0.05), (1, None), friction=0)
    return pushing, {(2, 0): 1}


def from_the_wrong_side():
    pushing = Pushing()
    pushing.add_pusher(Sphere(0.2), (1.5, 0))
    pushing.add_slider(Sphere(0.6), (0, 0), (1.5, 0))
    return pushing, {(1, 0): 1.5, (1, 1): 0}


def round_an_obstacle():
    pushing = Pushing()
    pushing.add_pusher(Sphere(0.2), (-1, 0))
    pushing.add_slider(Sphere(0.4), (0, 0), (3, 0))
    pushing.add_obstacle(Ellipsoid(0.3, 0.6, 0.3), (1.5, 0.5), friction=0)
    return pushing, {(1, 0): 3, (1, 1): 0}


@pytest.mark.parametrize(
    "scene", [ellipse_against_a_union, two_sliders, from_the_wrong_side, round_an_obstacle]
)
def test_goals_are_reached(scene):
    pushing, goals = scene()
    plan = pushing.solve(1, 10, tolerance=0.01)
    assert plan.success, plan.message
    assert {place: plan.q[-1][place] for place in goals} == pytest.approx(goals, abs=0.01)
    assert pushing.simulate(plan.u, 1).x == pytest.approx(plan.x, abs=0.01)


@pytest.mark.parametrize(("example", "cost"), [(push, 2.4), (push_together, 0.6)])
def test_the_examples_on_small_grids(example, cost):
    plan = example.plan(15, 2, 2)
    assert names_its_bodies(example, plan.world)
    assert plan.success, plan.message
    assert plan.cost <= cost
    assert plan.checks["replay_error"] <= 1e-2
    assert plan.q[-1, -1, :2] == pytest.approx(example.TARGET[-3:-1], abs=0.04)


def test_a_plan_that_its_replay_contradicts_is_refined_or_rejected():
    """One stage is the implicit Euler step, which is too coarse for a turning slider."""
    pushing = Pushing()
    pushing.add_pusher(Sphere(0.2), (-1, 0.6), friction=0)
    pushing.add_slider(Ellipsoid(0.8, 0.3, 0.3), (0, 0), (None, None, 1), friction=0)
    rough = pushing.solve(1, 8, stages=1, tolerance=0.008, refinements=0)
    refined = pushing.solve(1, 8, stages=1, tolerance=0.008)
    assert rough.status == "rejected"
    assert "replay differs" in rough.message
    assert refined.success
    assert refined.checks["refinements"] > 0
    assert refined.checks["replay_error"] < rough.checks["replay_error"]


def test_a_goal_out_of_reach_is_named_with_the_best_plan():
    plan = head_on(goal=(3, 0)).solve(1, 3, control_bounds=(-1, 1))
    assert plan.status == "infeasible"
    assert "'puck' off its goal, by 2 m" in plan.message
    assert "no controls within the bounds" in plan.message
    assert plan.q[-1, 1, 0] == pytest.approx(1, abs=1e-3)


def test_an_unstable_push_is_named():
    """Without friction, a slider that is pushed far slips off at the least error."""
    pushing = Pushing()
    pushing.add_pusher(Sphere(0.1), (-0.5, 0.1), friction=0)
    pushing.add_slider(Sphere(0.1), (0, 0), (3, 1), friction=0)
    plan = pushing.solve(1, 10, refinements=0)
    assert plan.status == "rejected"
    assert "unstable without feedback" in plan.message


def test_a_solve_that_stops_early_is_no_success(monkeypatch):
    monkeypatch.setattr(homotopy, "_ITERATIONS", 1)
    plan = head_on().solve(0.5, 6, refinements=0)
    assert plan.status == "unconverged"
    assert "from the goal. Clear a pusher's way" in plan.message
    assert np.isfinite([plan.cost, *plan.q.ravel()]).all()
    assert head_on(goal=(3, 0)).solve(1, 3, control_bounds=(-1, 1)).status == "infeasible"


def test_a_solve_without_time_says_what_it_tried():
    plan = head_on().solve(0.5, 6, seconds=1e-9)
    assert plan.status == "unconverged"
    assert "tried standing still (1×), and ran out of time: raise `seconds`" in plan.message


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda p: p.add_slider(Sphere(1), (0.5, 1)), "'puck' and 'slider0' start in overlap"),
        (lambda p: p.add_slider(Cone(1, 1), (5, 5)), "Cone.*no disc, ellipse or polygon"),
        (lambda p: p.add_slider(Polytope.from_vertices(np.eye(4, 3)), (5, 5)), "no prism along z"),
        (lambda p: p.add_slider(Union([(Box(1, 1, 1), (0, 0, 1, *UPRIGHT))]), (5, 5)), "z = 0"),
        (lambda p: p.add_obstacle(Box(0.1, 9, 1), (0, 0, 1)), "'puck' and 'obstacle0' start in"),
        (lambda p: p.add_obstacle(Box(1, 1, 1), (1.7, 0)), "'puck' and 'obstacle0' would end in"),
        (lambda p: p.add_slider(Box(1, 1, 1), (5, 5), (1, 0.8)), "'puck' and 'slider0' would end"),
        (lambda p: p.solve(1, 4, seconds=0), "seconds must be positive"),
        (lambda p: p.add_slider(Union([(Sphere(1), (0, 0, 1, *UPRIGHT))]), (5, 5)), "z = 0"),
        (
            lambda p: p.add_slider(Union([(Cylinder(1, 1), (0, 0, 0, 1, 1, 0, 0))]), (5, 5)),
            "z only",
        ),
        (lambda p: p.add_slider(Sphere(1), (5, np.nan)), r"start\[1\] is nan"),
        (lambda p: p.add_slider(Sphere(1), (5, 5), (1,)), "goal must have shape"),
        (lambda p: p.add_slider(Sphere(1), (5, 5), name="puck"), "not yet taken"),
        (lambda p: p.add_slider(Sphere(1), (5, 5), ignore="puk"), "ignores 'puk'"),
        (lambda p: p.add_slider(Sphere(1), (5, 5), ignore=1), "ignore must be"),
        (lambda p: p.add_slider(Sphere(1), (5, 5), friction=-1), "friction must be at least 0"),
        (lambda p: p.add_pusher(Sphere(1), (5, 5), (1, 1, 1)), "disc pusher has none"),
        (lambda p: p.simulate([(1, 0, 0)], 1), r"controls must have shape \(N, 2\)"),
        (lambda p: p.simulate([(1e9, 0)], 1), "steps to simulate"),
        (lambda p: p.simulate([(0, 0)], 1e6), "the motion lasts"),
        (lambda p: p.solve(1, 4, stages=10), "stages must be at most 9"),
        (lambda p: p.solve(1, 4, final=lambda x: x), "final must return 1"),
        (lambda p: p.solve(1, 4, final=lambda x: 1 / x[1]), "final is inf at the start"),
        (lambda p: Pushing().solve(1, 4), "no pusher"),
        (lambda p: discs.discs(0).solve(1, 4), "nothing to plan for"),
    ],
)
def test_mistakes_are_named(mistake, message):
    pushing = head_on()
    with pytest.raises(ValueError, match=message):
        mistake(pushing), pushing.solve(1, 4)


def test_a_motion_too_long_to_replay_is_refused_before_the_solve():
    (pushing := Pushing()).add_pusher(Sphere(1), (0, 0), (1, 0))
    assert repr(pushing.simulate([(1, 0)], 2)).startswith("<Replay of 2 s")
    with pytest.raises(ValueError, match="lasts 50000 s"):
        pushing.solve(1e4, 5, progress=lambda *_: pytest.fail("it was solved"))
