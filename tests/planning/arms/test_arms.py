import numpy as np
import pytest

import geometry as g
from planning import inverse_kinematics, plan_motion
from planning.arms.clearances import Clearances
from planning.arms.joint_space import JointSpace
from scenes import add_robot, load_recording, save_recording
from simulator import Simulator, State, World
from simulator.simulator import model_of
from tests.derivatives import differences, relative
from tests.integrators.joints.mechanisms import ROD, Y, Z, chain, crawler, parallelogram

POST = g.Cylinder(0.002, 1)


def planar(*posts, links=2, **joint):
    """Rods along x that turn about z, among thin posts."""
    world = chain(links, axes=(Z,), **{"limits": (-3, 3), "max_speed": 2} | joint)
    for x, y in posts:
        world.add_static(POST, position=(x, y, 0))
    return Simulator(world)


def at(sim, *angles):
    return sim.initial_state().replace(joint_q=angles)


def dense(sim, plan, count=3000):
    times = np.linspace(0, plan.time[-1], count)
    joint_q = np.transpose([np.interp(times, plan.time, column) for column in plan.joint_q.T])
    return State.stack([sim.initial_state()] * count).replace(joint_q=joint_q).q


def test_a_free_motion_is_straight_smooth_and_as_quick_as_the_speeds_allow():
    sim = planar()
    plan = plan_motion(sim, at(sim, 0, 0), at(sim, 2, -1))
    assert plan.success
    assert plan.joint_q[:, 0] == pytest.approx(-2 * plan.joint_q[:, 1])
    assert plan.time[-1] == pytest.approx(2 / 2 + 0.5, abs=0.011)
    assert np.gradient(plan.joint_q, plan.time, axis=0) == pytest.approx(plan.joint_v, abs=5e-3)
    assert not plan.joint_v[[0, -1]].any()
    hurried = plan_motion(sim, at(sim, 0, 0), at(sim, 2, -1), duration=1.05)
    assert (hurried.time[-1], abs(hurried.joint_v).max()) == pytest.approx((1.05, 2), abs=1e-5)
    assert plan_motion(sim, at(sim, 1, 1), at(sim, 1, 1)).success


@pytest.mark.parametrize("margin", [0, 0.03])
def test_it_folds_to_pass_a_thin_post_and_keeps_its_margin_between_states(margin, tmp_path):
    sim = planar((0.75, 0))
    plan = plan_motion(sim, at(sim, -1, 0), at(sim, 1, 0), margin)
    rod, q = plan.world.bodies[1].shape, dense(sim, plan)
    least = g.signed_distance(rod, q[:, 1], POST, (0.75, 0, 0, 1, 0, 0, 0)).value.min()
    assert plan.success
    assert margin <= least < margin + 0.02
    assert plan.checks["clearance"] == pytest.approx(least, abs=1e-3)
    assert plan.joint_q[[0, -1]] == pytest.approx(np.array([(-1, 0), (1, 0)]))
    assert abs(np.diff(plan.joint_q, axis=0)).max() < 0.1
    save_recording(tmp_path / "plan.npz", plan.world, plan)
    assert np.array_equal(load_recording(tmp_path / "plan.npz").joint_q, plan.joint_q)


def test_no_way_and_too_little_time_are_told_apart():
    sim = planar((0.25, 0))
    plan = plan_motion(sim, at(sim, -1, 0), at(sim, 1, 0), seconds=0.2)
    assert (plan.status, plan.checks["clearance"] < 0) == ("infeasible", True)
    assert "'link0' and 'static0'" in plan.message
    sim = planar((0.6, 0))
    plan = plan_motion(sim, at(sim, -0.3, 0), at(sim, 0.3, 0), duration=0.4, seconds=0.3)
    assert plan.status == "rejected"
    assert "longer duration" in plan.message


def test_links_avoid_each_other_even_if_the_simulator_lets_them_pass():
    world = World()
    for i in range(3):
        place, name = (0.5 * i + 0.25, 0, 0), f"link{i}"
        world.add_body(ROD, name=name, position=place, group="arm", ignore="arm")
        world.add_joint("revolute", f"link{i - 1}" if i else None, name, anchor=(0.5 * i, 0, 0))
    sim = Simulator(world)
    start, goal = at(sim, 0, 2.4, 1), at(sim, 0, 2.4, 4.5)

    def gap(q):
        return g.signed_distance(ROD, q[:, 0], ROD, q[:, 2]).value.min()

    assert gap(at(sim, 0, 2.4, 2.4).q[None]) < 0 < gap(dense(sim, plan_motion(sim, start, goal)))


@pytest.mark.parametrize("motor", [{}, {"kp": 300, "kd": 10}, {"kd": 50}], ids=str)
def test_its_controls_track_it(motor):
    world = chain(2, damping=0.3, stiffness=1)
    for name in ("joint0", "joint1"):
        world.add_motor(name, **motor)
    sim = Simulator(world)
    plan = plan_motion(sim, start := at(sim, 1.2, 0), at(sim, 2, -0.5))
    assert abs(sim.rollout(start, plan.u).joint_q - plan.joint_q).max() < 5e-3


def test_gradients_of_distances_through_every_kind_of_joint():
    sim = Simulator(crawler())
    space = JointSpace(model_of(sim), sim.initial_state(), sim.joint_names)
    z = np.random.default_rng(0).normal(0, 0.3, (1, space.size)) * (1, 0.01, 1, 1, 1)
    clearances = Clearances(space, 0, z)
    _, lacks, slopes = clearances.shortfalls(z, np.full((1, len(clearances.a)), 9.0))
    assert len(lacks) > 10
    assert (
        relative(slopes, differences(lambda d: -clearances.excesses(z + d, 9)[0], space.size, 1e-6))
        < 1e-5
    )
    assert (abs(slopes) <= clearances.slopes + 1e-12).all()


def test_inverse_kinematics_takes_the_elbow_that_is_near_and_clear():
    elbows = {sign: at(planar(), 0.5 * sign, -sign) for sign in (1, -1)}
    place = 0.5 * np.array([np.cos(0.5), np.sin(0.5), 0]) + 0.25 * np.array(
        [np.cos(0.5), -np.sin(0.5), 0]
    )
    near = inverse_kinematics(planar(), elbows[1].plus([0.2, 0.2, 0, 0]), "link1", place)
    assert near.success
    assert near.state.joint_q == pytest.approx([0.5, -1])
    blocked = planar((0.25 * np.cos(0.5), 0.25 * np.sin(0.5)))
    other = inverse_kinematics(blocked, at(blocked, 0.8, -1), "link1", place)
    assert other.success
    assert other.state.q[1, :3] == pytest.approx(place)
    assert other.state.joint_q[1] == pytest.approx(1)
    assert "collision" in inverse_kinematics(planar(place[:2]), elbows[1], "link1", place).message
    far = inverse_kinematics(planar(), elbows[1], "link1", (0, 2, 0))
    assert (far.success, far.miss[0]) == (False, pytest.approx(1.25, abs=1e-4))


def test_inverse_kinematics_of_an_orientation_with_ball_joints():
    sim = Simulator(chain(3, kind="ball"))
    found = inverse_kinematics(sim, sim.initial_state(), "link2", (0.3, 0.4, 0.5), (1, 2, 0, 2))
    assert found.state.q[2] * np.sign(found.state.q[2, [0, 0, 0, 3, 3, 3, 3]]) == pytest.approx(
        [0.3, 0.4, 0.5, 1 / 3, 2 / 3, 0, 2 / 3]
    )
    assert plan_motion(sim, sim.initial_state(), found.state).joint_q[-1] == pytest.approx(
        found.state.joint_q
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda s: plan_motion(s, at(s, 0, 0), at(s, 1, 0)),
            "start is in collision: 'link1' and 'static0'",
        ),
        (lambda s: plan_motion(s, at(s, 1, 0), at(s, 0.1, 0), 0.1), "goal is in collision"),
        (lambda s: plan_motion(s, at(s, 1, 0), at(s, 4, 0)), "'joint0' at 4, beyond its limits"),
        (lambda s: plan_motion(s, at(s, 1, 0), at(s, 2, 0), duration=0.4), "needs 0.5 s"),
        (lambda s: plan_motion(s, at(s, 1, 0), [2, 0]), "goal must be a State"),
        (lambda s: plan_motion(s, State.stack([at(s, 1, 0)]), at(s, 1, 0)), "start is a batch"),
        (lambda s: inverse_kinematics(s, at(s, 1, 0), "link1"), "both missing"),
        (lambda s: inverse_kinematics(s, at(s, 1, 0), "link1", (np.nan, 0, 0)), "position"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call(planar((0.75, 0)))


def test_loops_and_couplings_are_respected():
    sim = Simulator(parallelogram())
    with pytest.raises(ValueError, match="closed loop"):
        plan_motion(sim, sim.initial_state(), at(sim, 0.1, 0.1, -0.1))
    world = chain(2, axes=(Y,), max_speed=1)
    world.couple("joint1", "joint0", ratio=-2)
    sim = Simulator(world)
    plan = plan_motion(sim, sim.initial_state(), at(sim, 0.5, -1))
    assert abs(plan.joint_v).max(0) == pytest.approx([0.5, 1], rel=0.02)
    with pytest.raises(ValueError, match="follows 'joint0': make it -1"):
        plan_motion(sim, sim.initial_state(), at(sim, 0.5, 0))


def test_a_load_is_kept_clear_too_and_the_grip_stays_closed():
    world = World((0, 0, 0))
    add_robot(world, "arm", kp=1e4, kd=200)
    hand = Simulator(world).initial_state().q[Simulator(world).index("tool"), :3]
    rod, post = g.Box(0.02, 0.02, 0.2), g.Cylinder(0.01, 0.4)
    world.add_body(rod, name="rod", mass=0.05, position=hand - (0, 0, 0.085))
    place = np.r_[(hand[0] * np.cos(0.4), hand[0] * np.sin(0.4), hand[2] - 0.3), 1, 0, 0, 0]
    world.add_static(post, position=place[:3])
    sim, load = Simulator(world), {"rod": "tool"}
    closing = np.linspace(0, 0.035 * np.eye(7)[-1], 60)
    start = sim.rollout(sim.initial_state(), closing)[-1]
    aside = hand[0] * np.cos(0.8), hand[0] * np.sin(0.8), hand[2]
    goal = inverse_kinematics(sim, start, "tool", aside, (1, 0, 0, 0), carrying=load).state
    with pytest.raises(ValueError, match="carrying is given without u"):
        plan_motion(sim, start, goal, carrying=load)
    plan = plan_motion(sim, start, goal, 0.01, carrying=load, u=closing[-1])
    assert plan.success
    path = sim.rollout(start, plan.u).q[:, sim.index("rod")]
    assert path[-1] == pytest.approx(goal.q[sim.index("rod")], abs=1e-3)
    assert 0.009 < g.signed_distance(rod, path, post, place).value.min() < 0.04
