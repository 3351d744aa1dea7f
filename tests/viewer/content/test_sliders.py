import numpy as np
import pytest

from geometry import Sphere
from simulator import World
from viewer.content.sliders import sliders_of


def arm(joint, motor):
    """2 kg, at 0.5 m from its joint."""
    world = World(gravity=(0, 0, -10))
    world.add_body(Sphere(0.1), name="bob", mass=2, position=(0.5, 0, 0))
    world.add_joint(**{"kind": "revolute", "parent": None, "child": "bob", "name": "j"} | joint)
    world.add_motor("j", **motor)
    return world


@pytest.mark.parametrize(
    ("joint", "motor", "expected"),
    [
        ({"limits": (-1, 2)}, {"kp": 1, "limits": (-3, 4)}, (-3, 4)),
        ({"limits": (-1, 2)}, {"kp": 1, "max_force": 9}, (-1, 2)),
        ({"limits": (-1, 2)}, {"kp": 1, "limits": (0, np.inf)}, (0, 2)),
        ({"limits": (-np.inf, 2)}, {"kp": 1}, (-np.pi, 2)),
        ({"limits": (7, np.inf)}, {"kp": 1}, (7, 7 + np.pi)),
        ({"kind": "prismatic"}, {"kp": 1}, (-0.5, 0.5)),
        ({"limits": (-1, 2), "max_speed": 3}, {"kd": 1}, (-3, 3)),
        ({}, {"kd": 1}, (-2 * np.pi, 2 * np.pi)),
        ({"limits": (-1, 2)}, {"max_force": 6, "gear": -2}, (-3, 3)),
        ({}, {"gear": 4}, (-5, 5)),
        ({"kind": "prismatic"}, {"max_force": 0, "gear": 0}, (-40, 40)),
    ],
)
def test_a_slider_spans_what_its_motor_can_use(joint, motor, expected):
    assert sliders_of(arm(joint, motor), [0]).ranges[0] == pytest.approx(expected)


@pytest.mark.parametrize(("gains", "expected"), [({"kp": 1}, (-7, 2)), ({"kd": 1}, (-11, 11))])
def test_a_tendon_spans_the_weighted_sum_of_its_joints(gains, expected):
    world = arm({"limits": (-1, 2), "max_speed": 3}, {})
    world.add_body(Sphere(0.1), name="tip", position=(1, 0, 0))
    world.add_joint("revolute", "bob", "tip", "k", limits=(0, 3), max_speed=4)
    world.add_motor({"k": -2, "j": 1}, "tendon", **gains)
    assert sliders_of(world, [0, 0]).ranges[1] == pytest.approx(expected)


def test_a_first_value_is_kept_as_given_and_a_guessed_range_holds_it():
    limited = sliders_of(arm({"limits": (1, 1)}, {"kp": 1}), [10])
    limited.slide(0, 0.3)
    assert limited.values == [1]
    limited.reset()
    assert (limited.values, limited.share(0, 10)) == ([10], 1)
    assert sliders_of(arm({}, {"kp": 1}), [10]).share(0, 10) == pytest.approx(0.5)


def test_wrong_controls_are_named(slide):
    with pytest.raises(ValueError, match=r"controls must have shape \(1,\)"):
        sliders_of(arm({}, {}), [0, 0])
    with pytest.raises(ValueError, match="world has no motor"):
        sliders_of(slide[0], np.zeros((1, 6)))
