import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from geometry import algebra, rotations
from tests.derivatives import differences

TURNS = [np.array([0.6, -0.48, 0.64]) * angle for angle in (0, 1e-9, 9e-4, 2e-3, 0.7, 3.1)]


@pytest.mark.parametrize("turn", TURNS)
def test_maps_agree_with_scipy(turn):
    origin = Rotation.from_rotvec([0.3, 2.0, -1.0])
    base, expected = origin.as_quat(scalar_first=True), Rotation.from_rotvec(turn) * origin
    found = rotations.product(rotations.exponential(turn), base)
    assert rotations.matrices(found) == pytest.approx(expected.as_matrix(), abs=1e-14)
    for sign in (1, -1):
        assert rotations.between(sign * found, base) == pytest.approx(turn, abs=1e-14)


@pytest.mark.parametrize("turn", TURNS)
def test_jacobians(turn):
    start = Rotation.from_rotvec(turn)
    found = rotations.logarithm_jacobian(turn)
    expected = differences(lambda d: (Rotation.from_rotvec(d) * start).as_rotvec(), 3)
    assert found == pytest.approx(expected, abs=1e-8)
    assert rotations.exponential_jacobian(turn) @ found == pytest.approx(np.eye(3), abs=1e-12)


def test_batches_agree_with_the_kernels_formulas():
    a, b = Rotation.random(40, np.random.default_rng(0)).as_quat().reshape(2, 20, 4)
    first, second = (algebra.Quat(q[:, 0], algebra.Vec(*q[:, 1:].T)) for q in (a, b))
    w, v = algebra.compose(first, algebra.conjugate(second))
    found = rotations.product(a, rotations.conjugate(b))
    assert found == pytest.approx(np.transpose([w, *v]), abs=1e-15)
    assert rotations.matrices(a) == pytest.approx(np.transpose(algebra.rotation(first)), abs=1e-15)
