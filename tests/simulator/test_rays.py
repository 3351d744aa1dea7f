"""Rays, against the distance queries and against triangles one by one."""

import numpy as np
import pytest
import trimesh

import geometry as g
from simulator import Simulator, State, World
from tests import grounds, references
from tests.simulator import helpers as h

DOWN = (0, 0, -1)


def cast(shape, origins, directions, pose=references.ORIGIN):
    world = World()
    world.add_static(shape, name="target", **h.placed(pose))
    world.add_body(None, mass=1, inertia=(1, 1, 1))
    sim = Simulator(world)
    return sim.cast_rays(sim.initial_state(), origins, directions)


def as_poses(points):
    return np.pad(points, ((0, 0), (0, 4))) + references.ORIGIN


@pytest.mark.parametrize("kind", [*h.KINDS, "large hull"])
def test_a_hit_is_on_the_shape_and_nothing_comes_before(kind):
    rng = np.random.default_rng(0)
    large = g.Polytope.from_vertices(trimesh.creation.icosphere(2).vertices * (0.5, 0.4, 0.2))
    shape, pose = (
        large if kind == "large hull" else h.make_shape(kind, 1.0),
        references.random_poses(rng, 0.2),
    )
    origins = 0.7 * rng.normal(size=(400, 3))
    directions = pose[:3] + 0.3 * rng.normal(size=(400, 3)) - origins
    hits, point = cast(shape, origins, directions, pose), g.Sphere(1e-9)
    ends = (
        origins
        + directions * (hits.distance.clip(max=9) / np.linalg.norm(directions, axis=1))[:, None]
    )

    within = g.signed_distance(shape, pose, point, as_poses(origins)).value < 0
    met = np.isfinite(hits.distance) & ~within
    assert min(met.sum(), within.sum(), np.isinf(hits.distance).sum()) > 0
    assert ((hits.distance == 0) == within).all()
    assert hits.body.tolist() == ["target" if d < np.inf else None for d in hits.distance]
    lifted = g.signed_distance(shape, pose, point, as_poses(ends + 1e-6 * hits.normal)[met])
    assert lifted.value == pytest.approx(1e-6 - 1e-9, abs=1e-12)
    on_the_way = g.swept_distance(shape, pose, pose, point, as_poses(origins), as_poses(ends))
    assert on_the_way.value[~within].min() > -1e-8


@pytest.mark.parametrize(
    ("shape", "distance"),
    [(g.Cone(1, 2), 3.5), (g.Cylinder(1, 2), 4), (g.Capsule(1, 2), 3), (g.Plane(), 5)],
)
def test_along_an_axis(shape, distance):
    hit = cast(shape, (0, 0, 5), DOWN)
    assert (hit.distance, *hit.normal) == pytest.approx((distance, 0, 0, 1))
    assert hit.body == "target"
    assert cast(shape, (0, 0, 5), (0, 0, 1)).distance == np.inf


@pytest.mark.parametrize("solid", [False, True])
def test_surfaces_are_hit_where_their_triangles_are(solid):
    rng, (x, y, heights) = np.random.default_rng(1), grounds.hills(12, height=0.5)
    mesh = grounds.sheet(x, y / 2, heights)
    origins, directions = rng.uniform(-1, 1, (300, 3)) + (0, 0, 1.5), rng.normal(size=(300, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    a, b, c = mesh.triangles.transpose(1, 0, 2)
    systems = np.stack(np.broadcast_arrays(b - a, c - a, -directions[:, None]), -1)
    u, v, t = np.linalg.solve(systems, (origins[:, None] - a)[..., None])[..., 0].transpose(2, 0, 1)
    t = np.where((u >= 0) & (v >= 0) & (u + v <= 1) & (t > 0), t, np.inf)
    surface = g.Heightfield(heights, (4, 2)) if solid else g.load_surface(grounds.soup(mesh))
    hits = cast(surface, origins, directions)
    assert hits.distance == pytest.approx(t.min(1), abs=1e-12)
    normals = mesh.face_normals[t.argmin(1)] * np.isfinite(t.min(1))[:, None]
    facing = -np.sign((normals * directions).sum(1, keepdims=True))
    assert hits.normal == pytest.approx(normals * facing, abs=1e-6)
    # No ray slips between triangles.
    assert cast(surface, mesh.vertices + (0, 0, 2), DOWN).distance == pytest.approx(2)
    beneath = cast(surface, (0.1, 0.1, -3), (0, 0, 1))
    assert (beneath.distance == 0) == solid


@pytest.fixture(scope="module")
def row():
    """Seventy balls along x, each 1 m from the last, over a floor."""
    world = h.floor()
    for index in range(70):
        group = "odd" if index % 2 else None
        world.add_body(g.Sphere(0.25), name=f"{index}", position=(index, 0, 1), group=group)
    return Simulator(world)


def test_the_nearest_body_that_is_not_ignored(row):
    state, above = row.initial_state(), np.outer(np.arange(70), (1, 0, 0)) + (0, 0, 2)
    assert row.cast_rays(state, above, DOWN).body.tolist() == [f"{index}" for index in range(70)]
    assert row.cast_rays(state, above, DOWN, ignore="odd").distance.tolist() == [0.75, 2] * 35
    along = state, (99, 0, 1), (-1, 0, 0)
    assert row.cast_rays(*along, ignore=["odd", "68"]).body == "66"
    assert row.cast_rays(*along, max_distance=29).body is None


def test_a_batch_gives_what_its_members_give(row):
    moves, origins = np.zeros((3, 2 * row.dofs)), np.array([(0, 0, 2.0), (1, 0, 2)])
    moves[:, 2] = 0, 0.1, 0.2
    batch = State.stack([row.initial_state().plus(move) for move in moves])
    expected = np.c_[[0.75, 0.65, 0.55], [0.75] * 3]
    assert row.cast_rays(batch, origins, DOWN).distance == pytest.approx(expected)
    raised = origins + moves[:, None, :3]
    assert row.cast_rays(batch, raised, DOWN).distance == pytest.approx(expected + moves[:, 2:3])
    assert row.cast_rays(batch, np.zeros((0, 3)), DOWN).normal.shape == (3, 0, 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"origins": np.array([(0, 0, 0), (0, np.nan, 0)])}, r"origins\[1, 1\] is nan"),
        ({"directions": np.array([DOWN, (0, 0, 0.0)])}, r"directions\[1\] is zero"),
        ({"origins": np.ones((2, 3)), "directions": np.ones((3, 3))}, "equally many"),
        ({"origins": np.ones((2, 2))}, "origins must have shape"),
        ({"ignore": "flor"}, "'flor', which is no body's name"),
        ({"max_distance": 0}, "max_distance must be positive"),
    ],
)
def test_bad_input_names_the_cure(row, arguments, message):
    with pytest.raises(ValueError, match=message):
        row.cast_rays(row.initial_state(), **{"origins": (0, 0, 2), "directions": DOWN} | arguments)
