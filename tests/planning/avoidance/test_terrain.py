"""Planning round surfaces, against the same obstacles as convex shapes."""

import numpy as np
import pytest
import trimesh

import geometry as g
from planning import Problem, planar_body, rigid_body
from tests import grounds

BALL = g.Sphere(0.25)


def crossing(start, goal):
    ends = (np.r_[place, np.zeros(9)] for place in (start, goal))
    return Problem(rigid_body(1, (0.1, 0.1, 0.1)), BALL, *ends, 0.2, 20)


@pytest.mark.parametrize("solid", [False, True])
def test_a_ridge_costs_what_its_prism_costs(solid):
    x, y = np.linspace(-5, 5, 21), np.linspace(-9, 9, 9)
    heights = (1.5 - abs(x)).clip(0)[:, None] + 0 * y
    ground = (
        g.Heightfield(heights, (10, 18)) if solid else g.load_surface(grounds.sheet(x, y, heights))
    )
    prism = g.Polytope.from_vertices(
        [(a, b, 1.5 - abs(a)) for a in (-2.5, 0, 2.5) for b in (-9, 9)]
    )
    plans = []
    for obstacle in ground, prism:
        problem = crossing((-4, 0, 0.7), (4, 0, 0.7))
        problem.add_obstacle(obstacle, margin=0.05, method="swept")
        plans.append(problem.solve())
    assert all(plan.success for plan in plans)
    assert plans[0].checks["clearance"] > 0.05 - 1e-4
    assert plans[0].cost == pytest.approx(plans[1].cost, 0.02)


def test_the_way_through_a_closed_room_leads_through_its_door():
    boxes = ((8, 6, 3), (0, 0, 1)), ((0.1, 3, 3), (0, -1.5, 1)), ((0.1, 1.8, 3), (0, 2.1, 1))
    room = trimesh.util.concatenate(
        [trimesh.creation.box(e).apply_translation(p) for e, p in boxes]
    )
    problem = Problem(planar_body(1, 0.1), BALL, (-2, -2, 0, 0, 0, 0), (2, -2, 0, 0, 0, 0), 0.2, 20)
    problem.add_obstacle(g.load_surface(room))
    plan = problem.solve()
    assert plan.success
    assert 0.25 - 1e-3 < np.interp(0, plan.x[:, 0], plan.x[:, 1]) < 0.95


def test_a_start_under_the_ground_and_a_moving_surface_are_refused():
    problem, field = crossing((0, 0, -1), (1, 0, 1)), g.Heightfield(np.zeros((2, 2)), (9, 9))
    with pytest.raises(ValueError, match="path is given with"):
        problem.add_obstacle(field, path=lambda t: (t, 0, 0, 1, 0, 0, 0))
    problem.add_obstacle(field)
    with pytest.raises(ValueError, match="the start is in collision"):
        problem.solve()


@pytest.mark.parametrize(("play", "thickness", "steps"), [(0.02, 1.0, 8), (0.005, 0.1, 20)])
def test_a_way_through_a_narrow_door_is_not_lost_once_found(play, thickness, steps):
    jambs = [(0, side * (300.25 + play / 2), 1) for side in (-1, 1)]
    wall = [trimesh.creation.box((thickness, 600, 3)).apply_translation(p) for p in jambs]
    guess, shares = np.zeros((steps + 1, 6)), np.linspace(0, 1, steps + 1)
    guess[:, 0], guess[:, 1] = 4 * shares - 2, np.interp(shares, (0, 0.25, 0.75, 1), (-2, 0, 0, -2))
    problem = Problem(planar_body(1, 0.1), BALL, guess[0], guess[-1], 4 / steps, steps)
    problem.add_obstacle(g.load_surface(trimesh.util.concatenate(wall)))
    plan = problem.solve(x=guess)
    assert plan.success
    assert plan.checks["clearance"] > -1e-4
    assert abs(plan.x[:, 1]).max() < 2.1
