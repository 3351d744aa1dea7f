import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_array_equal

from simulator import ContactWarning
from simulator.gym import Environment
from tests.simulator import helpers as h
from tests.simulator.bridges import cases
from tests.simulator.control import machines

SIM = cases.slider()


def make(**changes):
    settings = {
        "sim": SIM,
        "reward": lambda state, u: state.v[0, 0] - u[0, 0],
        "actuated": {"cube": ("x", "rz")},
        "bounds": ((0, -1), (20, 1)),
        "start": lambda rng: SIM.initial_state().plus(rng.normal() * np.eye(12)[1]),
        "terminated": lambda state: state.q[0, 0] > 0.25,
        "substeps": 5,
    }
    return Environment(**settings | changes)


def picture(state):
    return np.full((4, 6, 3), 100 * state.q[0, 0], np.uint8)


@pytest.mark.filterwarnings("error", "ignore:.*Box observation space m.* is -?infinity")
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"start": None, "terminated": None, "actuated": None, "bounds": (-1, 1)},
        {"render": picture, "render_mode": "rgb_array", "observe": lambda state: state.v[0]},
        {"render": picture, "render_mode": "rgb_array_list"},
    ],
)
def test_gymnasiums_checker_has_no_complaint(changes):
    check_env(make(**changes))


@pytest.mark.parametrize(("action", "force"), [(-1, 0), (0.5, 15), (7, 20)])
def test_an_action_pushes_against_friction_for_its_substeps(action, force):
    env = make()
    env.reset(seed=0)
    observation, reward, *rest = env.step([action, 0])
    speed = 2 + (force - 0.5 * h.G) * 0.05
    assert_allclose([observation[7], reward], [speed, speed - force], atol=1e-6)
    assert_array_equal(observation[:7], env.state.q[0])
    assert rest == [False, False, {"converged": True}]


def test_seeds_decide_the_start_and_episodes_end():
    env = make(render=picture, render_mode="rgb_array")
    first, again, other = (env.reset(seed=seed)[0][1] for seed in (1, 1, 2))
    assert first == again != other
    assert [env.step([0, 0])[2] for _ in range(3)] == [False, False, True]
    assert_array_equal(env.render(), picture(env.state))


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_environments_match_single_ones(mode):
    options = {"context": "spawn"} if mode == "async" else {}
    envs = gymnasium.make_vec(make().spec, 2, mode, vector_kwargs=options)
    actions = np.array([[1, 0.5], [-0.5, -1]], np.float32)
    try:
        envs.reset(seed=3)
        observations = envs.step(actions)[0]
    finally:
        envs.close()
    for i, action in enumerate(actions):
        env = make()
        env.reset(seed=3 + i)
        assert_array_equal(observations[i], env.step(action)[0])


class Reaching(Environment):
    """As users subclass it: with arguments of its own."""

    def __init__(self, goal):
        super().__init__(SIM, lambda state, u: goal, bounds=(-1, 1), render=picture)


def test_a_subclass_is_made_again_as_itself():
    env = gymnasium.make(Reaching(3.0).spec, render_mode="rgb_array", disable_env_checker=True)
    env.reset()
    assert type(env.unwrapped) is Reaching
    assert env.step(np.zeros(6))[1] == 3
    assert env.render().shape == (4, 6, 3)
    assert np.isposinf(env.observation_space.high).all()


def test_a_list_of_pictures_holds_those_since_the_last_call():
    env = make(render=picture, render_mode="rgb_array_list")
    env.reset(seed=0)
    env.step([0, 0])
    assert_array_equal(env.render(), [picture(SIM.initial_state()), picture(env.state)])
    assert env.render() == []


def test_trouble_warns():
    env = Environment(cases.wedged(), lambda state, u: 0, bounds=(-1, 1))
    env.reset()
    with pytest.warns(ContactWarning, match="wedged") as caught:
        env.step(np.zeros(6))
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reward": None}, "reward must be a function"),
        ({"reward": lambda state, u: np.nan}, "the result of reward must be a finite number"),
        ({"terminated": lambda state: None}, "terminated must return True or False"),
        ({"start": lambda rng: rng.random(7)}, "start must return one State"),
        ({"observe": lambda state: state.q}, "the result of observe must have shape"),
        ({"bounds": (0, np.inf)}, "bounds must be finite"),
        ({"actuated": "cube", "bounds": (0, 1)}, r"action must have shape \(6,\)"),
        ({"substeps": 0}, "substeps must be"),
        ({"render_mode": "rgb_array"}, "give render"),
        ({"render_mode": "rgb_array", "render": lambda state: state.q}, "render must return"),
        ({"sim": SIM.with_parameters(mass=[[1], [2]])}, "one environment for each"),
    ],
)
def test_bad_input_is_named(changes, message):
    def play():
        env = make(**changes)
        env.reset()
        env.step([0, 0])
        env.render()

    with pytest.raises(ValueError, match=message):
        play()


def test_a_step_needs_a_reset():
    with pytest.raises(gymnasium.error.ResetNeeded):
        make().step([0, 0])


@pytest.mark.filterwarnings("error", "ignore:.*Box observation space m.* is -?infinity")
def test_actions_span_the_motors_limits_and_joints_are_observed():
    sim = machines.robot()
    env = Environment(sim, lambda state, u: u[0], actuated=["pusher", "servo"])
    check_env(env)
    env.reset(seed=0)
    observation, reward, *_ = env.step([-1, 0])
    state, roots = sim.step(sim.initial_state(), [0.5, -3]), [sim.index("base"), sim.index("ball")]
    expected = state.q[roots], state.joint_q, state.v[roots], state.joint_v
    assert_array_equal(observation, np.concatenate(expected, axis=None))
    assert reward == 0.5


def test_a_force_limit_bounds_a_torque_motor_but_no_servo():
    env = Environment(machines.pendulum(gear=2, max_force=6), lambda state, u: u[0])
    env.reset()
    assert env.step([1])[1] == 3
    with pytest.raises(ValueError, match="motor 'pivot' has no finite limits"):
        Environment(machines.pendulum(kp=2, max_force=6), lambda state, u: 0)
    with pytest.raises(ValueError, match="bounds must be finite"):
        Environment(SIM, lambda state, u: 0)
