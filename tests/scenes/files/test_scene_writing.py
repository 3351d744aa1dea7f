import inspect
import re
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
import trimesh

import geometry as g
from scenes import load_scene, save_scene
from scenes.built_in.twelve import paper_shapes
from scenes.files import scene_reading
from simulator import World
from tests.scenes.worlds import FORMAT_1, rolled, same_bits, sliding

pytestmark = pytest.mark.usefixtures("folder")


def reloaded(world, **settings):
    save_scene("scene.toml", world, **settings)
    return load_scene("scene.toml")


def dropped(shapes):
    world, rng = World(), np.random.default_rng(0)
    world.add_static(g.Plane(), orientation=(1, 1e-3, 3e-4, 0.7))
    for index, shape in enumerate(shapes):
        pose = {"position": (8 * index, 0, 4), "orientation": rng.normal(size=4)}
        world.add_body(shape, velocity=(0, 0, -8), angular_velocity=rng.normal(size=3), **pose)
    return world


def test_every_shape_gives_the_same_bits(folder, monkeypatch):
    monkeypatch.setenv("TANGENCY_CACHE_DIR", str(folder))
    rng, ring = np.random.default_rng(1), trimesh.creation.annulus(0.4, 1, 0.5, sections=10)
    cloud = g.Polytope.from_vertices(rng.normal(size=(300, 3)))
    inner = g.Union([(g.Sphere(0.5), rng.normal(size=7)), (cloud, rng.normal(size=7))])
    world = dropped(
        [
            *(shape for _, shape, _ in paper_shapes()),
            g.Box(1, 2, 3),
            g.Ellipsoid(1, 0.7, 0.4),
            g.PaddedPolygon([(1, 1), (-1, -1), (1, -1), (-1, 1)], 0.1),
            g.Union([(inner, rng.normal(size=7)), (g.Box(1, 1, 1), rng.normal(size=7))]),
            g.load_mesh(ring),
            g.load_mesh(ring, convex=True),
            g.load_mesh(trimesh.creation.icosphere(2)),
        ]
    )
    scene, run = reloaded(world), rolled(world, 80)
    assert (run.v[-1, :, 2] > -12).all()  # each has hit the floor
    assert same_bits(rolled(scene.world, 80), run)
    save_scene("again.toml", scene.world)
    assert Path("again.toml").read_text() == Path("scene.toml").read_text()


def test_every_argument_and_option_survives():
    original = load_scene(FORMAT_1 / "scene.toml")
    inertia = [[2, 0.1, 0], [0.1, 2, 0], [0, 0, 3]]
    original.world.add_body(g.Sphere(1), name='"a"\\\n\u0303\x7f🙂e\u0301', inertia=inertia)
    scene = reloaded(original.world, **original.options, seconds=7)
    assert (scene.options, scene.seconds) == (original.options, 7)
    assert scene.world.gravity.tolist() == [0, 0, -9.8]
    for kind in ("statics", "bodies"):
        for old, new in zip(getattr(original.world, kind), getattr(scene.world, kind), strict=True):
            for name in {field.name for field in fields(old)} - {"shape"}:
                assert np.array_equal(getattr(old, name), getattr(new, name)), name


def test_the_format_has_a_key_for_every_argument_of_a_body():
    arguments = inspect.signature(World.add_body).parameters.keys() - {"self"}
    assert arguments == {*scene_reading._NESTED_KEYS, *scene_reading._BODY_KEYS}


def test_a_plain_world_gives_a_file_fit_to_edit():
    save_scene("scene.toml", sliding(), dt=0.02)
    assert Path("scene.toml").read_text("utf-8").split("\n\n")[::2] == [
        "format = 4\ndt = 0.02\ngravity = [0.0, 0.0, -9.81]",
        '[[body]]\nname = "café"\nshape = { type = "box", size = [0.2, 0.2, 0.2] }\n'
        "position = [0.0, 0.0, 0.1]\nmass = 1.0\nvelocity = [2.0, 0.0, 0.0]\n",
    ]


def test_a_shared_shape_is_written_once():
    shape = g.Polytope.from_vertices(np.random.default_rng(0).normal(size=(20, 3)))
    first, second = reloaded(dropped([shape, shape])).world.bodies
    assert first.shape is second.shape


def test_edited_vertices_are_not_paired_with_the_old_faces():
    shape = g.Polytope.from_vertices(np.random.default_rng(0).normal(size=(20, 3)))
    save_scene("scene.toml", dropped([shape]))
    text = Path("scene.toml").read_text()
    edited = text.replace(repr(shape.vertices[0, 0].item()), "9")
    Path("scene.toml").write_text(edited)
    with pytest.raises(ValueError, match=r"shapes\.polytope1\.hull: .* delete it"):
        load_scene("scene.toml")
    Path("scene.toml").write_text(re.sub(r"hull\..*\n", "", edited))
    assert load_scene("scene.toml").world.bodies[0].shape.vertices.max() == 9
    Path("scene.toml").write_text(text.replace("normals = 'base64:", "normals = 'base64:A"))
    with pytest.raises(ValueError, match="normals is damaged"):
        load_scene("scene.toml")


def test_what_could_not_be_loaded_is_not_saved_and_the_old_file_stays(folder):
    Path("scene.toml").write_text("mine")
    world = sliding()
    with pytest.raises(ValueError, match="dt must be positive"):
        save_scene("scene.toml", world, dt=0)
    with pytest.raises(ValueError, match=r"end the name in \.toml"):
        save_scene("scene.txt", world)
    world.add_body(g.Sphere(1), ignore="nobody")
    with pytest.raises(ValueError, match=r"cannot save.*'nobody'"):
        save_scene("scene.toml", world)
    assert [path.read_text() for path in folder.iterdir()] == ["mine"]


def test_nearly_flat_faces_are_kept_as_they_were_merged():
    rng, points = np.random.default_rng(0), trimesh.creation.box().subdivide().subdivide().vertices
    noises = rng.normal(scale=1e-6, size=(40, *points.shape))
    shapes = [g.Polytope.from_vertices(points + noise) for noise in noises]
    for shape, body in zip(shapes, reloaded(dropped(shapes)).world.bodies, strict=True):
        assert np.array_equal(body.shape.normals, shape.normals)
