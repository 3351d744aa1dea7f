"""Motors that drive a weighted sum of joints, and joints whose zero is not the pose as added."""

import numpy as np
import pytest

from simulator import Simulator, World
from tests.derivatives import differences, relative
from tests.integrators.joints.mechanisms import X, Y, Z, chain
from tests.simulator import helpers as h

FACTORS = np.array([1.0, -2, 0.5])


def sliders(**motor):
    """Three apart from each other, of 1, 2 and 3 kg."""
    world = World(h.WEIGHTLESS)
    for i in range(3):
        world.add_body(None, name=f"bob{i}", mass=i + 1)
        world.add_joint("prismatic", None, f"bob{i}", f"rail{i}", axis=X, position=0.1, velocity=i)
    world.add_motor({f"rail{i}": factor for i, factor in enumerate(FACTORS)}, **motor)
    return Simulator(world)


@pytest.mark.parametrize(
    ("motor", "law"),
    [
        ({"gear": 3}, lambda length, rate: 3 * 0.7),
        ({"kp": 500, "kd": 4}, lambda length, rate: 500 * (0.7 - length) - 4 * rate),
        ({"kd": 40}, lambda length, rate: 40 * (0.7 - rate)),
        ({"kp": 500, "max_force": 5}, lambda length, rate: 5),
    ],
    ids=["force", "position", "velocity", "clipped"],
)
def test_each_joint_gets_the_force_times_its_factor(motor, law):
    sim = sliders(**motor)
    start = sim.initial_state()
    after = sim.step(start, [0.7])
    force = law(FACTORS @ after.joint_q, FACTORS @ after.joint_v)
    assert (after.joint_v - start.joint_v) * (1, 2, 3) / sim.dt == pytest.approx(force * FACTORS)
    assert sim.joint_forces(start, [0.7]).motors == pytest.approx([force])


def test_derivatives_match_differences():
    world = chain(4, axes=(Y, Z), velocity=1)
    world.add_motor({"joint3": 0.5, "joint0": 2, "joint1": -1}, kp=40, kd=1)
    sim = Simulator(world)
    state = sim.initial_state()
    step = sim.linearize(state, [0.3])
    expected = differences(
        lambda d: sim.step(state.plus(d[:8]), 0.3 + d[8:]).minus(step.state), 9, 1e-6
    )
    assert relative(np.c_[step.A, step.B], expected) < 1e-6

    def last(change):
        tuned = sim.with_parameters(kp=40 + change[:1], kd=1 + change[1:])
        return tuned.rollout(state, np.full((3, 1), 0.3)).joint_v[-1].sum()

    cotangent = np.zeros((4, 8))
    cotangent[-1, 4:] = 1
    grad = sim.backward(sim.rollout(state, np.full((3, 1), 0.3)), cotangent)
    assert relative(np.r_[grad.kp, grad.kd], differences(last, 2, 1e-4)) < 1e-5


@pytest.mark.parametrize("kind", ["revolute", "prismatic"])
def test_a_reference_only_shifts_the_coordinates(kind):
    plain, shifted = (
        Simulator(
            chain(2, kind=kind, axes=(Y, Z), reference=r, position=r + 0.2, rest=r, stiffness=9)
        )
        for r in (0, 0.7)
    )
    first, second = (sim.rollout(sim.initial_state(), steps=20) for sim in (plain, shifted))
    assert second.q == pytest.approx(first.q, abs=1e-9)
    assert second.joint_q == pytest.approx(first.joint_q + 0.7, abs=1e-9)


@pytest.mark.parametrize(
    ("tendon", "message"),
    [
        ({}, "moves no joint"),
        ({"joint0": "a"}, "factor of 'joint0'"),
        ({"knee": 1}, "'knee' is no"),
    ],
)
def test_a_bad_tendon_is_refused(tendon, message):
    with pytest.raises(ValueError, match=message):
        chain(1).add_motor(tendon)
