import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simulator import ContactWarning, State
from tests.derivatives import relative
from tests.simulator.bridges import cases
from tests.simulator.control import machines

jax = pytest.importorskip("jax")
from jax.test_util import check_grads  # noqa: E402

from simulator.jax import rollout, step  # noqa: E402

SIM = cases.collision()


@pytest.fixture(autouse=True)
def _double_precision():
    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", before)


def loss(q, v, controls, mass):
    poses, velocities = rollout(SIM, q, v, controls, mass=mass)
    return jax.numpy.sin(poses[1:]).sum() + (velocities[1:] ** 2).sum()


def scanned_loss(q, v, controls, mass):
    def advance(state, u):
        q, v = step(SIM, *state, u, mass=mass)
        return (q, v), jax.numpy.sin(q).sum() + (v**2).sum()

    return jax.lax.scan(advance, (q, v), controls)[1].sum()


def test_values_are_the_simulators():
    q, v, controls = cases.inputs(SIM)
    run = SIM.with_parameters(mass=[2, 3]).rollout(State(q, v), controls)
    poses, velocities = jax.jit(rollout, static_argnums=0)(SIM, q, v, controls, mass=[2, 3])
    assert_array_equal(poses, run.q)
    assert_array_equal(velocities, run.v)


@pytest.mark.parametrize("names", cases.PARAMETER_SETS, ids="-".join)
def test_check_grads_of_a_rollout(names):
    @jax.jit
    def function(q, v, controls, *values):
        return rollout(SIM, q, v, controls, **dict(zip(names, values, strict=True)))

    check_grads(function, cases.inputs(SIM, names), order=1, modes=["rev"], eps=1e-7)


def test_check_grads_of_a_step_with_shared_inputs():
    def function(q, v, u, friction):
        return step(SIM, q, v, u, friction=friction)

    q, v, controls, friction = cases.inputs(SIM, ["friction"])
    given = q, v, controls[:3, None], np.array([friction, 2 * friction])
    assert function(*given)[0].shape == (3, 2, 2, 7)
    check_grads(function, given, order=1, modes=["rev"], eps=1e-7)


@pytest.mark.parametrize("double", [True, False])
def test_a_scan_of_steps_has_the_rollouts_gradient(double):
    given, every = cases.inputs(SIM, ["mass"]), (0, 1, 2, 3)
    expected = jax.grad(loss, every)(*given)
    jax.config.update("jax_enable_x64", double)
    for found, wanted in zip(jax.jit(jax.grad(scanned_loss, every))(*given), expected, strict=True):
        assert found.dtype == (np.float64 if double else np.float32)
        assert relative(np.asarray(found), np.asarray(wanted)) < (1e-7 if double else 1e-4)


def test_vmap_of_grad_is_one_batched_call_each_way(monkeypatch):
    q, v, controls, mass = cases.inputs(SIM, ["mass"])
    many = np.stack([controls, 2 * controls, -controls], axis=1)
    gradient = jax.jit(jax.grad(loss, (0, 2, 3)))
    expected = jax.block_until_ready([gradient(q, v, many[:, i], mass) for i in range(3)])
    sizes = cases.batches_of_rollouts(monkeypatch)
    found = jax.block_until_ready(jax.vmap(gradient, (None, None, 1, None))(q, v, many, mass))
    assert sizes == [3, 3]
    for batch, members in zip(found, zip(*expected, strict=True), strict=True):
        assert_allclose(batch, np.stack(members), rtol=1e-12)


def test_double_precision_within_a_block_reaches_other_threads():
    jax.config.update("jax_enable_x64", False)
    q, v, _ = cases.inputs(SIM)
    with jax.enable_x64(True):
        function, square = jax.jit(lambda v: step(SIM, q, v)[1]), jax.numpy.ones((1000, 1000))
        for _ in range(2):  # once compiled, a call whose input is not ready waits on another thread
            found = function(v + 0 * (square @ square).sum())
    assert_array_equal(found, SIM.step(State(q, v)).v)


def test_a_loop_outside_jit_compiles_once(caplog):
    state = step(SIM, *step(SIM, *cases.inputs(SIM)[:2]))
    with jax.log_compiles():
        step(SIM, *state)
        assert not caplog.records
        step(cases.collision(), *state)
        assert caplog.records


def test_smoothing_feels_a_contact_before_it_is_made():
    sim = cases.slider(gap=0.01)
    state = sim.initial_state()

    def speed(friction, smoothing):
        return step(sim, state.q, state.v, friction=[friction], smoothing=smoothing)[1][0, 0]

    assert jax.grad(speed)(0.5, None) == 0
    assert jax.grad(speed)(0.5, 0.01) < 0


def test_other_derivatives_are_refused():
    given = cases.inputs(SIM, ["mass"])
    with pytest.raises(TypeError, match="forward-mode"):
        jax.jvp(loss, given, given)
    for transform in (jax.hessian, lambda function: jax.jacrev(jax.grad(function))):
        with pytest.raises(NotImplementedError, match="first derivatives in reverse mode"):
            transform(loss)(*given)


def test_a_gradient_through_trouble_warns():
    sim = cases.wedged()
    state = sim.initial_state()
    gradient = jax.jit(jax.grad(lambda v: step(sim, state.q, v)[0].sum()))
    with pytest.warns(ContactWarning) as caught:
        gradient(state.v).block_until_ready()
    assert any("gradient of 1 of 1 rollouts" in str(warning.message) for warning in caught)


def test_bad_input_is_named():
    q, v, _ = cases.inputs(SIM)
    with pytest.raises(ValueError, match=r"v must have shape \(..., 2, 6\)"):
        jax.eval_shape(lambda q: step(SIM, q, q), q)
    with pytest.raises(ValueError, match="mass must be an array of real numbers"):
        step(SIM, q, v, mass="heavy")
    with pytest.raises((ValueError, jax.errors.JaxRuntimeError), match=r"v\[0, 0\] is nan"):
        jax.block_until_ready(step(SIM, q, v * np.nan))


def test_a_scan_with_joints_has_the_simulators_values_and_the_slopes_of_differences():
    sim = machines.robot()
    given = cases.jointed_inputs(sim) | {"armature": sim.parameters.armature.copy()}

    @jax.jit
    def last(given):
        def advance(state, inputs):
            (q, v, joint_q, joint_v), (u, wrenches) = state, inputs
            keywords = {"joint_q": joint_q, "joint_v": joint_v, "wrenches": wrenches}
            return step(sim, q, v, u, **keywords, armature=given["armature"]), None

        first = tuple(given[name] for name in ("q", "v", "joint_q", "joint_v"))
        return jax.lax.scan(advance, first, (given["controls"], given["wrenches"]))[0]

    for found, path in zip(last(given), rollout(sim, **given), strict=True):
        assert_allclose(found, path[-1], atol=1e-8)
    check_grads(last, (given,), order=1, modes=["rev"], eps=1e-7)


def test_a_batch_of_gains_and_of_starts_with_joints():
    sim, gains, angles = machines.pendulum(kp=1), np.array([[2.0], [30]]), np.array([[0.1], [0.7]])
    state = sim.initial_state()

    def height(kp, joint_q):
        keywords = {"joint_q": joint_q, "joint_v": state.joint_v, "kp": kp}
        return rollout(sim, state.q, state.v, steps=9, **keywords)[0][..., -1, 0, 2].sum()

    mapped = jax.vmap(jax.grad(height, (0, 1)))(gains, angles)
    assert_allclose(mapped, jax.grad(height, (0, 1))(gains, angles), rtol=1e-12)
    check_grads(height, (gains, angles), order=1, modes=["rev"], eps=1e-6)
