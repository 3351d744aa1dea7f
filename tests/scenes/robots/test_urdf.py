from pathlib import Path

import numpy as np
import pytest
import trimesh

import geometry as g
from scenes import add_robot, load_scene, save_scene
from simulator import Simulator, World
from tests.scenes.robots.samples import ARM, INERTIAL, joint, link, loaded, robot, write_kit
from tests.scenes.worlds import rolled, same_bits

pytestmark = [pytest.mark.usefixtures("kit"), pytest.mark.filterwarnings("error")]
BALL = '<collision><geometry><sphere radius="0.1"/></geometry></collision>'


@pytest.fixture
def kit(folder):
    write_kit(folder)


def test_an_arm_has_the_files_frames_inertia_shapes_and_motor():
    world = loaded(ARM, position=(0, 0, 2), prefix="left_", kp=5)
    sim, (_, arm), hinge, [motor] = Simulator(world), world.bodies, world.joints[0], world.motors
    raised = sim.initial_state().replace(joint_q=[np.pi / 2])
    assert sim.jacobian(raised, "left_arm", (1, 0, 0))[:, 0] == pytest.approx([-1, 0, 0, 0, -1, 0])
    assert raised.q[1, :3] == pytest.approx([0, 0, 3])
    assert sim.mass_matrix(raised)[0, 0] == pytest.approx(0.11 + 3 * 0.5**2)
    assert arm.inertia.diagonal() == pytest.approx([0.02, 0.1, 0.11])
    assert (hinge.limits, hinge.max_speed, hinge.damping, hinge.friction) == ((-1, 2), 4, 0.5, 0.1)
    assert (motor.name, motor.kp, motor.max_force) == ("left_hinge", 5, 30)
    (hull, _), (ball, place) = arm.shape.parts
    assert hull.centroid == pytest.approx([0.1, -0.1, 0.15])
    assert (ball, place[0], arm.visual[0].color) == (g.Sphere(0.1), 1, (1, 0, 0, 1))
    assert Simulator(loaded(ARM, floating=True)).dofs == 7


@pytest.mark.parametrize(
    "text",
    [
        ARM.encode("utf-8-sig"),
        ARM.encode("utf-16"),
        f"\n\n<!-- a -- b & c -->\n{ARM} and more".replace("\n", "\r\n"),
        ARM.replace("0 0 1", "0, 0,\t 1").replace("2 -1 1", "2,-1,1").replace('"0.1"', '" 0.1. "'),
        ARM.replace("package://kit/meshes/Block.stl", r"Kit\MESHES\block.STL"),
        ARM.replace("package://kit", "package:///kit"),
        ARM.replace("package://kit", "file:///C:/Users/someone/kit"),
        ARM.replace("package://kit", "$(find kit)"),
    ],
    ids=["bom", "utf16", "junk", "numbers", "case", "slashes", "elsewhere", "find"],
)
def test_files_as_people_save_them(text):
    assert same_bits(rolled(loaded(text), 3), rolled(loaded(ARM), 3))


@pytest.mark.parametrize("how", ["dict", "folder", "ROS_PACKAGE_PATH", "AMENT_PREFIX_PATH"])
def test_packages_are_found(how, tmp_path_factory, monkeypatch):
    elsewhere = tmp_path_factory.mktemp("workspace")
    (elsewhere / "share").mkdir()
    Path("kit").rename(package := elsewhere / "share/tools")
    (package / "package.xml").write_text("<package><name>tools</name></package>")
    text = ARM.replace("://kit", "://tools")
    with pytest.raises(ValueError, match=r"line 11: there is no file.*packages=\{'tools'"):
        loaded(text)
    if how.isupper():
        monkeypatch.setenv(how, str(elsewhere))
    packages = {"dict": {"tools": package}, "folder": [elsewhere]}.get(how)
    assert loaded(text, packages=packages).bodies[1].visual


def test_every_type_of_joint():
    kinds = "continuous", "prismatic", "planar", "floating", "fixed", "spherical"
    extra = {
        "planar": '<axis xyz="0 0 1"/>',
        "prismatic": '<mimic joint="continuous" multiplier="2" offset="0.1"/>',
    }
    joints = [joint(k, k, f"l{i}", f"l{i + 1}", extra.get(k, "")) for i, k in enumerate(kinds)]
    sim = Simulator(loaded(robot(*(link(f"l{i}") for i in range(7)), *joints)))
    assert sim.motor_names == ("continuous", "planar_x", "planar_y", "planar_angle")
    assert (sim.dofs, sim.index("l6")) == (1 + 1 + 3 + 6 + 3, 6)
    assert sim.initial_state().q[2, 0] == pytest.approx(0.1)
    assert abs(sim.jacobian(sim.initial_state(), "l3")[:, 2:5]) == pytest.approx(
        np.eye(6)[:, [0, 1, 5]]
    )
    free = Simulator(
        loaded(robot(link("world", ""), link("b"), joint("j", "floating", "world", "b")))
    )
    assert free.step(free.initial_state()).v[:, 2] == pytest.approx([0, -0.0981])


def test_odd_numbers_are_kept_while_the_mass_matrix_allows():
    needle = INERTIAL.replace("0.25", "5")
    weld = link("b", BALL), link("c", INERTIAL.replace("0.1", "-0.05"))
    fixed = joint("ab", "fixed", "a", "b"), joint("ac", "fixed", "a", "c")
    world = loaded(robot(link("a", needle), *weld, *fixed), floating=True)
    sim = Simulator(world)
    assert sim.mass_matrix(sim.initial_state()).diagonal() == pytest.approx(
        [4, 4, 4, 0.05, 0.4, 5.25]
    )
    world.add_static(g.Plane(), position=(0, 0, -0.1))
    save_scene("saved.toml", world)
    assert same_bits(run := rolled(world), rolled(load_scene("saved.toml").world))
    assert abs(run.q[-1, :, 2]).max() < 1e-6


def test_all_that_is_mended_is_named_in_one_warning():
    limit, lost = '<limit lower="{}" upper="{}" effort="0"/>', '<mesh filename="lost.stl"/>'
    text = robot(
        link("base", f"<visual><geometry>{lost}</geometry></visual>"),
        link("bare", BALL),
        link("minus", INERTIAL.replace("0.1", "-0.1")),
        link("follower"),
        joint("shut", "revolute", "base", "bare", limit.format(0, 0) + '<mimic joint="ghost"/>'),
        joint("aside", "revolute", "base", "minus", limit.format(1, 2)),
        joint("jam", "revolute", "base", "follower", limit.format(3, 4) + '<mimic joint="aside"/>'),
    )
    with pytest.warns(UserWarning, match="not simulated quite as") as caught:
        world = loaded(text)
    [message] = [str(warning.message) for warning in caught]
    for word in ("robot.urdf", "lost.stl", "'bare'", "'minus'", "'shut'", "'ghost'", "'jam'"):
        assert word in message
    sim = Simulator(world)
    assert sim.initial_state().joint_q.tolist() == [0, 1, 1]
    assert sim.mass_matrix(sim.initial_state())[0, 0] == pytest.approx(
        1000 * g.Sphere(0.1).inertia[0, 0]
    )
    assert [(m.name, m.max_force) for m in world.motors] == [("shut", None), ("aside", None)]


def test_a_base_without_mass_gets_some_only_if_it_floats():
    text = robot(link("a", ""), link("b"), joint("j", "continuous", "a", "b"))
    assert loaded(text).bodies[0].mass == 0
    with pytest.warns(UserWarning, match="small ball: 'a'"):
        world = loaded(text, floating=True, orientation=(1, 2, 3, 4))
    assert rolled(world).report.converged.all()


def test_links_collide_when_asked_unless_nothing_can_part_them():
    slide = '<origin xyz="{} 0 0"/><limit lower="-{}" upper="0" effort="9"/>'
    links = [link(name, INERTIAL + BALL) for name in "abcd"]
    joints = [
        joint(c, "prismatic", "a", c, slide.format(*x))
        for c, x in zip("bcd", [(1, 1e-3), (1.1, 1e-3), (2, 2)], strict=True)
    ]
    with pytest.warns(UserWarning, match="overlap in every pose do not collide: 'b and c'.$"):
        colliding = loaded(robot(*links, *joints), self_collision=True)
    for world, end in ((colliding, -0.701), (loaded(robot(*links, *joints)), -2)):
        sim = Simulator(world)
        run = sim.rollout(sim.initial_state(), np.tile([0, 0, -9], (120, 1)))
        assert run.joint_q[-1, 2] == pytest.approx(end, abs=1e-3)


def test_a_mesh_keeps_its_hollow_and_its_colours():
    cubes = [trimesh.creation.box(bounds=[(x, 0, 0), (x + 1, 1, 1)]) for x in (0, 2)]
    lines = ["mtllib Paint.mtl"]
    for i, cube in enumerate(cubes):
        lines += [f"usemtl m{i}", *(f"v {x} {y} {z}" for x, y, z in cube.vertices)]
        lines += [f"f {a} {b} {c}" for a, b, c in cube.faces + 8 * i + 1]
    Path("pair.obj").write_text("\n".join(lines))
    Path("paint.mtl").write_text("newmtl m0\nKd 0 1 0\nnewmtl m1\nKd 0 0 1")
    mesh = '<geometry><mesh filename="pair.obj"/></geometry>'
    text = robot(link("a", f"<visual>{mesh}</visual><collision>{mesh}</collision>"))
    [hull], [pieces] = loaded(text).bodies, loaded(text, convex=False).bodies
    assert (hull.shape.volume, pieces.shape.volume) == pytest.approx((3, 2))
    assert [(v.color, v.shape.vertices[:, 0].min()) for v in hull.visual] == [
        ((0, 1, 0, 1), 0),
        ((0, 0, 1, 1), 2),
    ]


LOOP = joint("x", "fixed", "a", "b"), joint("y", "fixed", "b", "a")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            ARM.replace('child link="arm"', 'child link="arn"'),
            "line 16: .*'arn'.*did you mean 'arm'",
        ),
        (robot(link("a"), link("b")), "line 3: link 'b' is a second root"),
        (robot(link("r"), link("a"), link("b"), *LOOP), "line 5: .*cycle a → b → a: remove"),
        (
            robot(link("a"), link("b"), LOOP[0], joint("z", "fixed", "a", "b")),
            "line 5: .*closes a cycle",
        ),
        (robot(link("a"), link("a")), "line 3: link 'a' is also on line 2"),
        (ARM.replace("revolute", "revolve"), "line 14: .*did you mean 'revolute'"),
        (ARM.replace('"0.5 0 0"', '"0,5 0 0"'), "line 7: .*decimal points"),
        (ARM.replace('value="3"', 'value="nan"'), "line 7: .*a number"),
        (ARM.replace('value="3"', 'value="-3"'), "line 5: mass must be at least 0"),
        (ARM.replace('axis xyz="0 0 1"', 'axis xyz="0 0 0"'), "line 17: .*zero"),
        (ARM.replace("package://kit", "https://example.invalid"), "line 11: .*never fetched"),
        (ARM.replace("</joint>", ""), "line 20: it is not valid XML"),
        (ARM + link("late"), "follows the root element"),
        ('<!DOCTYPE r [<!ENTITY a "b">]>' + robot(link("&a;")), "line 1: .*entities"),
        ("<sdf/>", "holds a <sdf>"),
        (robot("<a>" * 400 + "</a>" * 400), "nest more than 400"),
        (robot(*(link(i, "") for i in range(2001))), "more than 2,000 links"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_fault_names_the_file_the_line_and_the_cure(text, message):
    with pytest.raises(ValueError, match=f"cannot load 'robot.urdf': .*{message}"):
        loaded(text)


def test_a_refusal_leaves_the_world_as_it_was():
    world = loaded(ARM)
    with pytest.raises(ValueError, match="named 'arm' already: pass another prefix"):
        add_robot(world, "robot.urdf")
    with pytest.raises(ValueError, match="no folder"):
        add_robot(world, "robot.urdf", prefix="b_", packages="nowhere")
    add_robot(world, "robot.urdf", prefix="b_")
    assert [body.name for body in world.bodies] == ["base", "arm", "b_base", "b_arm"]
    assert world.bodies[1].group != world.bodies[3].group
    with pytest.raises(FileNotFoundError, match=r"did you mean 'robot\.urdf'"):
        add_robot(World(), "robt.urdf")


def test_xacro_with_an_include_an_argument_and_a_fault_in_place():
    pytest.importorskip("xacro")
    macro = link("${name}", INERTIAL.replace('"2"', '"${2 * mass}"'))
    Path("kit/parts.xacro").write_text(
        robot(f'<xacro:macro name="part" params="name mass">\n{macro}</xacro:macro>'), "utf-16"
    )
    text = robot(
        '<xacro:include filename="$(find kit)/parts.xacro"/>',
        '<xacro:part name="a" mass="$(arg kg)"/>',
    )
    assert loaded(text, "r.xacro", xacro_args={"kg": 4}).bodies[0].mass == 8
    with pytest.raises(ValueError, match=r"kg.*xacro_args"):
        loaded(text, "r.xacro")
    with pytest.raises(ValueError, match=r"line 3 of '.*parts.xacro': mass must"):
        loaded(text, "r.xacro", xacro_args={"kg": -4})
    with pytest.raises(ValueError, match=r"end its name in \.xacro"):
        loaded(text)
    Path("kit/parts.xacro").write_text('<!DOCTYPE r [<!ENTITY a "b">]><robot/>')
    with pytest.raises(ValueError, match="entities"):
        loaded(text, "r.xacro")
