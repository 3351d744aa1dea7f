"""Kinks of α, ways that no local method finds, and what counts as done."""

import numpy as np
import pytest

import geometry as g
from planning import Problem, planar_body, rigid_body
from planning.avoidance import tries
from tests.planning.avoidance.test_problem import BALL, POINT, at, crossing
from tests.planning.checks import least_clearance


@pytest.mark.parametrize("obstacle", [g.Box(1, 1, 1), g.Cylinder(0.5, 1)], ids=str)
def test_a_box_turns_flat_to_a_face_without_any_other_guess(obstacle, monkeypatch):
    monkeypatch.delattr(tries, "detours")
    dynamics = rigid_body(1, (0.05, 0.05, 0.02))
    problem = Problem(dynamics, g.Box(0.5, 0.3, 0.2), np.zeros(12), 4 * np.eye(12)[0], 0.2, 20)
    problem.add_obstacle(obstacle, position=(2, 0.1, 0.2))
    plan = problem.solve()
    assert plan.success
    assert plan.iterations < 250
    assert -1e-4 <= least_clearance(plan) < 0.02
    assert plan.checks["miss"] < 1e-4


def test_a_detour_leads_out_of_a_pocket_and_over_a_floor():
    walls = [(g.Box(0.05, 2, 1), at(2.5)), *((g.Box(1, 0.05, 1), at(2, y)) for y in (-1, 1))]
    problem = Problem(
        planar_body(1, 0.1), g.Box(0.3, 0.2, 0.2), np.zeros(6), 4 * np.eye(6)[0], 0.2, 20
    )
    problem.add_obstacle(g.Union(walls), margin=0.02)
    problem.add_obstacle(g.Box(20, 20, 0.1), position=(0, 0, -0.2))
    plan = problem.solve()
    assert plan.success
    assert abs(plan.x[:, 1]).max() > 1.1


def test_a_failure_says_what_was_tried_and_keeps_its_time_limit():
    problem = crossing(steps=6, state_bounds=((-3, -0.5, -0.5), (3, 0.5, 0.5)))
    problem.add_obstacle(g.Box(1, 4, 4))
    assert "It tried growing the shapes, then detours" in problem.solve().message
    assert "allow more seconds" in problem.solve(seconds=1e-3).message


def test_the_tolerance_is_small_beside_tiny_shapes():
    problem = Problem(POINT, g.Sphere(1e-5), (-1e-3, 0, 0), (1e-3, 0, 0), 1, 1)
    problem.add_obstacle(g.Sphere(2e-5))
    assert not problem.solve().success


def test_a_goal_in_collision_is_refused_even_if_its_angle_is_free():
    problem = Problem(
        planar_body(1, 1), g.Box(1, 0.4, 1), np.zeros(6), (3, 0, 0, 0, None, 0), 0.2, 5
    )
    problem.add_obstacle(BALL, name="lamp", position=(3.35, 0, 0))
    with pytest.raises(ValueError, match="collision with 'lamp', however"):
        problem.solve()
