import codecs
import shutil
from itertools import count
from pathlib import Path

import pytest

import geometry as g
from scenes import load_scene
from scenes.files import limits
from tests.scenes.worlds import CUBE, FORMAT_1, rolled, same_bits, sliding

pytestmark = pytest.mark.usefixtures("folder")

BOX = '{ type = "box", size = [0.2, 0.2, 0.2] }'


def loaded(content):
    Path("scene.toml").write_bytes(content.encode() if isinstance(content, str) else content)
    return load_scene("scene.toml")


def complaint(content):
    with pytest.raises(ValueError, match=r"^cannot load 'scene\.toml': ") as caught:
        loaded(content)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    "content",
    [
        *(
            CUBE.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        codecs.BOM_UTF16_BE + CUBE.encode("utf-16-be"),
        CUBE.replace("\n", "\r\n"),
        CUBE.replace("\n", "\r"),
        CUBE.replace("é", "e\u0301"),
        CUBE.replace('"box"', '"Box"').replace('"plane"', '"PLANE"'),
        CUBE.replace("1.0", "1").replace("format = 1", "format = 1.0"),
        CUBE.replace("format = 1", ""),
    ],
    ids=count(),
)
def test_files_as_people_save_them_give_the_world_from_python(content):
    scene = loaded(content)
    assert scene.world.bodies[0].name == "café"
    assert same_bits(rolled(scene.world, **scene.options), rolled(sliding()))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("mass", "mas", ["line 10, body[0]:", "'mas'", "did you mean 'mass'?"]),
        ("mass", "Mass", ["did you mean 'mass'?"]),
        ("mass", "gravity", ["line 10", "above the first"]),
        ("[[body]]", "[[static]]", ["line 10, static[1]", "make this a [[body]]"]),
        ("[[body]]", "[[bodies]]", ["line 7", "did you mean 'body'?"]),
        ("[[body]]", "[body]", ["line 7", "[[body]]"]),
        ("[[body]]", "", ["line 9", "each key once"]),
        ("1.0", "1,5", ["line 10", "with a point"]),
        ("1.0", '"1,5"', ["line 10", "with a point"]),
        ("1.0", "1 kg", ["line 10", "unit"]),
        ("1.0", ".5", ["line 10", "each side"]),
        ("1.0", "-1", ["line 10, body[0]: mass must be positive, not -1"]),
        ("1.0", "nan", ["line 10", "finite"]),
        ("1.0", "1\ndensity = 2", ["leave one out"]),
        ("1.0", "1\nkinematic = True", ["line 11", "lower case"]),
        ("1.0", '1\nkinematic = "yes"', ["line 11", "true or false"]),
        ("1.0", '1\nignore = "Café"', ["line 11", "did you mean 'café'?"]),
        ("1.0", "1\nlock = { x = 1 }", ["line 11", "list of texts"]),
        ("1.0", "1\norientation = [0, 0, 0, 0]", ["line 11", "zero quaternion"]),
        ("0, 0.1]", "0, 0,1]", ["line 11, body[0]: position", "(3,)", "with a point"]),
        ("0, 0.1]", "0.1]", ["line 11", "(3,), not (2,)"]),
        ("0, 0.1]", "true, 0.1]", ["line 11", "not a number"]),
        ("[2, 0, 0]", "[2, 0,", ["line 12", "not TOML"]),
        ("[2, 0, 0]", "[2 0 0]", ["line 12", "with commas"]),
        ('"café"', "“café”", ["line 8", "straight quotes"]),
        ('"box"', "box", ["line 9", "in quotes"]),
        ('"box"', '"boxx"', ["line 9, body[0].shape:", "did you mean 'box'?"]),
        ('"box"', '"sphere"', ["line 9", "'size'", "radius"]),
        ('type = "box"', 'typ = "box"', ["line 9", "did you mean 'type'?"]),
        ("0.2]", "0]", ["line 9", "size[2] must be positive"]),
        (BOX, '"box"', ["line 9", "not in [shapes]", "type ="]),
        (BOX, '{ type = "plane" }', ["line 9", "[[static]]"]),
        (BOX, '{ type = "cone", radius = 1 }', ["line 9", "height is missing"]),
        (BOX, '{ type = "polytope" }', ["line 9", "either vertices"]),
        (BOX, '{ type = "union", parts = [{ shape = 1 }] }', ["body[0].shape.parts[0].shape"]),
        (BOX, '{ type = "mesh", path = "gone.stl" }', ["line 9", "no mesh file", "gone.stl"]),
        (BOX, r'{ type = "mesh", path = "C:\meshes\a.stl" }', ["line 9", "with /"]),
        (f"shape = {BOX}", "", ["line 7, body[0]: shape is missing"]),
        ("dt = 0.01", "dt = 0", ["line 2: dt must be positive"]),
        ("format = 1", "format = 5\nwind = 3", ["line 1", "format 5 is newer", "upgrade"]),
        ("format = 1", 'format = "1"', ["line 1", "number from 1 to 4"]),
    ],
)
def test_a_mistake_gets_its_place_and_cure(old, new, words):
    message = complaint(CUBE.replace(old, new))
    assert [word for word in words if word not in message] == [], message


def test_the_line_is_found_in_a_later_body_and_a_nested_table():
    more = '[[body]]\n[body.shape]\ntype = "union"\n' + '[[body.shape.parts]]\nshape = "a"\n' * 2
    named = 'postion = [0, 0, 1]\n[shapes]\na = { type = "sphere", radius = 1 }'
    assert "line 20, body[1].shape.parts[1]: unknown key" in complaint(CUBE + more + named)


def test_what_is_not_utf_is_not_guessed():
    assert "line 8: byte 0xe9 is not UTF-8" in complaint(CUBE.encode("cp1252"))
    assert "load_recording" in complaint((FORMAT_1 / "recording.npz").read_bytes())


def test_missing_and_empty_files_are_named():
    with pytest.raises(ValueError, match="is empty"):
        loaded("")
    with pytest.raises(FileNotFoundError, match=r"did you mean 'scene\.toml'"):
        load_scene("sceen.toml")
    with pytest.raises(ValueError, match="not a file"):
        load_scene(".")


def test_a_mesh_is_found_from_the_file_and_loaded_once(folder):
    shutil.copytree(FORMAT_1 / "meshes", folder / "far" / "pie\u0300ces")
    body = "[[body]]\nshape = { type = 'Mesh', path = 'pièces\\pair.obj' }\n"
    (folder / "far" / "two.toml").write_text(2 * body, "utf-8")
    first, second = load_scene("far/two.toml").world.bodies
    assert first.shape is second.shape
    assert isinstance(first.shape, g.Union)
    assert first.shape.volume == pytest.approx(2)


def chain(levels, parts):
    lines = ["[shapes]", 's0 = { type = "sphere", radius = 1 }']
    for level in range(levels):
        listed = ", ".join(parts * [f'{{ shape = "s{level}" }}'])
        lines.append(f's{level + 1} = {{ type = "union", parts = [{listed}] }}')
    return lines


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("[[body]]\n" * 100_001, "100,001 bodies"),
        ("a = " + "[" * 5000, "nest too deeply"),
        ("a." * 100_000 + "a = 1", "nest too deeply"),
        ("\n".join(chain(33, 1)), "limit of 32"),
        ("\n".join(["[shapes]", *chain(2000, 1)[:0:-1]]), "limit of 32"),
        ("\n".join(chain(30, 2)), "131,072 convex pieces"),
        ('[shapes.a]\ntype = "union"\nparts = [{ shape = "a" }]', "a part of itself"),
    ],
    ids=["bodies", "brackets", "dots", "unions", "unions backwards", "pieces", "cycle"],
)
def test_limits(content, words):
    assert words in complaint(content)


def test_an_oversized_file_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SCENE_BYTES", 100)
    assert "the limit is 100" in complaint(CUBE)
