import io
from pathlib import Path

import numpy as np
import pytest
import trimesh
from PIL import Image

from geometry import Heightfield, Sphere, load_surface
from geometry.shapes.enclosed import Enclosed
from scenes import load_recording, load_scene, save_recording, save_scene
from scenes.files import height_files
from simulator import World
from simulator.appearance import TriangleMesh
from tests.scenes.worlds import rolled, same_bits

pytestmark = pytest.mark.usefixtures("folder")

HEIGHTS = [[0, 0.5, -1], [2, 1.25, 3]]
FIELD = 'type = "heightfield", size = [1, 1]'
LISTED = f"{{ {FIELD}, heights = {HEIGHTS} }}"
CORNERS = "vertices = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]"
SHEET = f'{{ type = "surface", {CORNERS}, triangles = [[0, 1, 2]] }}'
CLOSED = SHEET.replace("[0, 1, 2]", "[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]")
BALL = '{ shape = { type = "sphere", radius = 1 } }'


def world_of(text):
    Path("scene.toml").write_text(text)
    return load_scene("scene.toml").world


def heights_in(name, content):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    shape = f'{{ {FIELD}, path = "{name}", height_scale = 1 }}'
    return world_of(f"[[static]]\nshape = {shape}").statics[0].shape.heights


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def png(pixels, dtype=np.uint8):
    Image.fromarray(np.array(pixels, dtype)).save(file := io.BytesIO(), "PNG")
    return file.getvalue()


def terrain(shape):
    field = Heightfield(0.02 * np.random.default_rng(0).normal(size=shape), (3.1, 2 / 3))
    sheet = load_surface(trimesh.Trimesh(field.vertices, field.triangles, process=False))
    world = World()
    for y, ground in enumerate([field, sheet]):
        world.add_static(ground, position=(0, y, 0), visual=ground)
        world.add_body(Sphere(0.1), position=(0, y, 0.16), velocity=(1, 0, -1))
    return world


@pytest.mark.parametrize("shape", [(3, 4), (70, 3), (2, 70)])
def test_a_saved_surface_keeps_its_bits_and_is_written_once(shape):
    save_scene("scene.toml", world := terrain(shape))
    for old, new in zip(world.statics, load_scene("scene.toml").world.statics, strict=True):
        assert type(new.shape) is type(old.shape)
        assert new.shape.vertices.tobytes() == old.shape.vertices.tobytes()
        assert new.shape.triangles.tobytes() == old.shape.triangles.tobytes()
        assert new.visual[0].shape is new.shape


def test_a_recording_on_surfaces_steps_again_to_the_same_bits():
    save_recording("run.npz", world := terrain((9, 5)), run := rolled(world))
    assert run.q[-1, :, 2].min() > 0
    recording = load_recording("run.npz")
    assert same_bits(rolled(recording.world, **recording.options), run)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "0,0.5,-1\r\n2,1.25,3\r\n,,\r\n".encode("utf-8-sig")),
        ("a.csv", 'sep=;\n"0";"0.5";"-1";\n\n2; 1.25; 3;'),
        ("a.CSV", "0, 0.5, −1\n2, 1.25, 3"),
        ("a.tsv", "0\t0.5\t-1\n2\t1.25\t3\n".encode("utf-16")),
        ("a.txt", "# metres\n 0e0  5e-1 -1\n 2    1.25  3 \n"),
        ("a.npy", npy(np.asfortranarray(HEIGHTS, ">f4"))),
    ],
    ids=lambda value: value if len(value) < 6 else "",
)
def test_heights_as_people_save_them(name, content):
    assert heights_in(name, content).tolist() == HEIGHTS


def test_a_picture_keeps_sixteen_bits_and_may_be_grey_in_colour():
    deep = heights_in("a.png", png([[1, 65535], [0, 300]], np.uint16))
    assert (65535 * deep).round().tolist() == [[0, 1], [300, 65535]]
    assert (heights_in("a.png", png(np.full((2, 2, 3), 51))) == 0.2).all()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", "x,y\n1,2\n3,4", "line 1 has 'x' in column 1"),
        ("a.csv", "0,1,2\n0.5,1.0,2.0\n0.5,1.0,2.0", "line 1 seems to number the columns"),
        ("a.csv", "1,2,3\n4,,6", "line 2 has '' in column 2"),
        ("a.csv", "1,2\n#N/A,2\n3,4", "line 2 has '#N/A' in column 1"),
        ("a.csv", "1,2\n,\n3,4", "line 2 has '' in column 1"),
        ("a.csv", "1,2,3\n4,5", "line 2 has 2 heights, but line 1 has 3"),
        ("a.csv", "0,5;1,5\n2,5;3,5", "'0,5'.*with a point"),
        ("a.csv", '"0,5","1,5"\n"2,5","3,5"', "'0,5'.*with a point"),
        ("a.txt", "0,5 1,5\n2,5 3,5", "'0,5'.*with a point"),
        ("a.csv", "1,2\n3,nan", r"heights\[1, 1\] is nan.*Fill in"),
        ("a.csv", "1,2,3", "at least 2 rows"),
        ("a.csv", "1,2,3,4\n" * 4, "the limit is 12"),
        ("a.npy", npy(np.zeros((4, 4))), "the limit is 12"),
        ("a.png", png(np.zeros((4, 4))), "the limit is 12"),
        ("a.npy", npy(np.zeros((3, 3)))[:-8], "damaged"),
        ("a.npy", npy(np.array([[None]])), "plain numbers"),
        ("a.npy", npy(np.zeros(4)), r"shape \(4,\)"),
        ("a.png", png(np.eye(3))[:45], "not valid PNG"),
        ("a.png", png(np.eye(3)[None].repeat(2, 0)), "greyscale"),
        ("a.png", png(np.zeros((2, 2, 4))), "transparent"),
        ("a.tif", "II*", "ending '.tif' is none of"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faulty_heights_are_refused_with_their_place(name, content, message, monkeypatch):
    monkeypatch.setattr(height_files, "MOST_HEIGHTS", 12)
    with pytest.raises(ValueError, match=rf"line 2, static\[0\].shape: .*{message}"):
        heights_in(name, content)


@pytest.mark.parametrize(
    ("header", "shape", "message"),
    [
        ("body", LISTED, r"body\[0\]: a heightfield cannot move: make this a \[\[static"),
        ("body", SHEET, r'body\[0\]: a surface cannot move: .*type "mesh"'),
        (
            "static",
            f'{{ type = "union", parts = [{BALL}, {{ shape = {SHEET} }}] }}',
            r"parts\[1\]: a surface cannot be in a union: make it a \[\[static",
        ),
        (
            "static",
            f'{{ type = "union", parts = [{BALL}], material = [{{ shape = {LISTED} }}] }}',
            "a heightfield cannot be in a union",
        ),
        (
            "static",
            f'{{ type = "union", parts = [{BALL}], material = [{{ shape = {SHEET} }}] }}',
            "must enclose a volume",
        ),
        ("static", f"{{ {FIELD} }}", "either heights or a path"),
        ("static", f'{{ {FIELD}, path = "a.png" }}', "the height of white"),
        ("static", f'{{ {FIELD}, path = "a.npy" }}', "there is no file of heights"),
        ("static", f'{{ {FIELD}, heights = "a.npy" }}', "name a file as path"),
        ("static", f"{{ {FIELD}, heights = [1, 2] }}", "a list of rows"),
        ("static", LISTED.replace("1.25", "1,25"), r"heights\[1\] has 4 numbers"),
        ("static", LISTED.replace("[1, 1]", "[1, 0]"), r"size\[1\] must be positive"),
        ("static", SHEET.replace("[0, 1, 2]", "[0, 1, 1]"), "none with an area"),
        ("static", SHEET.replace("}", ', path = "a.obj" }'), "either a path, or vertices"),
        ("static", SHEET.replace("}", ", scale = 2 }"), "scale serves a mesh file"),
        ("static", '{ type = "mesh", path = "a.obj", tolerance = 0 }', "must be positive"),
    ],
    ids=lambda value: value[-16:],
)
def test_a_faulty_surface_is_refused_with_its_place(header, shape, message):
    with pytest.raises(ValueError, match=f"line 2, .*{message}"):
        world_of(f"[[{header}]]\nshape = {shape}")


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_surface_in_an_older_format_means_what_it_meant(version):
    union = f'{{ type = "union", parts = [{BALL}], material = [{{ shape = "s" }}] }}'
    body = f'[[body]]\nshape = {union}\nvisual = [{{ shape = "s" }}]'
    [body] = world_of(f"format = {version}\nshapes.s = {CLOSED}\n{body}").bodies
    assert body.mass == pytest.approx(1000 / 6)
    assert type(body.shape._material[0][0]) is Enclosed
    assert type(body.visual[0].shape) is TriangleMesh


def test_a_tolerance_decides_how_finely_a_mesh_is_cut(monkeypatch, folder):
    monkeypatch.setenv("TANGENCY_CACHE_DIR", str(folder))
    dented = trimesh.creation.box().subdivide()
    dented.vertices[(dented.vertices == (0, 0, 0.5)).all(1), 2] = 0.4
    dented.export("dented.stl")
    body = '[[body]]\nshape = {{ type = "mesh", path = "dented.stl"{} }}\n'
    keys = "", ", tolerance = 0.2", ", tolerance = 0.2"
    usual, coarse, again = (b.shape for b in world_of("".join(map(body.format, keys))).bodies)
    assert len(usual.parts) > len(coarse.parts) == 1
    assert again is coarse
    with pytest.warns(UserWarning, match="more than the tolerance of 0.01 m"):
        world_of(body.format(", convex = true, tolerance = 0.01"))
