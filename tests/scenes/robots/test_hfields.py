"""Against MuJoCo's own rays."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.spatial.transform import Rotation

from geometry import Box, Heightfield
from scenes import load_scene
from tests.scenes.robots.samples import loaded
from tests.scenes.worlds import rolled

mujoco = pytest.importorskip("mujoco")
pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("error")]

LEVELS = np.random.default_rng(0).integers(20, 200, (4, 6))
INLINE = f'nrow="4" ncol="6" elevation="{" ".join(map(str, LEVELS.ravel()))}"'
GEOM = '<geom name="hills" type="hfield" hfield="h"/>'
BALL = '<body name="ball" pos="0 0 1"><freejoint/><geom size=".1"/></body>'


def model(bodies, source=INLINE):
    asset = f'<asset><hfield name="h" size="1.5 0.8 0.4 0.1" {source}/></asset>'
    return f"<mujoco>{asset}<worldbody>{bodies}</worldbody></mujoco>"


def world_of(text):
    Path("model.xml").write_text(text)
    return load_scene("model.xml").world


@pytest.mark.parametrize("source", [INLINE, 'file="h.png"', 'file="h.bin"'], ids=lambda s: s[:12])
@pytest.mark.parametrize("on_a_body", [False, True])
def test_every_triangle_lies_where_mujoco_has_it(source, on_a_body):
    Image.fromarray(LEVELS.astype(np.uint8)).save("h.png")
    Path("h.bin").write_bytes(np.int32(LEVELS.shape).tobytes() + np.float32(LEVELS).tobytes())
    geom = GEOM.replace("/>", ' pos="1 2 3" euler="10 20 30"/>')
    box = '<geom type="box" size="1 1 1" pos="9 0 0"/>'
    bodies = f'<body pos="0 1 0" euler="0 5 70">{box}{geom}</body>' if on_a_body else geom
    statics = {static.name: static for static in world_of(model(bodies, source)).statics}
    hills = statics.pop("hills")
    assert [static.shape.parts[0][0] for static in statics.values()] == [Box(2, 2, 2)] * on_a_body
    theirs = mujoco.MjModel.from_xml_path("model.xml")
    mujoco.mj_forward(theirs, data := mujoco.MjData(theirs))
    turn = Rotation.from_quat(np.array(hills.pose[3:]), scalar_first=True)
    points = (0.2, 0.3, 0.5) @ hills.shape.vertices[hills.shape.triangles]
    up, hit = turn.apply([0, 0, 1.0]), np.zeros(1, np.int32)
    for point in turn.apply(points) + hills.pose[:3]:
        distance = mujoco.mj_ray(theirs, data, point + up, -up, None, 1, -1, hit)
        assert distance == pytest.approx(1, abs=1e-6)


def test_a_ball_lands_on_it_with_mujocos_friction():
    with pytest.warns(UserWarning, match="differs between: 'rock and ball'.$"):
        world = world_of(
            model('<geom name="rock" size="1" pos="9 0 0" friction="3"/>' + GEOM + BALL)
        )
    assert world.statics[1].friction * world.bodies[0].friction == pytest.approx(1)
    assert rolled(world, 55).q[-1, 0, 2] > 0.1


def test_a_robots_fixed_base_keeps_its_hfield_which_its_links_pass_through():
    arm = '<body name="arm"><joint/><geom size=".1"/></body>'
    text = model(f'<body name="base">{GEOM}{arm}</body>')
    for self_collision in False, True:
        world = loaded(text, "a.xml", prefix="a_", self_collision=self_collision)
        assert [body.name for body in world.bodies] == ["a_base", "a_arm"]
        [hills], arm = world.statics, world.bodies[1]
        assert (hills.name, type(hills.shape)) == ("a_hills", Heightfield)
        assert hills.ignore & {arm.name, arm.group}
    with pytest.raises(ValueError, match=r"'hills' is an hfield.*leave floating out"):
        loaded(text, "a.xml", floating=True)
    assert not loaded(model(GEOM + BALL), "a.xml").statics


def test_one_that_is_only_drawn_may_move():
    drawn = GEOM.replace("/>", ' contype="0" conaffinity="0"/>')
    world = world_of(model(f'<body mocap="true">{drawn}</body>'))
    assert (world.statics, type(world.bodies[0].visual[0].shape)) == ((), Heightfield)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (model(f'<body mocap="true">{GEOM}</body>'), "cannot move.*<worldbody>"),
        (model(GEOM, 'nrow="1" ncol="2" elevation="0 1"'), "at least 2"),
        (model(GEOM, 'nrow="40000" ncol="40000"'), "line 1: .*take fewer"),
        (model(GEOM, 'file="lost.png"'), "line 1: there is no file 'lost.png'"),
    ],
    ids=range(4),
)
def test_faults(text, message):
    with pytest.raises(ValueError, match=message):
        world_of(text)


def test_what_differs_is_named():
    with pytest.warns(UserWarning, match="are flat: 'h'.\n.*below its base too.*'ball'"):
        world_of(model(GEOM + BALL.replace("0 0 1", "0 0 -1"), 'nrow="2" ncol="2"'))


def test_scenery_alone_may_list_a_pair():
    rock = '<body><geom name="rock" size="1"/></body>'
    pair = '<contact><pair geom1="hills" geom2="rock"/></contact></mujoco>'
    world = world_of(model(GEOM + rock).replace("</mujoco>", pair))
    assert (len(world.statics), len(world.bodies)) == (2, 0)
