"""How far pieces stand out, against closed forms and against dense sampling."""

import logging
import re
import time

import numpy as np
import pytest
import trimesh
from scipy.spatial import ConvexHull
from trimesh.creation import annulus, icosphere, revolve, torus

from geometry.jit import progress
from geometry.meshes import decomposition, fitting, load_mesh
from geometry.meshes.mesh import Mesh
from geometry.meshes.stand_out import Gauge
from tests.geometry.meshes.samples import (
    TURN,
    box,
    bracket,
    clearance,
    exported,
    inverted,
    raw,
    together,
)

pytestmark = pytest.mark.filterwarnings("error")


def turned(mesh):
    return raw(TURN.apply(np.array(mesh.vertices)) + (0.3, 0.1, -0.2), mesh.faces)


def cup(bore, floor):
    outline = [(0, 0), (1, 0), (1, 1), (bore, 1), (bore, floor), (0, floor)]
    return revolve(np.array(outline), sections=16)


def hills():
    block = box((2, 2, 1)).subdivide().subdivide()
    x, y, z = block.vertices.T
    return raw(np.c_[x, y, z + 0.2 * (z + 0.5) * np.sin(3 * x) * np.cos(3 * y)], block.faces)


def gear():
    wheel = annulus(0.3, 1, 0.3, sections=24)
    x, y, _ = wheel.vertices.T
    teeth = 1 + 0.15 * np.cos(6 * np.arctan2(y, x)) * (np.hypot(x, y) > 0.5)
    return raw(wheel.vertices * np.c_[teeth, teeth, np.ones(len(x))], wheel.faces)


PARTS = {
    "blind hole": lambda: cup(0.3, 0.4),
    "thin cup": lambda: cup(0.98, 0.02),
    "gear": gear,
    "hills": hills,
    "link": lambda: torus(1, 0.3, 16, 6),
    "shells": lambda: together(box((2, 2, 2)), inverted(icosphere(0, 0.8)), box(centre=(3, 0, 0))),
}


def is_inside(mesh, points):
    """By the solid angle."""
    rays = mesh.triangles - points[:, None, None]
    a, b, c = np.moveaxis(rays / np.linalg.norm(rays, axis=3, keepdims=True), 2, 0)
    halves = np.arctan2((np.cross(a, b) * c).sum(2), 1 + (a * b + b * c + c * a).sum(2))
    return halves.sum(1) > np.pi


def distances(mesh, points):
    """From the solid, by every triangle."""
    outside, found = ~is_inside(mesh, points), np.zeros(len(points))
    probes = np.repeat(points[outside], len(mesh.faces), axis=0)
    nearest = trimesh.triangles.closest_point(
        np.tile(mesh.triangles, (outside.sum(), 1, 1)), probes
    )
    found[outside] = np.linalg.norm(nearest - probes, axis=1).reshape(-1, len(mesh.faces)).min(1)
    return found


def sampled_stand_out(mesh, pieces, count=600):
    """Points on the pieces' faces, and then steps from the best toward corners of their pieces."""
    rng = np.random.default_rng(0)
    faces = [piece[ConvexHull(piece).simplices] for piece in pieces]
    owners = np.repeat(np.arange(len(pieces)), [len(own) for own in faces])
    faces = np.concatenate(faces)
    areas = trimesh.triangles.area(faces)
    drawn = rng.choice(len(faces), count, p=areas / areas.sum())
    owners, points = (
        owners[drawn],
        np.einsum("ki,kij->kj", rng.dirichlet([1] * 3, count), faces[drawn]),
    )
    found = distances(mesh, points)
    for step in (0.3, 0.1, 0.03):
        best = np.argsort(-found)[:6].repeat(20)
        shares = step * rng.random((len(best), 1))
        corners = [pieces[i][rng.integers(len(pieces[i]))] for i in owners[best]]
        moved = points[best] + shares * (corners - points[best])
        owners, points = np.r_[owners, owners[best]], np.r_[points, moved]
        found = np.r_[found, distances(mesh, moved)]
    return found.max()


def figure_in(caught):
    (warning,) = caught
    return float(re.search(r"by up to (\S+) m", str(warning.message))[1])


@pytest.mark.parametrize(
    ("name", "tolerance"), [*((name, None) for name in PARTS), ("gear", 1e-3), ("link", 0.1)]
)
def test_pieces_cover_the_solid_and_stay_within_the_tolerance(name, tolerance):
    mesh = turned(PARTS[name]())
    union = load_mesh(mesh, tolerance=tolerance)
    pieces = [piece.vertices for piece, _ in union.parts]
    assert sampled_stand_out(mesh, pieces, 300) <= (tolerance or 0.01 * mesh.extents.max())
    rng = np.random.default_rng(0)
    below = mesh.triangles_center - rng.uniform(0, 0.3, (len(mesh.faces), 1)) * mesh.face_normals
    solid = np.r_[mesh.vertices, mesh.triangles_center, below[is_inside(mesh, below)]]
    assert clearance(union, solid).max() < 1e-5


@pytest.mark.usefixtures("own_cache")
@pytest.mark.parametrize("name", ["gear", "hills", "link"])
def test_with_too_few_cuts_the_figure_is_a_close_bound_also_from_the_cache(name, monkeypatch):
    mesh = turned(PARTS[name]())
    monkeypatch.setattr(fitting, "MAX_CUTS", 1)
    with pytest.warns(UserWarning, match="the Trimesh.*1% of its size.*load_surface") as caught:
        union = load_mesh(mesh)
    sampled = sampled_stand_out(mesh, [piece.vertices for piece, _ in union.parts])
    assert sampled <= figure_in(caught) <= 1.1 * sampled
    assert caught[0].filename == __file__
    monkeypatch.delattr(decomposition, "fitted")
    with pytest.warns(UserWarning, match="stand out") as again:
        load_mesh(mesh)
    assert figure_in(again) == figure_in(caught)


@pytest.mark.parametrize(
    ("mesh", "truth"),
    [
        (annulus(0.2, 1, 0.01, sections=48), 0.2 * np.cos(np.pi / 48)),  # on the axis
        (bracket(), 0.5),  # within a face of the hull
        (together(box((4, 4, 4)), inverted(box((1, 2, 3), (0.7, 0, 0.2)))), 0.5),  # deep inside
        (together(box(), box(centre=(4, 0, 0))), 1.5),  # between parts
    ],
)
def test_a_hull_warns_with_its_true_figure_only_past_a_given_tolerance(mesh, truth, load_bytes):
    data = exported(turned(mesh), "binary.stl")
    options = {"scale": 0.001, "convex": True}
    with pytest.warns(UserWarning, match=r"hull of '.*part\.stl'.*convex=False") as caught:
        load_bytes("part.stl", data, tolerance=0.99e-3 * truth, **options)
    assert 1 - 1e-6 <= figure_in(caught) / (0.001 * truth) <= 1.02
    load_bytes("part.stl", data, tolerance=1.02e-3 * truth, **options)
    load_bytes("part.stl", data, **options)


def test_any_polytope_is_measured_against_the_solid_and_not_its_surface():
    gauge, rng = Gauge(Mesh(box().vertices, box().faces)), np.random.default_rng(0)
    for size in np.geomspace(0.05, 2, 20):
        points = rng.normal(0, size, (8, 3))
        truth = np.linalg.norm(np.maximum(abs(points) - (0.5, 1, 1.5), 0), axis=1).max()
        assert truth <= gauge.measure(ConvexHull(points), 1e-6).bound <= 1.011 * truth + 1e-6


def test_a_close_bore_from_a_file_in_millimetres(load_bytes):
    mesh = turned(annulus(10 / np.cos(np.pi / 64), 30, 30, sections=64))
    union = load_bytes("bore.stl", exported(mesh, "binary.stl"), scale=0.001, tolerance=2e-5)
    angles = np.linspace(0, 2 * np.pi, 1000)
    peg = np.c_[9.98 * np.cos(angles), 9.98 * np.sin(angles), 15 * np.sin(37 * angles)]
    assert clearance(union, 0.001 * (TURN.apply(peg) + (0.3, 0.1, -0.2))).min() > 0
    assert len(union.parts) <= 1.1 * 64  # near the least, which is one for each face of the bore


def test_a_loose_tolerance_saves_pieces_and_a_tiny_one_costs_none_that_are_useless():
    assert len(load_mesh(bracket(), tolerance=0.6).parts) == 1
    assert len(load_mesh(bracket(), tolerance=1e-8).parts) == 2
    load_mesh(icosphere(2), convex=True, tolerance=1e-8)


@pytest.mark.parametrize("bad", [0, -1e-3, np.nan, np.inf, "fine", True, [1e-3, 1e-3]])
def test_a_bad_tolerance_is_named_with_the_cure(bad):
    with pytest.raises(ValueError, match=r"tolerance.*give a length in metres"):
        load_mesh(box(), tolerance=bad)


@pytest.mark.usefixtures("own_cache")
@pytest.mark.parametrize("level", [logging.NOTSET, logging.WARNING])
def test_long_work_shows_its_progress_unless_silenced(level, monkeypatch, capsys, caplog):
    monkeypatch.setattr(progress, "_FIRST_NOTICE", 0.0)
    monkeypatch.setattr(progress, "_BETWEEN_NOTICES", 0.005)
    heard = []

    def slowly(*arguments):
        result, deadline = fitting.fitted(*arguments), time.monotonic() + (0.05 if level else 20)
        while "2 pieces" not in "".join(heard) and time.monotonic() < deadline:
            time.sleep(0.005)
            heard.append(capsys.readouterr().err)
        return result

    monkeypatch.setattr(decomposition, "fitted", slowly)
    with caplog.at_level(level, "tangency"):
        load_mesh(bracket())
    lines = re.search(r"(?s)cutting the Trimesh.*part 1 of 1 is in 2 pieces", "".join(heard))
    assert bool(lines) == (not level)
