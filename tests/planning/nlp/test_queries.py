import gc

import casadi as ca
import numpy as np
import pytest

import geometry as g
from planning.nlp.queries import offset_distance_function, scaling_function
from tests.derivatives import differences, relative

BOX, SLAB, COUNT = g.Box(1, 0.6, 0.4), g.Box(0.5, 2, 0.3), 3
ELBOW = g.Union([(g.Cone(0.3, 1), (0.4, 0, 0, 1, 1, 0, 0)), (BOX, (-0.5, 0, 0, 1, 0, 0, 0))])
CASES = {
    "curved": (scaling_function, g.Capsule(0.2, 1), g.Ellipsoid(0.5, 0.3, 0.8), {}),
    "union": (scaling_function, ELBOW, g.Cylinder(0.4, 0.5), {}),
    "offset": (offset_distance_function, BOX, SLAB, {}),
    "normal": (offset_distance_function, BOX, SLAB, {"normal": True}),
}


@pytest.mark.parametrize("name", CASES)
def test_values_and_two_derivatives_at_any_quaternion_length(name):
    build, a, b, options = CASES[name]
    function, rng = build(a, b, 1e-2, COUNT, **options), np.random.default_rng(0)
    point = rng.normal(size=(COUNT, 14))
    query = g.scaling if build is scaling_function else g.offset_distance
    expected = query(a, point[:, :7], b, point[:, 7:], 1e-2)
    found = function(point[:, :7].T, point[:, 7:].T).full()
    assert found[0] == pytest.approx(expected.value, rel=1e-12)
    if options:
        assert pytest.approx(expected.normal, abs=1e-12) == found[1:].T

    x = ca.MX.sym("x", 14 * COUNT)
    poses = ca.reshape(x, 14, COUNT)
    total = ca.dot(ca.DM(rng.normal(size=found.shape)), function(poses[:7, :], poses[7:, :]))
    hessian, gradient = ca.hessian(total, x)
    assert hessian.nnz() <= COUNT * 14**2
    everything, flat = ca.Function("f", [x], [total, gradient, hessian]), point.ravel()
    for order in (0, 1):
        slopes = differences(lambda d, i=order: everything(flat + d)[i].full().ravel(), len(flat))
        assert relative(everything(flat)[order + 1].full().squeeze(), slopes.squeeze()) < 1e-6


def test_in_a_users_own_problem_that_outlives_the_function():
    opti = ca.Opti()
    position = opti.variable(3)
    alpha = scaling_function(g.Sphere(0.5), g.Sphere(1.0), 1e-8)
    opti.subject_to(alpha(ca.vertcat(position, 1, 0, 0, 0), [0, 0, 0, 1, 0, 0, 0]) >= 1)
    opti.minimize(ca.sumsqr(position - ca.DM([0.3, 0.4, 0])))
    opti.set_initial(position, [1, 1, 1])
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    del alpha
    gc.collect()
    assert opti.solve().value(position) == pytest.approx([0.9, 1.2, 0], abs=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: scaling_function(BOX, BOX, 0.0), "smoothing"),
        (lambda: scaling_function(BOX, "box", 1e-3), "b must be a shape"),
        (lambda: scaling_function(BOX, BOX, 1e-3, 0), "count"),
        (lambda: offset_distance_function(BOX, g.Sphere(1), 1e-3), "only boxes"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
