import pytest
from gymnasium.wrappers import TimeLimit

from geometry import Box
from simulator import Simulator, World
from simulator.gym import Environment

baselines = pytest.importorskip("stable_baselines3")


def cart_pole():
    world = World()
    world.add_body(Box(0.3, 0.2, 0.1), name="cart", mass=1)
    world.add_body(Box(0.04, 0.04, 1), name="pole", mass=0.1, position=(0, 0, 0.5))
    world.add_joint("prismatic", None, "cart", "rail", axis=(1, 0, 0))
    world.add_joint("revolute", "cart", "pole", "hinge", axis=(0, 1, 0))
    world.add_motor("rail", max_force=10)
    sim = Simulator(world, dt=0.02)
    upright = sim.initial_state()
    environment = Environment(
        sim,
        reward=lambda state, u: 1,
        terminated=lambda state: (abs(state.joint_q) > (2.4, 0.2)).any(),
        start=lambda rng: upright.plus(rng.uniform(-0.05, 0.05, 4)),
    )
    return TimeLimit(environment, 500)


@pytest.mark.filterwarnings("error")
def test_stable_baselines_checker_has_no_complaint():
    from stable_baselines3.common.env_checker import check_env

    check_env(cart_pole())


@pytest.fixture
def one_thread():
    """For so small a network, more threads only wait for each other."""
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(before)


def test_ppo_learns_to_keep_a_pole_up_for_longer(one_thread):
    def mean_length():
        environment, steps = cart_pole(), 0
        for seed in range(3):
            observation, ended = environment.reset(seed=seed)[0], [False]
            while not any(ended) and steps < 300:
                action, _ = model.predict(observation, deterministic=True)
                observation, _, *ended, _ = environment.step(action)
                steps += 1
        return steps / 3

    settings = {"n_steps": 512, "batch_size": 256, "learning_rate": 3e-3, "gamma": 0.95}
    model = baselines.PPO("MlpPolicy", cart_pole(), seed=0, device="cpu", **settings)
    assert mean_length() < 60
    model.learn(2048)
    assert mean_length() == 100
