"""Against MuJoCo itself, at a step so short that both are near the true motion."""

from pathlib import Path

import numpy as np
import pytest

from scenes import load_scene
from simulator import Simulator
from tests.scenes.robots.samples import loaded, write_kit
from tests.scenes.worlds import rolled, same_bits

mujoco = pytest.importorskip("mujoco")
pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("error")]

MACHINE = """<mujoco>
  <default>
    <geom size=".05" contype="0" conaffinity="0"/><joint damping=".1" armature=".01"/>
  </default>
  <worldbody>
    <body name="arm" pos="0 0 1" euler="10 20 30">
      <joint name="a" axis="0 1 0" ref="20" stiffness="2" springref="40"/>
      <joint name="b" type="slide" axis="1 0 0" ref=".1"/>
      <geom type="capsule" fromto="0 0 0 .4 0 0"/>
      <body name="hand" pos=".4 0 0" euler="0 50 0">
        <joint name="c" axis="1 0 1" pos="0 .1 0"/><geom type="box" size=".1 .05 .02"/>
        <body name="tip" pos=".2 0 0" euler="30 0 0">
          <joint name="d" type="ball"/><geom pos=".1 0 0"/>
        </body>
      </body>
    </body>
    <body name="stone" pos="1 0 1">
      <freejoint/><geom type="ellipsoid" size=".1 .2 .3" pos=".1 0 0"/>
    </body>
  </worldbody>
  <tendon><fixed name="t">
    <joint joint="a" coef=".5"/><joint joint="b" coef="-2"/><joint joint="c" coef="1"/>
  </fixed></tendon>
  <actuator>
    <motor joint="a" gear="-3" ctrlrange="-.2 .2"/>
    <position joint="c" gear="2" kp="3" kv=".1"/>
    <velocity joint="b" kv="4" forcerange="-1 1"/>
    <general tendon="t" gainprm=".5" biastype="affine" biasprm="0 -20 -1"/>
    <motor tendon="t" gear="2" forcerange="0 .3"/>
  </actuator>
  <keyframe>
    <key name="swing" qpos=".5 .2 -.3 .8 .6 0 0 1 0 2 .6 0 .8 0"
         qvel="1 .2 -1 1 2 3 1 0 1 3 2 1" ctrl=".5 .4 2 3 1"/>
  </keyframe>
</mujoco>"""


def scene_of(text, name="model.xml"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_scene(name)


def model(bodies, more=""):
    return f"<mujoco>\n<worldbody>\n{bodies}\n</worldbody>\n{more}\n</mujoco>"


def miss_beside_mujoco(text, seconds=0.1):
    """From the keyframe if there is one: the bodies' largest miss, over their largest travel."""
    peer = mujoco.MjModel.from_xml_string(text)
    peer.opt.timestep, peer.eq_solref[:, 0], peer.eq_solimp[:, :2] = 1e-5, 1e-4, 0.9999
    data, scene = mujoco.MjData(peer), scene_of(text)
    mujoco.mj_resetDataKeyframe(peer, data, 0 if peer.nkey else -1)
    mujoco.mj_step(peer, data, nstep=round(seconds / 1e-5))
    sim, steps = Simulator(scene.world, dt=2e-4), round(seconds / 2e-4)
    controls = None if scene.controls is None else np.tile(scene.controls, (steps, 1))
    q = sim.rollout(scene.first_state(sim), controls, steps=steps).q[:, : peer.nbody - 1]
    signs = np.sign((q[-1, :, 3:] * data.xquat[1:]).sum(1, keepdims=True))
    return abs(q[-1] - np.c_[data.xpos[1:], signs * data.xquat[1:]]).max() / abs(q[-1] - q[0]).max()


def test_joints_actuators_tendons_and_a_keyframe_mean_what_they_mean_there():
    assert miss_beside_mujoco(MACHINE) < 3e-3
    assert list(scene_of(MACHINE).states) == ["swing"]


@pytest.mark.parametrize(
    "equality",
    [
        '<connect body1="right" body2="bar" anchor="0 0 -.5"/>',
        '<connect site1="s" site2="t"/>',
        '<weld body1="right" body2="bar" anchor="1 0 0" torquescale="0"/>',
        '<weld body1="bar" body2="left"/>',
        '<joint joint1="r" joint2="l" polycoef="0 -2 0 0 0"/>',
        '<joint joint1="l"/>',
    ],
    ids=lambda text: text[1:14],
)
def test_equalities(equality):
    geom = '<geom size=".05" pos=".1 0 -.2" contype="0" conaffinity="0"/>'
    bar = f"""<body name="bar" pos="0 0 -.5">
        <joint axis="0 1 0"/>{geom}<site name="s" pos="1 0 0"/></body>"""
    bodies = f"""<body name="left"><joint name="l" axis="0 1 0" ref="30"/>{geom}{bar}</body>
        <body name="right" pos="1 0 0">
        <joint name="r" axis="0 1 0"/>{geom}<site name="t" pos="0 0 -.5"/></body>"""
    assert miss_beside_mujoco(model(bodies, f"<equality>{equality}</equality>")) < 1e-2


def ball(name, x, geom="", more=""):
    return f"""<body name="{name}" pos="{x} 0 .1">
        <freejoint/><geom name="{name}" size=".1" {geom}/>{more}</body>"""


def test_filters_and_pairs_decide_what_falls_through():
    nothing = 'contype="0" conaffinity="0"'
    bodies = [
        '<body name="table"><geom name="top" type="box" size="9 1 1" pos="0 0 -1"/></body>',
        ball("plain", 0),
        ball("masked", 1, 'contype="2" conaffinity="2"'),
        ball("listed", 2, nothing),
        ball("excluded", 3),
        ball("mixed", 4, 'contype="2" conaffinity="2"', '<geom size=".1"/>'),
    ]
    rules = """<contact>
        <pair geom1="top" geom2="listed"/><exclude body1="table" body2="excluded"/></contact>"""
    world = scene_of(model("".join(bodies), rules)).world
    assert (rolled(world).q[-1, :5, 2] > 0.09).tolist() == [True, False, True, False, True]


@pytest.mark.parametrize(
    ("geom", "friction"),
    [('friction=".9"', 0.9), ('friction=".1"', 0.4), ('friction=".1" priority="1"', 0.1)],
)
def test_friction_against_the_floor_is_mujocos(geom, friction):
    box = f'<body pos="0 0 .01"><freejoint/><geom type="box" size=".2 .2 .01" {geom}/></body>'
    key = '<keyframe><key qvel="3 0 0 0 0 0"/></keyframe>'
    scene = scene_of(model(f'<geom type="plane" size="1 1 1" friction=".4"/>{box}', key))
    run = scene.simulator().rollout(scene.states["key0"], steps=10)
    assert run.v[-1, 0, 0] == pytest.approx(3 - 0.981 * friction)


def test_a_robot_comes_without_its_scenery():
    robot = """<body name="base"><geom size=".1"/>
        <body name="arm" pos="1 0 0"><joint/><geom size=".1"/></body></body>"""
    wall = '<body name="wall" pos="3 0 0"><geom size="1"/></body>'
    text = model(f'<geom type="plane" size="1 1 1"/>{wall}{robot}')
    world = loaded(text, "model.xml", position=(0, 0, 5))
    assert (world.statics, [(b.name, b.pose[2]) for b in world.bodies]) == (
        (),
        [("base", 5), ("arm", 5)],
    )
    assert Simulator(loaded(text, "model.xml", floating=True)).dofs == 7
    with pytest.raises(ValueError, match="leave kp and kd out"):
        loaded(text, "model.xml", kp=1)


def test_includes_and_meshes_as_people_save_them(folder):
    write_kit(folder)
    body = '<body pos="0 0 1.5"><joint axis="0 1 0"/><geom type="mesh" mesh="Block"/></body>'
    assets = '<compiler meshdir="kit/meshes"/><asset><mesh file="Block.stl"/></asset>'
    clean = scene_of(model(body, assets)).world
    Path("Part.xml").write_text(
        f"\n<?xml version='1.0'?><mujoco>{body.replace('0 0 1.5', '0,0,1.5')}</mujoco>", "utf-16"
    )
    text = model('<include file="part.xml"/>', assets.replace("kit/meshes", r"KIT\meshes"))
    assert same_bits(rolled(scene_of(text.encode("utf-8-sig")).world), rolled(clean))
    assert clean.bodies[0].mass == pytest.approx(6)


def test_all_that_is_left_out_is_named_in_one_warning():
    bodies = """<site name="s"/><body name="buoy" gravcomp="1">
        <joint name="j" type="ball" range="0 30"/><geom size=".1"/><site name="t" pos="1 0 0"/>
        <geom type="mesh" mesh="lost" contype="0" conaffinity="0"/></body>"""
    more = """<option density="1"/>
        <asset><mesh file="lost.stl"/><texture name="skin" type="2d" file="skin.png"/></asset>
        <tendon><spatial name="rope" stiffness="1">
        <site site="s"/><site site="t"/></spatial></tendon>"""
    with pytest.warns(UserWarning, match="not simulated quite as") as caught:
        scene_of(model(bodies, more))
    [message] = [str(warning.message) for warning in caught]
    for word in ("'buoy'", "'j'", "'lost'", "skin.png", "'rope'", "fluid"):
        assert word in message


HINGE = '<body><joint name="j" range="0 1"/><geom size="1"/><site name="s"/></body>'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (model('<body>\n<geom size="0"/></body>'), "line 4: MuJoCo.*size"),
        (model('<geom size="0,5"/>'), "line 3: .*decimal points"),
        (
            model('<geom type="mesh" mesh="m"/>', '<asset><mesh file="m.stl"/></asset>'),
            "line 5: there is no file 'm.stl'",
        ),
        (model('<include file="model.xml"/>'), "line 3: .*includes itself"),
        (
            model(
                '<replicate count="99999"><replicate count="99999"><body/></replicate></replicate>'
            ),
            "more than",
        ),
        (model('<flexcomp name="f" count="3 3 1"/>'), "soft body"),
        (
            model(HINGE, '<actuator><muscle name="m" joint="j" lengthrange="0 1"/></actuator>'),
            "'m' has muscle",
        ),
        (model(HINGE, '<actuator><motor site="s"/></actuator>'), "site transmission"),
    ],
    ids=lambda value: value[-24:],
)
def test_what_would_mislead_is_refused(text, message):
    with pytest.raises(ValueError, match=f"cannot load 'model.xml': .*{message}"):
        scene_of(text)
    assert [path.name for path in Path().iterdir()] == ["model.xml"]
