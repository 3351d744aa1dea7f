import numpy as np
import pytest

import geometry as g
from tests.references import KINDS, ORIGIN, make_shape, outside, random_poses, reach
from viewer.content.tessellation import tessellate


def volume(mesh):
    return np.linalg.det(mesh.points[mesh.triangles]).sum() / 6


def directions():
    found = np.random.default_rng(0).normal(size=(300, 3))
    return found / np.linalg.norm(found, axis=1, keepdims=True)


@pytest.mark.parametrize("size", [1e-4, 1, 1e4])
@pytest.mark.parametrize("kind", KINDS)
def test_mesh_has_the_volume_and_supports_of_its_shape(kind, size):
    shape, rng = make_shape(kind, size), np.random.default_rng(1)
    pose = random_poses(rng, size)  # off the origin, a hole would change the volume
    mesh = tessellate(shape).placed(pose)
    error = 1e-12 if kind in ("box", "polytope") else 1e-2
    assert volume(mesh) / shape.volume == pytest.approx(1, abs=error)
    missing = reach(shape, pose, directions()) - (directions() @ mesh.points.T).max(1)
    assert -1e-12 < missing.min() / size <= missing.max() / size < error / 4
    assert abs(outside(shape, pose, mesh.points)).max() < 1e-12 * size


@pytest.mark.parametrize("kind", KINDS)
def test_normals_are_the_true_ones_and_never_blend_across_an_edge(kind):
    shape = make_shape(kind)
    mesh = tessellate(shape)
    assert np.linalg.norm(mesh.normals, axis=1) == pytest.approx(1)
    heights = (mesh.points * mesh.normals).sum(1)
    assert heights == pytest.approx(reach(shape, ORIGIN, mesh.normals), abs=1e-12)
    a, b, c = mesh.points[mesh.triangles].swapaxes(0, 1)
    areas = np.cross(b - a, c - a)
    agreement = np.einsum("tvi,ti->tv", mesh.normals[mesh.triangles], areas).min(1)
    assert (agreement >= 0.98 * np.linalg.norm(areas, axis=1) - 1e-15).all()


def test_nested_union_has_each_part_in_its_place():
    inner = g.Union([(g.Box(1, 2, 3), (5, 0, 0, 1, 0, 0, 0))])
    union = g.Union([(inner, (0, 0, 1, 1, 0, 0, 1)), (g.Sphere(1), ORIGIN)])
    mesh = tessellate(union)
    assert volume(mesh) == pytest.approx(union.volume, rel=1e-2)
    assert mesh.points.max(0) == pytest.approx([1, 5.5, 2.5])


def test_plane_has_no_mesh():
    with pytest.raises(ValueError, match="bounded"):
        tessellate(g.Plane())
