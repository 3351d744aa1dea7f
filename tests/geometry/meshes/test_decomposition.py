"""Convex pieces, and the mass that goes with them."""

import pickle
from itertools import product

import numpy as np
import pytest
import trimesh
from scipy.spatial import Delaunay

from geometry import Sphere, Union
from geometry.meshes import load_mesh
from tests.geometry.meshes.samples import (
    HOME,
    L_CUBES,
    TURN,
    assert_same_mass,
    box,
    boxes,
    bracket,
    clearance,
    exported,
    inverted,
    raw,
    staircase,
    together,
)

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(("size", "offset"), [(1e-3, 0), (1e3, 0), (1, 1e6)])
def test_size_and_origin_do_not_matter(size, offset):
    mesh = bracket()
    union = load_mesh(raw(mesh.vertices * size + offset, mesh.faces))
    assert len(union.parts) <= 3
    assert_same_mass(union, boxes([size] * 3, *np.multiply(L_CUBES, size) + offset), 1e-8)
    assert clearance(union, np.multiply((1.2, 1.2, 0.5), size) + offset) > 0.1 * size


def bore_radius(pieces):
    """About the z axis: the most by which a halfspace separates it from each piece's shadow."""
    angles = np.radians(np.arange(360))
    return min((p[:, :2] @ [np.cos(angles), np.sin(angles)]).min(0).max() for p in pieces)


@pytest.mark.parametrize(("bore", "length"), [(0.85, 60), (0.3, 0.05), (0.5, 3), (0.05, 2)])
def test_a_turned_tube_keeps_its_bore_and_its_wall(bore, length):
    tube = trimesh.creation.annulus(bore, 1, length, sections=24)
    mesh = raw(TURN.apply(np.array(tube.vertices)), tube.faces)
    union = load_mesh(mesh)
    assert len(union.parts) <= 24
    assert bore_radius(p.vertices @ TURN.as_matrix() for p, _ in union.parts) > 0.8 * bore
    assert clearance(union, mesh.triangles_center).max() < 1e-6
    assert_same_mass(union, mesh)


@pytest.mark.parametrize("thickness", [0.01, 2])
def test_a_block_keeps_its_screw_holes_and_is_solid_elsewhere(thickness, load_bytes):
    holes = np.array([(0.7, 0.6, 0.05), (-0.6, 0.7, 0.08), (-0.7, -0.7, 0.03), (0.5, -0.6, 0.1)])
    rim = np.exp(2j * np.pi * np.arange(24) / 24).view(float).reshape(-1, 2)
    points = np.vstack([*(hole[:2] + hole[2] * rim for hole in holes), *product((-1, 1), (-1, 1))])
    tiles = Delaunay(points).simplices
    tiles = tiles[np.ptp(tiles // 24, axis=1) > 0]
    block = trimesh.creation.extrude_triangulation(points, tiles, thickness)
    mesh = raw(TURN.apply(np.array(block.vertices)), block.faces)
    union = load_bytes("block.stl", exported(mesh, "binary.stl"))
    for x, y, radius in holes:
        pieces = (piece.vertices @ TURN.as_matrix() - (x, y, 0) for piece, _ in union.parts)
        assert bore_radius(pieces) > 0.8 * radius
    probes = np.random.default_rng(0).uniform((-1, -1, 0), (1, 1, thickness), (5000, 3))
    in_metal = (np.linalg.norm(probes[:, None, :2] - holes[:, :2], axis=2) > holes[:, 2]).all(1)
    assert clearance(union, TURN.apply(probes[in_metal])).max() < 1e-6


def test_a_finely_meshed_ring_keeps_its_narrow_hole():
    union = load_mesh(trimesh.creation.torus(1, 0.8, 100, 50))
    assert bore_radius(piece.vertices for piece, _ in union.parts) > 0.8 * 0.2


def test_a_small_cavity_is_carved_out_of_solid_metal():
    hollow = together(box((4, 4, 4)), inverted(trimesh.creation.icosphere(1, 0.5)))
    union = load_mesh(hollow)
    probes = np.random.default_rng(0).uniform(-2, 2, (5000, 3))
    assert clearance(union, probes[np.linalg.norm(probes, axis=1) > 0.5]).max() < 1e-6
    assert clearance(union, (0, 0, 0)) > 0.3
    assert_same_mass(union, hollow)


@pytest.mark.parametrize(("tube", "most"), [(0.24, 16), (0.4, 11)])
def test_a_chain_link_is_cut_into_as_few_runs_of_its_sections_as_fit(tube, most):
    """Of 32 sections, runs of three stand out by 1.2% of the thin link and 0.8% of the thick."""
    union = load_mesh(trimesh.creation.torus(1, tube, 32, 16))
    assert len(union.parts) <= most
    assert sum(len(piece.vertices) for piece, _ in union.parts) <= 16 * (32 + most)


def test_steps_are_exact_though_a_ramp_would_be_within_the_default():
    mesh = staircase(40, rise=0.05, run=0.3)
    union = load_mesh(raw(TURN.apply(np.array(mesh.vertices)).astype("f4"), mesh.faces))
    assert len(union.parts) == 40
    assert sum(piece.volume for piece, _ in union.parts) >= mesh.volume * (1 - 1e-6)
    treads = np.c_[0.3 * np.arange(40) + 0.29, 0.05 * np.arange(1, 41), np.full(40, 0.5)]
    assert clearance(union, TURN.apply(treads + (0, 1e-4, 0))).min() > 0.9e-4
    assert clearance(union, TURN.apply(treads)).max() < 1e-5


def test_a_thin_plate_is_not_shaved_into_thinner_ones():
    plate = trimesh.creation.annulus(0.5, 1, 1e-3, sections=32)
    warped = plate.vertices + np.outer(plate.vertices[:, 0] ** 2, (0, 0, 5e-3))
    assert len(load_mesh(raw(warped, plate.faces)).parts) <= 16


@pytest.fixture(scope="module")
def ring():
    mesh = trimesh.creation.annulus(0.8, 1, 1, sections=32)
    return mesh, load_mesh(mesh)


def test_the_mesh_gives_the_mass_when_nested_and_pickled(ring):
    mesh, union = ring
    assert sum(piece.volume for piece, _ in union.parts) > 1.005 * mesh.volume
    assert_same_mass(pickle.loads(pickle.dumps(Union([(union, HOME)]))), mesh)
    with_ball = Union([(union, HOME), (Sphere(0.78), HOME)])
    assert with_ball.volume == pytest.approx(mesh.volume + Sphere(0.78).volume, rel=1e-12)
    shifted = Union([(union, HOME), (union, (0, 0, 0.5, 1, 0, 0, 0))])
    longer = mesh.copy().apply_scale([1, 1, 1.5]).apply_translation([0, 0, 0.25])
    assert_same_mass(shifted, longer, 3e-3)


def test_a_leaky_tube_warns_keeps_its_bore_and_weighs_as_its_pieces(ring):
    mesh, _ = ring
    with pytest.warns(UserWarning, match="not watertight") as caught:
        union = load_mesh(raw(mesh.vertices, np.delete(mesh.faces, [2, 3, 50], axis=0)))
    assert caught[0].filename == __file__
    assert bore_radius(piece.vertices for piece, _ in union.parts) > 0.8 * 0.8
    assert_same_mass(union, Union(union.parts))
    assert union.volume == pytest.approx(mesh.volume, rel=0.1)
