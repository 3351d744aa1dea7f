from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers import TimeLimit, vector
from numpy.testing import assert_array_equal

from simulator.gym import Environment, VectorEnvironment
from tests.simulator.bridges import cases
from tests.simulator.control import machines

SLIDER, ROBOT, COUNT, LONGEST = cases.slider(), machines.robot(), 3, 4
SLIDING = SLIDER.step(SLIDER.initial_state())  # it carries impulses, as the first state does not

# These functions serve a single state and a batch alike.
PUSHING = {
    "reward": lambda state, u: state.v[..., 0, 0] - u[..., 0, 0],
    "actuated": {"cube": ("x", "rz")},
    "bounds": ((0, -1), (20, 1)),
    "start": lambda rng: (SLIDING if rng.random() < 0.5 else SLIDER.initial_state()).plus(
        rng.normal(0, 0.2) * np.eye(12)[0]
    ),
    "terminated": lambda state: state.q[..., 0, 0] > 0.3,
    "substeps": 5,
}
WAVING = {
    "reward": lambda state, u: state.v[..., 0, 2] + u[..., 1],
    "start": lambda rng: ROBOT.initial_state().plus(rng.normal(0, 0.01, 2 * ROBOT.dofs)),
    "terminated": lambda state: state.joint_v[..., -1] > 5,
    "observe": lambda state: state.v[..., 0, :],  # of a link
    "substeps": 2,
}
CENTRES = ROBOT.parameters.center_of_mass + 0.01 * np.arange(COUNT)[:, None, None]
TASKS = {
    "shared": (SLIDER, {}, PUSHING),
    "frictions": (SLIDER, {"friction": [[0.1], [0.3], [0.5]]}, PUSHING),
    "jointed": (ROBOT, {}, WAVING | {"observe": None}),
    "centres": (ROBOT, {"center_of_mass": CENTRES, "kp": [[1, 0], [3, 0], [9, 0]]}, WAVING),
}


def twins(task, mode=AutoresetMode.NEXT_STEP, vectorized=False):
    sim, parameters, settings = TASKS[task]

    def single(i):
        own = sim.with_parameters(**{name: values[i] for name, values in parameters.items()})
        return TimeLimit(Environment(own, **settings), LONGEST)

    ours = VectorEnvironment(
        sim.with_parameters(**parameters),
        num_envs=None if parameters else COUNT,
        max_episode_steps=LONGEST,
        autoreset_mode=mode,
        vectorized=vectorized,
        **settings,
    )
    return ours, SyncVectorEnv([partial(single, i) for i in range(COUNT)], autoreset_mode=mode)


def play(envs, seed=5, restart=False):
    results = [envs.reset(seed=seed)]
    envs.action_space.seed(0)
    for _ in range(14):
        results.append(envs.step(1.2 * envs.action_space.sample()))
        if restart and (ended := results[-1][2] | results[-1][3]).any():
            results.append(envs.reset(options={"reset_mask": ended}))
    return tuple(results)


def make(**changes):
    return VectorEnvironment(**{"sim": SLIDER, "num_envs": 2} | PUSHING | changes)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("task", TASKS)
def test_it_matches_single_environments_bit_for_bit(task, mode, vectorized):
    ours, theirs = twins(task, mode, vectorized)
    found, expected = (play(e, restart=mode is AutoresetMode.DISABLED) for e in (ours, theirs))
    assert data_equivalence(found, expected, exact=True)
    steps = [result for result in found if len(result) == 5]
    assert all(any(step[k].any() for step in steps) for k in (2, 3))  # both ways to end
    assert all(result[0] in ours.observation_space for result in found)
    for name in "action_space", "single_observation_space", "metadata", "np_random_seed":
        assert getattr(ours, name) == getattr(theirs, name)


def test_a_list_seeds_some_members_and_the_others_go_on():
    ours, theirs = twins("shared")
    found, expected = (play(envs) + play(envs, [7, None, 7]) for envs in (ours, theirs))
    assert data_equivalence(found, expected, exact=True)
    assert ours.np_random[1].random() == theirs.np_random[1].random()


def test_it_works_under_gymnasiums_wrappers():
    def wrapped(envs):
        envs = vector.NormalizeReward(vector.NormalizeObservation(vector.ClipAction(envs)))
        return vector.DictInfoToList(vector.RecordEpisodeStatistics(envs))

    found, expected = (play(wrapped(envs))[1:] for envs in twins("frictions"))
    episodes = [info["episode"] for step in found + expected for info in step[4] if len(info) > 1]
    assert min(episode.pop("t") for episode in episodes) >= 0  # the wall's time
    assert data_equivalence(found, expected, exact=True)


def test_make_vec_takes_it_as_an_entry_point():
    entry = partial(VectorEnvironment, SLIDER, **PUSHING | {"terminated": None})
    envs = gymnasium.make_vec(EnvSpec("Push-v0", vector_entry_point=entry, max_episode_steps=1), 4)
    envs.reset()
    assert envs.step(np.zeros((4, 2)))[3].tolist() == [True] * 4


def test_each_member_has_its_state_and_its_picture():
    canvas = np.zeros((4, 6, 3), np.uint8)

    def draw(state):
        canvas[:] = 100 + 100 * state.q[0, 0]
        return canvas

    envs = make(render=draw, render_mode="rgb_array")
    observations, _ = envs.reset(seed=0)
    assert_array_equal(envs.state.q[:, 0], observations[:, :7])
    shades = [picture.max() for picture in envs.render()]
    assert shades == (100 + 100 * observations[:, 0]).astype(int).tolist()


def test_a_step_needs_a_reset_at_first_and_without_autoreset_after_an_end():
    envs = make(autoreset_mode="Disabled", max_episode_steps=1)
    with pytest.raises(gymnasium.error.ResetNeeded, match="call reset first"):
        envs.step(np.zeros((2, 2)))
    envs.reset()
    envs.step(np.zeros((2, 2)))
    envs.reset(options={"reset_mask": [True, False]})
    with pytest.raises(gymnasium.error.ResetNeeded, match=r"members \[1\]"):
        envs.step(np.zeros((2, 2)))


@pytest.mark.parametrize(
    ("changes", "reset", "message"),
    [
        ({"num_envs": None}, {}, "num_envs must be"),
        ({"num_envs": 3}, {}, r"actions must have shape \(3, 2\)"),
        ({"sim": SLIDER.with_parameters(mass=[[1], [2], [3]])}, {}, "3 sets of parameters"),
        ({"max_episode_steps": 0}, {}, "max_episode_steps must be"),
        ({"autoreset_mode": "soon"}, {}, "choose among 'NextStep'"),
        ({"vectorized": "reward"}, {}, "vectorized must be True or False"),
        ({"vectorized": True, "reward": lambda state, u: 1}, {}, r"reward must have shape \(2,\)"),
        ({"vectorized": True, "terminated": lambda state: False}, {}, "each of 2 members"),
        ({"vectorized": True, "observe": lambda state: state.v[0]}, {}, "observe must have shape"),
        ({"render_mode": "rgb_array"}, {}, "give render"),
        ({}, {"seed": [1]}, "a list of 2"),
        ({}, {"seed": -1}, "seed must be"),
        ({}, {"options": {"noise": 1}}, "only 'reset_mask'"),
        ({}, {"options": {"reset_mask": [0, 1]}}, "reset_mask must be True or False"),
    ],
)
def test_bad_input_is_named(changes, reset, message):
    def begin():
        envs = make(**changes)
        envs.reset(**reset)
        envs.step(np.zeros((2, 2)))

    with pytest.raises(ValueError, match=message):
        begin()
