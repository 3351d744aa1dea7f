from pathlib import Path

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from geometry import Polytope, Sphere
from geometry.shapes.surfaces import TriangleSurface
from scenes import load_recording
from scenes.cli.command import main
from simulator import Simulator
from simulator.pairs import CollisionFilter
from simulator.simulator import model_of
from tests.scenes.robots.samples import INERTIAL, joint, link, loaded, robot
from tests.scenes.worlds import rolled

pytestmark = pytest.mark.filterwarnings("error")

VALLEY = np.array([(x, y, abs(x)) for x in (-1, 0, 1) for y in (-1, 1)], float)
FACES = [(0, 2, 3), (0, 3, 1), (2, 4, 5), (2, 5, 3)]
BALL = '<collision><geometry><sphere radius="0.1"/></geometry></collision>'


@pytest.fixture(autouse=True)
def meshes(folder):
    trimesh.Trimesh(VALLEY, FACES).export("valley.obj")
    trimesh.Trimesh(VALLEY * (1, 1, 0), FACES).export("flat.obj")


def mesh(name="valley", mark='concave="yes"', more="", origin="", tag="collision"):
    return (
        f'<{tag} {mark}>{origin}<geometry><mesh filename="{name}.obj" {more}/></geometry></{tag}>'
    )


@pytest.mark.parametrize(
    ("base", "is_surface"),
    [
        *((link("a", mesh(mark=f'concave="{word}"')), True) for word in ("yes", "True", "1")),
        (link("a", mesh(mark="")).replace("<link", '<link concave="yes"'), True),
        (link("a", mesh(mark='concave="no"')).replace("<link", '<link concave="yes"'), False),
        (link("a", mesh(mark="")), False),
        (link("a", mesh("flat", mark="")), True),
    ],
    ids=range(7),
)
def test_which_meshes_become_surfaces(base, is_surface):
    world = loaded(robot(base))
    assert [type(static.shape) for static in world.statics] == [TriangleSurface] * is_surface
    assert isinstance(world.bodies[0].shape, type(None) if is_surface else Polytope)


def test_it_lies_where_scales_and_origins_put_it_beside_the_links_solids():
    origin = '<origin xyz="1 2 3" rpy="0.1 0.2 0.3"/>'
    drawn = mesh(mark="", more='scale="2 -1 0.5"', origin=origin, tag="visual")
    content = mesh(more='scale="2 -1 0.5"', origin=origin) + BALL + drawn
    links = link("a"), link("b", content), link("b_surface")
    joints = joint("j", "fixed", "a", "b", origin), joint("k", "fixed", "a", "b_surface")
    world = loaded(robot(*links, *joints), position=(0, 0, 5), prefix="my_")
    assert [body.name for body in world.bodies] == ["my_a", "my_b", "my_b_surface"]
    [static], turn = world.statics, Rotation.from_euler("xyz", (0.1, 0.2, 0.3))
    assert (static.name, world.bodies[1].shape) == ("my_b_surface_2", Sphere(0.1))
    assert static.visual[0].shape is static.shape
    expected = turn.apply(turn.apply(VALLEY * (2, -1, 0.5)) + (1, 2, 3)) + (1, 2, 8)
    own = Rotation.from_quat(np.array(static.pose[3:]), scalar_first=True)
    found = own.apply(np.array(static.shape.vertices)) + static.pose[:3]
    assert np.sort(found, axis=0) == pytest.approx(np.sort(expected, axis=0))


def test_a_marked_mesh_that_moves_stays_a_solid():
    text = robot(link("a", INERTIAL + mesh()))
    with pytest.warns(UserWarning, match="marked concave.*links that move.*'a'"):
        world = loaded(text, floating=True)
    assert (world.statics, type(world.bodies[0].shape)) == ((), Polytope)


@pytest.mark.parametrize("self_collision", [False, True])
def test_it_collides_with_the_links_that_a_solid_would(self_collision):
    def met_by(base, name):
        links = link("a", base), *(link(name, INERTIAL + BALL) for name in "bcd")
        up = '<origin xyz="0 0 2"/>'
        joints = [joint(c, "continuous", p, c, up) for p, c in ("ab", "bc")]
        text = robot(*links, *joints, joint("d", "floating", "a", "d", up))
        model = model_of(Simulator(loaded(text, self_collision=self_collision)))
        index, collisions = model.layout.topology.index, CollisionFilter(model)
        return [other for other in "bcd" if collisions.allows(index[other], index[name])]

    assert met_by(mesh(), "a_surface") == met_by(mesh(mark=""), "a")
    assert met_by(mesh(), "a_surface") == ["c"] * self_collision + ["d"]


def test_a_ball_reaches_the_bottom_of_a_valley():
    world = loaded(robot(link("a", mesh())))
    world.add_body(Sphere(0.1), position=(0, 0, 0.5))
    assert rolled(world, 50).q[-1, 1, 2] == pytest.approx(0.1 * np.sqrt(2), abs=1e-4)


def test_the_command_takes_it_for_the_floor(capsys):
    Path("valley.urdf").write_text(robot(link("a", mesh())))
    assert main(["run", "valley.urdf", "--floor", "--seconds", "0.1", "--out", "a.npz"]) == 0
    assert "'a_surface' is the ground" in capsys.readouterr().err
    assert [static.name for static in load_recording("a.npz").world.statics] == ["a_surface"]
    assert main(["view", "a.npz", "--out", "a.html"]) == 0
