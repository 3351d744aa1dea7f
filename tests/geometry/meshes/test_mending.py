"""Imperfect meshes, and meshes of several parts."""

from itertools import product

import numpy as np
import pytest
import trimesh

from geometry import Box, Union
from geometry.meshes import load_mesh
from tests.geometry.meshes.samples import (
    L_CUBES,
    TURN,
    assert_same_mass,
    box,
    boxes,
    clearance,
    exported,
    inverted,
    mixed,
    raw,
    soup,
    together,
)

pytestmark = pytest.mark.filterwarnings("error")


def cracked(mesh):
    loose = soup(mesh)
    noise = np.random.default_rng(0).uniform(-1e-6, 1e-6, loose.vertices.shape)
    return raw(loose.vertices + noise, loose.faces)


FLAWS = {
    "inverted": inverted,
    "mixed winding": mixed,
    "duplicate vertices": lambda mesh: mixed(soup(mesh)),
    "cracks": cracked,
    "repeated faces": lambda mesh: raw(mesh.vertices, [*mesh.faces, *mesh.faces[:3]]),
    "repeated part": lambda mesh: together(mesh, mesh),
    "repeated soup": lambda mesh: soup(together(mesh, mesh)),
    "two-sided": lambda mesh: together(mesh, inverted(mesh)),
    "two-sided soup": lambda mesh: soup(together(mesh, inverted(mesh))),
    "collapsed faces": lambda mesh: raw(mesh.vertices, [*mesh.faces, (0, 0, 1), (2, 2, 2)]),
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_flaws_that_leave_no_doubt_are_mended_silently(flaw):
    egg = trimesh.creation.icosphere(2).apply_scale([1, 2, 3]).apply_translation([1, 0, 0])
    assert_same_mass(load_mesh(FLAWS[flaw](egg)), egg, 1e-5 if flaw == "cracks" else 1e-9)


@pytest.mark.parametrize("wound", [soup, lambda mesh: soup(inverted(mesh))])
@pytest.mark.parametrize(
    "centres", [L_CUBES, [(0, 0, 0), (1, 1, 0), (2, 2, 1)], list(product(range(3), repeat=3))]
)
def test_parts_that_share_faces_edges_or_corners(centres, wound):
    mesh = together(*(box((1, 1, 1), centre) for centre in centres))
    union = load_mesh(wound(raw(TURN.apply(np.array(mesh.vertices)), mesh.faces)))
    assert len(union.parts) == len(centres)
    pose = (0, 0, 0, *TURN.as_quat(scalar_first=True))
    assert_same_mass(union, Union([(boxes((1, 1, 1), *centres), pose)]))


@pytest.mark.parametrize("second", [soup, inverted])
def test_overlapping_parts_count_once(second):
    mesh = together(box((2, 1, 1), (1, 0.5, 0.5)), second(box((1, 2, 1), (0.5, 1, 0.5))))
    assert_same_mass(load_mesh(mesh), boxes((1, 1, 1), *L_CUBES), 3e-3)
    assert_same_mass(load_mesh(soup(mesh)), boxes((1, 1, 1), *L_CUBES), 3e-3)


def test_a_part_within_another_that_winds_alike_is_no_cavity():
    mesh = together(box(), box((0.5, 0.5, 0.5)), inverted(box(centre=(5, 0, 0))))
    assert_same_mass(load_mesh(mesh), boxes((1, 2, 3), (0, 0, 0), (5, 0, 0)))


@pytest.mark.parametrize("wound", [lambda mesh: mesh, inverted])
def test_a_cavity_is_empty_but_for_what_floats_in_it(wound):
    rattle = together(box((4, 4, 4)), inverted(box((2.4, 3, 3), (0.2, 0, 0))), box((1, 1, 1)))
    union = load_mesh(wound(rattle))
    assert_same_mass(union, rattle)
    assert (clearance(union, [(1, 0, 0), (0, -1, 0), (1, 1, 1)]) > 0.2).all()
    assert (clearance(union, [(0, 0, 0), (0.1, 0.1, 1.8), (-1.7, 0.1, 0.1)]) < 1e-9).all()


def test_a_box_without_a_lid_is_its_hull(load_bytes):
    mesh = box()
    lidless = mixed(raw(mesh.vertices, mesh.faces[mesh.face_normals[:, 2] < 0.5]))
    with pytest.warns(UserWarning, match=r"open\.stl' is not watertight"):
        assert_same_mass(load_bytes("open.stl", exported(lidless, "binary.stl")), Box(1, 2, 3))


def test_flat_parts_are_left_out():
    sheet = raw(TURN.apply([(0, 0, 9), (5, 0, 9), (0, 5, 9)]).astype("f4"), [(0, 1, 2), (2, 1, 0)])
    line = raw([(7, 0, 0), (8, 0, 0), (9, 0, 0)], [(0, 1, 2)])
    with pytest.warns(UserWarning, match="without 2 of its parts, for being flat"):
        assert_same_mass(load_mesh(together(box(), sheet, line)), Box(1, 2, 3))
    for mesh, convex in product([sheet, line, box((1, 1, 0))], [False, True]):
        with pytest.raises(ValueError, match="it is flat"):
            load_mesh(mesh, convex=convex)


def test_loose_panels_give_their_hull():
    triangles = box().triangles
    shrunk = 0.99 * triangles + 0.01 * triangles.mean(1, keepdims=True)
    with pytest.warns(UserWarning, match="hull of all"):
        union = load_mesh(raw(shrunk.reshape(-1, 3), np.arange(36).reshape(-1, 3)))
    assert_same_mass(union, Box(1, 2, 3), 1e-3)
