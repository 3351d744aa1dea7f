from dataclasses import replace

import numpy as np
import pytest

import geometry as g
from planning import Assembly
from planning.assembly.trials import Trials
from tests.references import quaternion

UPRIGHT = (1, 0, 0, 0)
FLOOR = g.Plane(), (0, 0, 0, *UPRIGHT)
BOX, ROD = g.Box(0.02, 0.02, 0.2), g.Cylinder(0.01, 0.2)
ACROSS, DIAGONAL = [(-0.002, 0, 0), (0.002, 0, 0)], [(-0.002, -0.006, 0), (0.002, 0.006, 0)]


def shallow(part=BOX, offsets=ACROSS, floor=True, play=5e-4, **options):
    """A 200 mm peg over a slot along y that is 4 mm deep."""
    slot = [(g.Box(0.04, 0.1, 0.008), (side * (0.03 + play), 0, 0, *UPRIGHT)) for side in (-1, 1)]
    ends = (0, 0, 0.115, *UPRIGHT), (0, 0, 0.1, *UPRIGHT)
    gripper = {"mass": 0.2, "stiffness": 200, "angular_stiffness": 50, "inertia": (0.01,) * 3}
    return Assembly(part, slot + [FLOOR] * floor, *ends, offsets, 0.1, 10, **gripper | options)


def is_done(assembly, shift=(0, 0, 0), turn=(0, 0, 0), speed=0.0, friction=0.0):
    last = np.r_[np.add(shift, (0, 0, 0.1)), quaternion(turn)]
    q = np.array([[last - 0.1 * speed * np.eye(7)[1], last]])
    criterion = assembly._criterion
    return criterion.misses(Trials(q, None, None, 0.1), friction)[0] <= criterion.tolerance


@pytest.mark.parametrize("floor", [True, False])
@pytest.mark.parametrize("offsets", [ACROSS, DIAGONAL])
def test_the_rim_and_halfway_are_not_the_goal_but_the_play_is(offsets, floor):
    assembly = shallow(offsets=offsets, floor=floor)
    assert is_done(assembly, (5e-4, 0, 0))
    assert not is_done(assembly, (5.1e-4, 0, 0.004), friction=0.5)
    assert not is_done(assembly, (0, 0, 0.001), friction=0.5)


def test_along_a_slot_the_offset_may_remain_and_no_more():
    assert is_done(shallow(offsets=DIAGONAL), (0, 0.006, 0))
    assert not is_done(shallow(offsets=DIAGONAL), (0, 0.007, 0))
    assert not is_done(shallow(), (0, 0.001, 0))


def test_the_play_is_allowed_without_an_offset_across_it():
    assert is_done(shallow(offsets=[(0, 0, 0)]), (5e-4, 0, 0))


def test_an_offset_along_the_way_in_is_no_excuse_where_there_is_a_stop():
    offsets = [(0, 0, -0.003), (0, 0, 0.003)]
    assert not is_done(shallow(offsets=offsets), (0, 0, 0.002))
    assert is_done(shallow(offsets=offsets, floor=False), (0, 0, 0.002))


@pytest.mark.parametrize("tolerance", [None, 2e-4])
def test_a_turn_counts_unless_the_part_is_round(tolerance):
    assert not is_done(shallow(tolerance=tolerance), turn=(0, 0, 0.04))
    assert is_done(shallow(ROD, tolerance=tolerance), turn=(0, 0, 1))
    assert not is_done(shallow(ROD, tolerance=tolerance), turn=(0.01, 0, 0))


def test_a_part_that_passes_through_the_goal_is_not_done():
    assert is_done(shallow())
    assert not is_done(shallow(), speed=0.02)


def test_a_given_tolerance_is_a_plain_distance():
    assert not is_done(shallow(tolerance=2e-4), (5e-4, 0, 0))
    assert is_done(shallow(tolerance=0.005), (0, 0, 0.004))


def test_the_tolerance_follows_the_depth_or_the_offsets():
    assert shallow()._criterion.tolerance == pytest.approx(2e-4)
    assert shallow(offsets=DIAGONAL)._criterion.tolerance == pytest.approx(4e-4, rel=0.02)
    spun = shallow(ROD, [(0.002, 0, 0, 0, 0, 1)])
    assert spun._criterion.tolerance == pytest.approx(2e-4)


def test_a_goal_that_only_touches_is_accepted():
    assert is_done(shallow(play=0))


def test_other_offsets_are_judged_by_what_they_leave():
    assembly = shallow(ROD, [(0, 0, 0)])
    plan = assembly.solve(friction=0.1, seconds=1e-9)
    straight = replace(plan, x=np.linspace((0, 0, 0.115, *UPRIGHT), (0, 0, 0.099, *UPRIGHT), 11))
    along_and_across = [(0, 0.01, 0), (0.002, 0, 0)]
    assert assembly.succeeds(straight, along_and_across).tolist() == [True, False]


def test_the_way_in_may_run_along_a_table():
    roof = g.Box(0.06, 0.1, 0.02), (0, 0, 0.031, *UPRIGHT)
    back = g.Box(0.02, 0.1, 0.04), (0.05, 0, 0.02, *UPRIGHT)
    ends = (-0.1, 0, 0.02, *UPRIGHT), (0, 0, 0.01, *UPRIGHT)
    gripper = {"mass": 1, "stiffness": 50, "angular_stiffness": 5}
    drawer = g.Box(0.08, 0.03, 0.02)
    approach = Assembly(drawer, [FLOOR, roof, back], *ends, ACROSS, 0.1, 30, **gripper)._approach
    assert approach.out == pytest.approx((-1, 0, 0))
    assert approach.depth == pytest.approx(0.04 + 0.03, abs=1e-4)


def test_no_offset_excuses_a_part_outside_the_opening():
    offsets = [(x, 0, z) for x in (-0.002, 0.002) for z in (-0.006, 0.006)]
    assembly = shallow(ROD, offsets, floor=False)
    assert is_done(assembly, (0, 0, 0.003))
    assert not is_done(assembly, (0, 0, 0.004))
    plan = assembly.solve(seconds=1e-9, trials=0)
    assert "put the goal deeper, or on a stop" in plan.message


def test_a_goal_may_be_pressed_into_a_stop_by_less_than_a_given_tolerance():
    longer = g.Box(0.02, 0.02, 0.201)
    assert is_done(shallow(longer, tolerance=0.001), (0, 0, 5e-4))
    for options in ({}, {"tolerance": 4e-4}, {"tolerance": 0.001, "play": -1e-4}):
        with pytest.raises(ValueError, match="deep in the fixture"):
            shallow(longer, **options)
