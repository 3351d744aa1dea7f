import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simulator import ContactWarning, State
from tests.derivatives import differences, relative
from tests.simulator import helpers as h
from tests.simulator.bridges import cases
from tests.simulator.control import machines

torch = pytest.importorskip("torch")
from simulator.torch import rollout, step  # noqa: E402

SIM, ROBOT = cases.collision(), machines.robot()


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


def test_values_with_joints_are_the_simulators():
    given = cases.jointed_inputs(ROBOT)
    given["q"][ROBOT.index("hand")] = 0  # a link's row is never read
    controls, wrenches = given.pop("controls"), given.pop("wrenches")
    run = ROBOT.rollout(ROBOT.initial_state().replace(**given), controls, wrenches)
    paths = rollout(ROBOT, **given, controls=controls, wrenches=wrenches)
    following = step(ROBOT, **given, u=controls[0], wrenches=wrenches[0])
    for path, one, name in zip(paths, following, ("q", "v", "joint_q", "joint_v"), strict=True):
        assert_array_equal(path, getattr(run, name))
        assert_array_equal(one, getattr(run, name)[1])


@pytest.mark.parametrize(
    "name",
    [
        *("q", "v", "joint_q", "joint_v", "controls", "wrenches"),
        *("mass", "inertia", "size", "center_of_mass", "gravity", "kp", "kd"),
        *("joint_damping", "joint_friction", "joint_stiffness", "armature"),
        *("rolling_friction", "static_spinning_friction"),
    ],
)
def test_each_gradient_with_joints_matches_differences(name):
    given, rng = cases.jointed_inputs(ROBOT), np.random.default_rng(1)
    given |= {"inertia": ROBOT.parameters.inertia.copy()} if name == "mass" else {}
    point = given[name] if name in given else getattr(ROBOT.parameters, name)
    weights = [torch.tensor(rng.normal(size=x.shape)) for x in rollout(ROBOT, **given)]

    def weighted(value):
        results = rollout(ROBOT, **given | {name: value})
        return sum((w * x).sum() for w, x in zip(weights, results, strict=True))

    signed = name in given or name in ("center_of_mass", "gravity")
    directions = rng.normal(size=(2, *point.shape)) * (1 if signed else point)
    (found,) = torch.autograd.grad(weighted(*(leaf := leaves(point))), leaf)
    expected = differences(lambda d: weighted(point + np.tensordot(d, directions, 1)).item(), 2)
    assert relative(np.tensordot(directions, found.numpy(), point.ndim), expected) < 1e-5


def test_wrenches_without_joints_add_to_the_controls():
    q, v, controls = cases.inputs(SIM)
    (wrenches,), (alone,) = leaves(controls), leaves(controls)
    both, once = rollout(SIM, q, v, controls, wrenches=wrenches), rollout(SIM, q, v, 2 * alone)
    assert_array_equal(both[1].detach(), once[1].detach())
    (both[1].sum() + once[1].sum()).backward()
    assert_array_equal(2 * wrenches.grad, alone.grad)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"joint_q": None, "joint_v": None}, "joint_q is missing"),
        ({"joint_v": None}, "joint_v is missing"),
        ({"joint_q": np.ones(5)}, r"joint_q must have shape \(..., 6\)"),
        ({"joint_q": np.zeros(6)}, "zero quaternion"),
        ({"controls": np.zeros((4, 6, 6))}, r"controls must have shape \(..., 6, 2\)"),
        ({"controls": None, "wrenches": np.zeros((6, 6))}, r"wrenches must have shape \(..., T, 6"),
    ],
)
def test_bad_input_with_joints_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        rollout(ROBOT, **cases.jointed_inputs(ROBOT) | change)
