import numpy as np
import pytest
import trimesh
from PIL import Image

import viewer
from geometry import Box, Plane, Sphere
from simulator import Simulator, World
from tests.viewer.graphics import need_opengl, painted
from viewer.content.colours import BODY_COLOURS
from viewer.content.looks import Looks
from viewer.content.subject import subject_of

BALL, RAISED = Sphere(0.1), (0, 0, 1, 1, 0, 0, 0)
SHEET = trimesh.Trimesh([(0, 0, 0), (1, 0, 0), (0, 0, 1)], [(0, 1, 2)])


def parts_of(**options):
    world = World()
    world.add_body(Box(1, 1, 1), **options)
    return Looks(world).bodies[0]


@pytest.mark.parametrize("color", ["red", "RED", "#f00", "#ff0000ff", (1, 0, 0), np.eye(3)[0]])
def test_the_forms_of_a_colour(color):
    (part,) = parts_of(color=color)
    assert (part.colour, part.opacity) == ("#ff0000", 1)


@pytest.mark.parametrize(
    ("visual", "expected"),
    [
        (BALL, [(0.1, "#0000ff")]),
        ((BALL, RAISED), [(1.1, "#0000ff")]),
        ((BALL, np.array(RAISED), "red"), [(1.1, "#ff0000")]),
        ((BALL, SHEET), [(0.1, "#0000ff"), (1, "#0000ff")]),
        ([BALL, (SHEET, RAISED, "red")], [(0.1, "#0000ff"), (2, "#ff0000")]),
    ],
)
def test_the_forms_of_a_visual(visual, expected):
    parts = parts_of(visual=visual, color="blue")
    assert [(round(part.mesh.points[:, 2].max(), 9), part.colour) for part in parts] == expected


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"color": "reddish"}, "'reddish' is unknown"),
        ({"color": (255, 0, 0)}, "dividing by 255"),
        ({"color": (1, 0)}, "color must have shape"),
        ({"visual": "arm.stl"}, "visual must be a shape"),
        ({"visual": [BALL, Plane()]}, r"visual\[1\] is a Plane"),
        ({"visual": [(BALL, (0, 0, 1))]}, r"pose of visual\[0\]"),
        ({"visual": (BALL, RAISED, "reddish")}, "color of visual"),
        ({"visual": trimesh.Trimesh()}, "in visual, the mesh has no triangle"),
    ],
)
def test_a_bad_appearance_is_refused_and_adds_nothing(options, words):
    world = World()
    for add in world.add_body, world.add_static:
        with pytest.raises(ValueError, match=words):
            add(BALL, **options)
    assert world.bodies == world.statics == ()


def test_a_mesh_is_copied_and_shaded_smoothly_but_for_its_creases():
    world, can = World(), trimesh.creation.cylinder(1, 2, sections=32)
    world.add_body(BALL, visual=can)
    can.apply_scale(5)
    mesh = Looks(world).bodies[0][0].mesh
    side = abs(mesh.normals[:, 2]) < 0.5
    assert (len(mesh.triangles), side.sum()) == (len(can.faces), 64)
    assert mesh.normals[side] == pytest.approx(mesh.points[side] * (1, 1, 0), abs=0.04)
    assert mesh.normals[~side] == pytest.approx(mesh.points[~side] * (0, 0, 1))


def test_an_open_mesh_is_seen_from_both_sides():
    mesh = parts_of(visual=SHEET)[0].mesh
    assert mesh.normals[mesh.triangles[:, 0]].tolist() == [[0, -1, 0], [0, 1, 0]]


def test_without_a_shape_only_a_mass_is_drawn_and_colours_keep_their_rows():
    world = World()
    world.add_static(None)
    world.add_body(None, name="gimbal", mass=0)
    world.add_body(BALL, name="hidden", visual=[], position=(50, 0, 0))
    with pytest.raises(ValueError, match="no moving body to draw"):
        Looks(world)
    world.add_body(None, name="bob", mass=1, center_of_mass=(0, 0, -1), position=(0, 0, -1))
    world.add_joint("revolute", None, "gimbal", axis=(1, 0, 0))
    world.add_joint("revolute", "gimbal", "bob", axis=(0, 1, 0))
    subject = subject_of(world, Simulator(world).initial_state())
    assert (subject.names, subject.scenery) == (["bob"], [])
    assert subject.motion.poses[0, :, 2].tolist() == [-1]
    assert subject.bodies[0].points.mean(0) == pytest.approx([0, 0, -1])
    assert subject.parts[0][0].colour == BODY_COLOURS[2]


def test_collision_shapes_stand_in_for_the_visuals_without_a_simulator():
    world = World()
    world.add_static(Plane(), color=(0, 0, 0, 0))
    world.add_static(None, visual=BALL)
    world.add_body(None, name="cover", mass=1, inertia=(1, 1, 1), visual=BALL)
    state = Simulator(world).initial_state()
    with pytest.raises(ValueError, match="no moving body has a collision shape"):
        subject_of(world, state, overlays=["collision"])
    world.add_body(Box(1, 2, 3), name="hull", visual=[], color=(0, 0, 0, 0), position=(0, 0, 5))
    solid = subject_of(world, Simulator(world).initial_state(), overlays=["collision"])
    assert (solid.names, solid.bodies[0].size, solid.motion.poses[0, 0, 2]) == (["hull"], 3, 5)
    assert (len(solid.planes), solid.scenery) == (1, [])
    drawn = solid.in_look(False)
    assert (drawn.names, drawn.planes, len(drawn.scenery)) == (["cover"], [], 1)


@pytest.mark.parametrize("ending", [".png", ".html"])
def test_pictures_and_pages_show_the_colours(ending, tmp_path, request):
    world, path = World(), tmp_path / f"world{ending}"
    world.add_static(Plane(), color="tan")
    world.add_static(None, visual=(BALL, (0.4, 0, 0.1, 1, 0, 0, 0), "blue"))
    world.add_body(None, mass=1, inertia=(1, 1, 1), visual=[])
    visual = [BALL, (BALL, (0, 0, 0.2, 1, 0, 0, 0), "lime")]
    world.add_body(Box(1, 1, 1), position=(0, 0, 0.1), color="red", visual=visual)
    if ending == ".png":
        need_opengl()
    viewer.save(world, Simulator(world).initial_state(), path)
    if ending == ".png":
        image = Image.open(path).convert("RGB")
    else:
        browser = request.getfixturevalue("browser")
        browser.send("/url", url=path.as_uri())
        image = browser.screenshot().convert("RGB")
    pixels = np.asarray(image, int)
    red, green, blue = (
        np.argwhere(2 * pixels[..., i] - pixels.sum(2) > 60).mean(0) for i in range(3)
    )
    assert green[0] < red[0]
    assert blue[1] > red[1]
    assert painted(image, "tan").mean() > 0.1
