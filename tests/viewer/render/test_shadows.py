import numpy as np
import pytest

from geometry import Box, Plane, Sphere
from simulator import Simulator, World
from simulator.appearance import TriangleMesh
from tests.viewer.graphics import need_opengl
from tests.viewer.machines import cart
from viewer.content.colours import FLOOR, HINGE, SLIDE
from viewer.content.framing import View
from viewer.content.planes import SUN
from viewer.content.subject import subject_of
from viewer.content.tessellation import tessellate
from viewer.render.shadow_map import STEPS, Casters
from viewer.render.staging import staged

SIZE = 480, 360


def test_the_map_holds_the_sunny_side_of_a_ball_and_ignores_what_is_far_away():
    placings = np.tile(np.eye(4), (2, 1, 1))
    placings[:, 0, 3] = 1e6, 2e6
    view = View(np.array([1e6, 10, 0]), np.array([1e6, 0, 0]))
    shadows = Casters([tessellate(Sphere(1))] * 2).shadow_map(placings, view, 500)
    column, row, height, _ = shadows.from_world @ (1e6, 0, 0, 1)
    rows, columns = np.indices(shadows.heights.shape)
    radii = np.hypot(rows - row, columns - column)  # the ball's is 50 texels
    inner = radii < 45
    expected = height + np.sqrt(50**2 - radii[inner] ** 2)
    assert shadows.heights[inner] / STEPS == pytest.approx(expected, abs=0.5)
    assert not shadows.heights[radii > 50].any()
    assert max(shadows.heights.shape) < 160


@pytest.mark.parametrize("corners", [(0, 1, 2), (0, 2, 1)])
def test_an_open_mesh_casts_a_shadow_whichever_way_it_faces(corners):
    sheet = tessellate(
        TriangleMesh(np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0)]), np.array([corners]))
    )
    shadows = Casters([sheet]).shadow_map(np.eye(4)[None], View(np.eye(3)[2], np.zeros(3)), 100)
    assert np.count_nonzero(shadows.heights) == pytest.approx(5000 / np.linalg.norm(SUN), rel=0.03)


def brightness(stage, points):
    image, shades = stage.picture().astype(float), []
    for point in points:
        stage.plotter.renderer.SetWorldPoint(*point, 1)
        stage.plotter.renderer.WorldToDisplay()
        x, y, _ = stage.plotter.renderer.GetDisplayPoint()
        shades.append(image[SIZE[1] - 1 - int(y), int(x)].mean())
    return np.array(shades)


def test_shadows_fall_on_floors_tables_and_bodies_and_leave_the_rest_clean():
    need_opengl()
    world, spots = World(), np.array([(-1.0, 0, 0), (0, 0, 0.2), (1, 0, 0.2)])
    world.add_static(Plane())
    world.add_static(Box(0.8, 0.8, 0.2), position=(0, 0, 0.1))
    world.add_body(Box(0.8, 0.8, 0.2), position=(1, 0, 0.1))
    for spot in spots:
        world.add_body(Sphere(0.1), position=spot + 0.5 * SUN)
    subject = subject_of(world, Simulator(world).initial_state())
    strip = np.linspace((-0.3, -0.3, 0), (0.3, -0.2, 0), 40)
    with staged(subject, np.array([0]), SIZE, window=False) as stage:
        for eye in stage.plotter.camera.position, (-3, -3, 4):  # shadows do not turn with it
            stage.plotter.camera.position = eye
            stage.plotter.renderer.ResetCameraClippingRange()
            shades = brightness(stage, np.r_[spots, (spots[:, None] + strip).reshape(-1, 3)])
            shaded, sunlit = shades[:3], shades[3:].reshape(3, -1)
            assert shaded / sunlit.mean(1) == pytest.approx(0.81, abs=0.03)
            assert abs(np.diff(sunlit)).max() <= 1  # no acne
    assert sunlit[0] == pytest.approx(np.mean(list(bytes.fromhex(FLOOR[1:]))), abs=1)


def test_tiles_stand_still_while_the_camera_follows_as_the_user_has_turned_it():
    need_opengl()
    subject = subject_of(*cart(), overlays=["joints"], follow="cart")
    ground = np.linspace((4.6, -0.7, 0), (5.9, -0.7, 0), 30)
    with staged(subject, subject.motion.frames(11), SIZE, window=False) as stage:
        camera = stage.plotter.camera
        camera.Azimuth(-20)
        camera.Dolly(0.9)
        eye, seen = np.array(camera.position), []
        for frame in 9, 10:
            stage.show_frame(frame)
            seen.append(brightness(stage, ground))
        assert camera.position - eye == pytest.approx([5.5, 0, 0], abs=1e-6)
        colours = {bytes(pixel).hex() for pixel in stage.picture()[:, 200:280].reshape(-1, 3)}
    assert np.ptp(seen[0]) > 8
    assert np.mean(abs(seen[0] - seen[1]) < 3) > 0.8
    assert {HINGE[1:], SLIDE[1:]} <= colours
