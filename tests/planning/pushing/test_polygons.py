import numpy as np
import pytest

from geometry import Box, PaddedPolygon, Polytope, Sphere, Union
from planning.pushing.goals import default_tolerance, require_clear_goals
from planning.pushing.pushing import Pushing
from planning.pushing.replay import deepest_overlap
from planning.pushing.sections import gyration_of, section_of

UPRIGHT = 1, 0, 0, 0
BOX, TRIANGLE = Box(1, 0.6, 0.2), np.array([(1.0, 0.2), (0.1, 0.7), (0.3, -0.4)])


def box_and_disc(goal):
    pushing = Pushing()
    pushing.add_pusher(Sphere(0.1), (-1, 0.2))
    pushing.add_slider(BOX, (0, 0), goal)
    return pushing


def test_a_flat_push_bears_at_two_points_and_costs_what_it_must():
    """Both move by 1 m, so the command covers 2 m. Bearing at one point, the box would rock."""
    pushing = Pushing()
    pushing.add_pusher(Box(0.2, 0.4, 0.2), (-0.6, 0), friction=0)
    pushing.add_slider(BOX, (0, 0), (1, 0, 0), friction=0)
    plan = pushing.solve(0.5, 6, stages=2)
    assert plan.success, plan.message
    assert plan.cost == pytest.approx(2**2 / 3, rel=2e-3)
    assert plan.x[:, 2] == pytest.approx(plan.x[:, 5], abs=1e-3)


def test_a_union_of_a_box_and_a_disc_reaches_its_goal():
    pushing, goal = Pushing(), (0.8, 0.4, 0.6)
    shape = Union([(BOX, (0, 0, 0, *UPRIGHT)), (Sphere(0.25), (0.5, 0, 0, *UPRIGHT))])
    pushing.add_pusher(Sphere(0.1), (-1, 0.2))
    slider = pushing.add_slider(shape, (0, 0), goal)
    plan = pushing.solve(0.5, 8)
    assert plan.success, plan.message
    assert pushing.simulate(plan.u, 0.5).x[-1, slider] == pytest.approx(goal, abs=0.01)


def test_a_small_turn_is_really_made():
    plan = box_and_disc((None, None, 0.01)).solve(0.5, 6)
    assert plan.success, plan.message
    assert 2 * np.arcsin(plan.q[-1, 1, 6]) == pytest.approx(0.01, rel=0.02)


@pytest.mark.parametrize(
    ("goal", "tolerance"),
    [
        ((1, 1, 1), np.hypot(0.5, 0.3) / 50),
        ((0.01, 0, 0), 0.01 / 50),
        ((1, 0, 0.1), 0.1 * np.hypot(0.5, 0.3) / 10),
        ((1, 0, 1e-4), np.hypot(0.5, 0.3) / 250),
    ],
)
def test_the_default_tolerance_follows_the_motion(goal, tolerance):
    assert default_tolerance(box_and_disc(goal)._system()) == pytest.approx(tolerance)


def test_a_goal_is_refused_only_if_no_free_angle_clears_it():
    free, fixed = box_and_disc((2, 0)), box_and_disc((2, 0, 0))
    for pushing in (free, fixed):
        pushing.add_obstacle(Box(1, 9, 1), (2.9, 0))
    require_clear_goals(free._system(), 0.01)
    with pytest.raises(ValueError, match=r"would end in overlap, by about 0\.1 m"):
        fixed.solve(1, 4)


def test_an_overlap_in_a_replay_is_measured():
    pushing = box_and_disc(None)
    replay = pushing.simulate([(0, 0)], 0.1)
    assert deepest_overlap(pushing._system(), replay) == 0
    replay.q[1, 1] = -0.65, 0, 0, np.sqrt(0.5), 0, 0, np.sqrt(0.5)
    assert deepest_overlap(pushing._system(), replay) == pytest.approx(0.05)


def test_a_prisms_gyration_is_that_of_its_solid():
    prism = Polytope.from_vertices([(*corner, z) for corner in TRIANGLE for z in (0, 1)])
    squared = prism.inertia[2, 2] / prism.volume + prism.centroid[:2] @ prism.centroid[:2]
    assert gyration_of(section_of(prism)) == pytest.approx(np.sqrt(squared))


def test_a_padded_polygons_gyration_is_that_of_its_outline():
    angles = np.linspace(0, 2 * np.pi, 400)
    rim = (TRIANGLE[:, None] + 0.3 * np.c_[np.cos(angles), np.sin(angles)]).reshape(-1, 2)
    outline = Polytope.from_vertices([(*point, z) for point in rim for z in (-1, 1)])
    expected = gyration_of(section_of(outline))
    assert gyration_of(section_of(PaddedPolygon(TRIANGLE, 0.3))) == pytest.approx(
        expected, rel=1e-4
    )
