import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simulator import ContactWarning, State
from tests.derivatives import differences
from tests.simulator import helpers as h
from tests.simulator.bridges import cases

torch = pytest.importorskip("torch")
from simulator.torch import rollout, step  # noqa: E402

SIM = cases.collision()


def leaves(*arrays, dtype=torch.float64):
    return [torch.tensor(array, dtype=dtype, requires_grad=True) for array in arrays]


def loss(q, v, controls, mass):
    poses, velocities = rollout(SIM, q, v, controls, mass=mass)
    return poses.sin().sum() + velocities.square().sum()


def test_values_are_the_simulators():
    q, v, controls = cases.inputs(SIM)
    run = SIM.with_parameters(mass=[2, 3]).rollout(State(q, v), controls)
    assert run.v[-1, 1, 2] > -1  # the capsule has hit
    poses, velocities = rollout(SIM, q, v, controls, mass=[2, 3])
    assert_array_equal(poses, run.q)
    assert_array_equal(velocities, run.v)
    assert_array_equal(step(SIM, q, v, controls[0], mass=[2, 3])[1], run.v[1])


@pytest.mark.parametrize("names", cases.PARAMETER_SETS, ids="-".join)
def test_gradcheck_of_a_rollout(names):
    def function(q, v, controls, *values):
        poses, velocities = rollout(SIM, q, v, controls, **dict(zip(names, values, strict=True)))
        return poses[::4], velocities[-1]

    assert torch.autograd.gradcheck(function, leaves(*cases.inputs(SIM, names)))


def test_gradcheck_of_a_step_with_shared_inputs():
    q, v, controls, friction = cases.inputs(SIM, ["friction"])
    given = leaves(q, v, controls[:2, None], np.outer([1, 2], friction))

    def function(q, v, u, friction):
        return step(SIM, q, v, u, friction=friction)[1]

    assert function(*given).shape == (2, 2, 2, 6)
    assert torch.autograd.gradcheck(function, given)


def test_gradcheck_of_a_sliding_face():
    sim = cases.slider()
    state = sim.initial_state()

    def function(q, v, size):
        return rollout(sim, q, v, steps=3, size=size)

    assert torch.autograd.gradcheck(function, leaves(state.q, state.v, sim.parameters.size))


def test_a_loop_of_steps_finds_the_stopping_distances_slope():
    sim = cases.slider()
    (friction,), state = leaves(0.5), sim.initial_state()
    q, v = state.q, state.v
    for _ in range(50):
        q, v = step(sim, q, v, friction=[friction], static_friction=[friction])
    q[0, 0].backward()
    assert friction.grad.item() == pytest.approx(-(2**2) / (2 * 0.5**2 * h.G), rel=0.03)


def test_vmap_of_grad_is_one_batched_call_each_way(monkeypatch):
    q, v, controls, mass = map(torch.tensor, cases.inputs(SIM, ["mass"]))
    many = torch.stack([controls, 2 * controls, -controls], dim=1)
    gradient = torch.func.grad(loss, argnums=(0, 2, 3))
    expected = [gradient(q, v, many[:, i], mass) for i in range(3)]
    sizes = cases.batches_of_rollouts(monkeypatch)
    found = torch.vmap(gradient, (None, None, 1, None))(q, v, many, mass)
    assert sizes == [3, 3]
    for batch, members in zip(found, zip(*expected, strict=True), strict=True):
        assert_allclose(batch, torch.stack(members), rtol=1e-12)


def test_jacrev_matches_differences():
    q, v, _ = cases.inputs(SIM)
    found = torch.func.jacrev(lambda v: step(SIM, q, v)[1])(torch.tensor(v))
    expected = differences(lambda dv: SIM.step(State(q, v + dv.reshape(2, 6))).v, 12)
    assert_allclose(found.reshape(2, 6, 12), expected, atol=1e-6)


def test_a_compiled_function_may_call_the_simulator():
    given = leaves(*cases.inputs(SIM, ["mass"]))
    found, expected = (
        torch.autograd.grad(function(*given), given[1])[0]
        for function in (torch.compile(loss, backend="eager"), loss)
    )
    assert_array_equal(found, expected)


def test_float32_stays_float32():
    q, v, *rest = cases.inputs(SIM, ["mass"])
    single, double = leaves(*rest, dtype=torch.float32), leaves(*rest)
    value = loss(q, v, *single)
    assert value.dtype == torch.float32
    found, expected = (torch.autograd.grad(loss(q, v, *x), x) for x in (single, double))
    assert_allclose(found[0], expected[0], rtol=1e-3, atol=1e-6)


def test_smoothing_changes_the_gradient_alone():
    sim = cases.slider(gap=0.01)
    state, (friction,) = sim.initial_state(), leaves([0.5])
    hard, soft = (
        step(sim, state.q, state.v, friction=friction, smoothing=s)[1][0, 0] for s in (None, 0.01)
    )
    assert hard == soft
    assert torch.autograd.grad(hard, friction)[0] == 0
    assert torch.autograd.grad(soft, friction)[0] < 0


@pytest.mark.filterwarnings("ignore:.*torch.jit.script")
def test_other_derivatives_are_refused():
    q, v, controls, mass = leaves(*cases.inputs(SIM, ["mass"]))
    (by_v,) = torch.autograd.grad(step(SIM, q, v)[1].sum(), v, create_graph=True)
    with pytest.raises(NotImplementedError, match="first derivatives in reverse mode"):
        by_v.sum().backward()
    for transform in (torch.func.jacfwd, torch.func.hessian):
        with pytest.raises(NotImplementedError, match="first derivatives in reverse mode"):
            transform(loss)(q, v, controls, mass)


def test_a_gradient_through_trouble_warns():
    sim = cases.wedged()
    q, v = leaves(sim.initial_state().q, sim.initial_state().v)
    with pytest.warns(ContactWarning, match="wedged"):
        poses, _ = step(sim, q, v)
    with pytest.warns(ContactWarning, match="gradient of 1 of 1 rollouts"):
        poses.sum().backward()


def test_no_gradient_is_nan_or_infinite():
    q, v = leaves(*cases.inputs(SIM)[:2], dtype=torch.float32)
    with pytest.raises(ValueError, match=r"the loss's gradient with respect to v.* is nan"):
        (step(SIM, q, v)[1] * np.nan).sum().backward()
    tiny = q.detach() * torch.tensor([1, 1, 1, 1e-20, 1e-20, 1e-20, 1e-20])
    with pytest.raises(FloatingPointError, match="to q overflows float32"):
        (step(SIM, tiny.requires_grad_(), v)[0] * 1e25).sum().backward()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"q": np.ones((2, 6))}, r"q must have shape \(..., 2, 7\), not \(2, 6\)"),
        ({"q": np.zeros((2, 7))}, "zero quaternion"),
        ({"v": torch.full((2, 6), np.nan)}, r"v\[0, 0\] is nan"),
        ({"v": torch.zeros(2, 6, dtype=torch.complex64)}, "v must be real"),
        ({"v": None}, "v must be real"),
        ({"v": np.zeros((0, 2, 6))}, "must not be empty"),
        ({"v": np.zeros((3, 2, 6)), "mass": np.ones((4, 2))}, r"\(3,\) in v and \(4,\) in mass"),
        ({"controls": np.zeros((2, 6)), "steps": None}, r"controls must have shape \(..., T, 2"),
        ({"controls": np.zeros((3, 2, 6))}, r"controls must have shape \(..., 2, 2, 6\)"),
        ({"steps": None}, "both missing"),
        ({"u": np.zeros((2, 6))}, "rollout takes controls"),
        ({"weight": [1, 1]}, "weight is no parameter"),
        ({"mass": [1, -1]}, "must be positive"),
        ({"smoothing": -1}, "smoothing must be at least 0"),
        ({"sim": SIM.with_parameters(mass=np.ones((3, 2)))}, "by keyword"),
    ],
)
def test_bad_input_is_named(change, message):
    q, v, _ = cases.inputs(SIM)
    with pytest.raises(ValueError, match=message):
        rollout(**{"sim": SIM, "q": q, "v": v, "steps": 2} | change)
