import os

import numpy as np
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from numpy.testing import assert_array_equal

from simulator import ContactWarning, Simulator, State
from simulator.cluster import Cluster
from tests.simulator import helpers as h
from tests.simulator.bridges import cases
from tests.simulator.control import machines

SIM, BATCH, STEPS = cases.collision(), 19, 12
RNG = np.random.default_rng(0)
WARM = SIM.step(SIM.initial_state())  # it carries first guesses, which must travel too
STARTS = State.stack([WARM.plus(dx) for dx in 0.1 * RNG.normal(size=(BATCH, 1)) * np.eye(24)[12]])
CONTROLS = RNG.normal(size=(BATCH, STEPS, 2, 6))
COTANGENTS = RNG.normal(size=(BATCH, STEPS + 1, 24))
FACTORS = RNG.uniform(0.9, 1, (BATCH, 1))
PARAMETERS = {"mass": FACTORS * (1, 2), "size": FACTORS[..., None] * SIM.parameters.size}


@pytest.fixture(scope="module")
def client():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as pool, Client(pool) as client:
        yield client


def assert_same_runs(found, expected):
    for name in ("q", "v", "joint_q", "joint_v"):
        assert_array_equal(getattr(found, name), getattr(expected, name), name, strict=True)
    assert_same_fields(found.report, expected.report)


def assert_same_fields(found, expected):
    assert type(found) is type(expected)
    for name, values in vars(expected).items():
        assert_array_equal(getattr(found, name), values, name, strict=True)


@pytest.mark.parametrize(
    ("state", "controls", "parameters", "cotangent", "smoothing"),
    [
        (STARTS, None, {}, COTANGENTS, None),
        (State(STARTS.q, STARTS.v), CONTROLS[0], {"friction": (0.2, 0.3)}, COTANGENTS[0], None),
        (WARM, CONTROLS, {}, COTANGENTS, 0.01),
        (WARM, CONTROLS[0], PARAMETERS, COTANGENTS, None),
        (STARTS, CONTROLS, PARAMETERS, COTANGENTS, None),
        (State.stack([WARM]), None, {}, COTANGENTS[0], None),
        (WARM, CONTROLS[0], {}, COTANGENTS[0], None),
    ],
    ids=["states", "cold", "controls", "parameters", "all", "one", "single"],
)
def test_results_have_the_local_bits(client, state, controls, parameters, cotangent, smoothing):
    sim, cluster = (s.with_parameters(**parameters) for s in (SIM, Cluster(client, SIM)))
    run, expected = (s.rollout(state, controls, steps=STEPS) for s in (cluster, sim))
    assert_same_runs(run, expected)
    assert_same_runs(sim.rollout(run[5], steps=2), sim.rollout(expected[5], steps=2))
    gradient = sim.backward(expected, cotangent, smoothing=smoothing)
    assert_same_fields(sim.backward(run, cotangent, smoothing=smoothing), gradient)
    assert_same_fields(cluster.backward(expected, cotangent, smoothing=smoothing), gradient)


@pytest.mark.parametrize("smoothing", [None, 0.01])
def test_losses_and_gradients_come_from_the_workers(client, smoothing):
    here = os.getpid()

    def loss(run):
        assert os.getpid() != here
        cotangent = np.zeros((len(run), 24))
        cotangent[-1, 0] = 2 * run.q[-1, 0, 0]
        return run.q[-1, 0, 0] * run.q[-1, 0, 0], cotangent

    sim = SIM.with_parameters(**PARAMETERS)
    values, gradient = Cluster(client, sim).gradient(loss, WARM, CONTROLS, smoothing=smoothing)
    run, cotangents = sim.rollout(WARM, CONTROLS), np.zeros_like(COTANGENTS)
    cotangents[:, -1, 0] = 2 * run.q[:, -1, 0, 0]
    assert_array_equal(values, run.q[:, -1, 0, 0] ** 2)
    assert_same_fields(gradient, sim.backward(run, cotangents, smoothing=smoothing))


@pytest.mark.parametrize("method", ["rollout", "backward"])
def test_a_worker_that_ends_midway_changes_nothing(client, tmp_path, method):
    last_words = tmp_path / "ended"

    class Mortal(WorkerPlugin):
        """The first worker to finish two pieces ends, before it can hand over the second."""

        finished = 0

        def transition(self, key, start, finish, **details):
            self.finished += (start, finish) == ("executing", "memory")
            if self.finished == 2:
                try:
                    last_words.touch(exist_ok=False)
                except FileExistsError:
                    return
                os._exit(1)

    client.wait_for_workers(2, timeout=60)
    client.register_plugin(Mortal(), name="mortal")
    cluster, expected, shown = Cluster(client, SIM), SIM.rollout(STARTS, CONTROLS), []
    options = {"progress": lambda done, total: shown.append(done / total)}
    if method == "rollout":
        assert_same_runs(cluster.rollout(STARTS, CONTROLS, **options), expected)
    else:
        gradient = cluster.backward(expected, COTANGENTS, **options)
        assert_same_fields(gradient, SIM.backward(expected, COTANGENTS))
    assert last_words.exists()
    assert shown == sorted(set(shown))
    assert shown[-1] == 1
    client.wait_for_workers(2, timeout=60)
    client.unregister_worker_plugin("mortal")


def test_trouble_on_a_worker_warns_here(client):
    starts = State.stack([cases.wedged().initial_state()] * 2)
    with pytest.warns(ContactWarning, match="wedged"):
        Cluster(client, cases.wedged()).rollout(starts, steps=2)
    with pytest.warns(ContactWarning, match="wedged"):
        _, gradient = Cluster(client, cases.wedged()).gradient(
            lambda run: (0, np.ones((3, 12))), starts, steps=2
        )
    assert not gradient.converged.any()


def test_a_derivative_through_a_bounded_pile_warns_here(client):
    sim = Simulator(h.jumble())
    state, cotangent = sim.initial_state(), np.ones((3, 2 * sim.dofs))
    for _ in range(50):
        if (following := sim.step(state)).report.residual > 1e-4:
            break
        state = following
    run = sim.rollout(State.stack([state]), steps=2)
    with pytest.warns(ContactWarning, match="exact_piles=True"):
        Cluster(client, sim).backward(run, cotangent)
    with pytest.warns(ContactWarning, match="exact_piles=True"):
        Cluster(client, Simulator(h.jumble())).gradient(lambda _: (0, cotangent), run[0], steps=2)


def test_errors_name_the_member_of_the_whole_batch(client):
    cluster, controls = Cluster(client, SIM.with_parameters(mass=(1e-6, 1))), CONTROLS * 0
    controls[13, 2, 0, 2] = 1e30
    with pytest.raises(FloatingPointError, match="step 2 of rollout 13:"):
        cluster.rollout(WARM, controls)
    with pytest.raises(ValueError, match=r"the cotangent of rollout \d+ must have shape \(3, 24\)"):
        cluster.gradient(lambda run: (0, [1]), STARTS, steps=2)


def test_bad_input_is_named(client):
    with pytest.raises(ValueError, match="client must be"):
        Cluster(SIM, client)
    cluster, run = Cluster(client, SIM), SIM.rollout(STARTS, CONTROLS)
    with pytest.raises(ValueError, match="another simulator"):
        cluster.with_parameters(mass=(3, 3)).backward(run, COTANGENTS)
    with pytest.raises(ValueError, match="cotangent must have shape"):
        cluster.backward(run, COTANGENTS[:3])
    with pytest.raises(ValueError, match="19 in state and 3 in controls"):
        cluster.rollout(STARTS, CONTROLS[:3])
    with pytest.raises(ValueError, match="no batch to spread"):
        cluster.gradient(print, WARM, steps=2)


def test_a_closed_client_is_named(client):
    with Client(client.scheduler.address, set_as_default=False) as other:
        cluster = Cluster(other, SIM)
    with pytest.raises(ValueError, match="the dask client is closed"):
        cluster.rollout(STARTS, CONTROLS)


ROBOT = machines.robot()
MOVING = ROBOT.step(ROBOT.initial_state())
SPEEDS = State.stack([MOVING.replace(joint_v=v) for v in RNG.normal(size=(BATCH, 5))])
COMMANDS, WRENCHES = RNG.normal(size=(BATCH, 4, 2)), RNG.normal(0, 0.1, (BATCH, 4, 6, 6))
SEEDS, BODY_SEEDS = RNG.normal(size=(BATCH, 5, 2 * ROBOT.dofs)), RNG.normal(size=(BATCH, 5, 72))
GAINS = {"kp": FACTORS * (3, 0), "center_of_mass": RNG.normal(0, 0.005, (BATCH, 6, 3))}
FRICTIONS = {"joint_friction": np.outer(np.arange(BATCH) > 9, np.full(5, 0.01))}
SERVOS = machines.pendulum(kp=5).with_parameters(joint_friction=FRICTIONS["joint_friction"][:, :1])


@pytest.mark.parametrize(
    ("sim", "state", "inputs", "cotangents"),
    [
        (ROBOT, SPEEDS, (COMMANDS[0], WRENCHES), (SEEDS,)),
        (ROBOT, MOVING, (COMMANDS, WRENCHES[0]), (None, BODY_SEEDS[0])),
        (ROBOT.with_parameters(**GAINS), MOVING, (COMMANDS[0],), (SEEDS[0], BODY_SEEDS)),
        (ROBOT.with_parameters(**GAINS), SPEEDS, (None, WRENCHES), (SEEDS, BODY_SEEDS)),
        (ROBOT.with_parameters(**FRICTIONS), SPEEDS, (COMMANDS,), (SEEDS,)),
        (SERVOS, SERVOS.initial_state(), (COMMANDS[..., :1],), (SEEDS[..., :2],)),
        (SIM, WARM, (CONTROLS[0], CONTROLS), (COTANGENTS, COTANGENTS[0])),
    ],
    ids=["states", "controls", "parameters", "all", "some friction", "all shaped", "no joints"],
)
def test_joints_and_wrenches_have_the_local_bits(client, sim, state, inputs, cotangents):
    cluster = Cluster(client, sim)
    run, expected = cluster.rollout(state, *inputs), sim.rollout(state, *inputs)
    assert_same_runs(run, expected)
    assert_same_runs(sim.rollout(run[2], steps=2), sim.rollout(expected[2], steps=2))
    gradient = sim.backward(expected, *cotangents)
    assert_same_fields(sim.backward(run, *cotangents), gradient)
    assert_same_fields(cluster.backward(expected, *cotangents), gradient)


def test_a_loss_on_a_link_comes_from_the_workers(client):
    sim, seed = ROBOT.with_parameters(**GAINS), np.zeros((5, 72))
    seed[-1, 2] = 1  # the height of the hand
    values, gradient = Cluster(client, sim).gradient(
        lambda run: (run.q[-1, 0, 2], None, seed), MOVING, COMMANDS, WRENCHES[0]
    )
    run = sim.rollout(MOVING, COMMANDS, WRENCHES[0])
    assert_array_equal(values, run.q[:, -1, 0, 2])
    assert_same_fields(gradient, sim.backward(run, None, seed))
