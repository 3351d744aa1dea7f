import numpy as np
import pytest
import trimesh

from geometry import Heightfield, Sphere, load_surface
from tests.viewer.terrain import ball_over, hills
from viewer.content.framing import Tracking
from viewer.content.sight import blocked
from viewer.content.subject import subject_of
from viewer.content.tessellation import tessellate
from viewer.render.occlusion import scenery_in_view

FRAMES = np.array([0])


def seen(ground, follow=None, **options):
    subject = subject_of(*ball_over(ground, **options), follow=follow)
    tracking = Tracking(subject, FRAMES, 4 / 3)
    return tracking.view(subject.track[0]), scenery_in_view(subject, FRAMES, tracking)[0]


def test_hills_are_smooth_with_their_true_normals():
    mesh = tessellate(field := hills(6, 61))
    count = field.heights.size  # the skirt's points follow
    points, normals = mesh.points[:count], mesh.normals[:count]
    x, y, _ = points.T
    true = np.c_[-0.3 * np.cos(x) * np.sin(y), -0.3 * np.sin(x) * np.cos(y), np.ones(count)]
    assert normals == pytest.approx(true / np.linalg.norm(true, axis=1)[:, None], abs=0.03)
    assert mesh.doubled


def test_stairs_are_sharp_and_every_normal_is_on_its_faces_side():
    mesh = tessellate(Heightfield(np.arange(20)[:, None] // 5 * np.full(4, 0.2), (1, 1)))
    faces = trimesh.Trimesh(mesh.points, mesh.triangles, process=False).face_normals
    assert mesh.normals[mesh.triangles] == pytest.approx(faces[:, None].repeat(3, 1))


def test_rays_are_blocked_from_either_side_as_the_heights_say():
    field, rng = hills(6, 61), np.random.default_rng(0)
    mesh = tessellate(load_surface(trimesh.Trimesh(field.vertices, field.triangles)))
    ends = rng.uniform((-2, -2, -0.5), (2, 2, 0.5), (60, 3))
    above = ends[:, 2] - 0.3 * np.sin(ends[:, 0]) * np.sin(ends[:, 1])
    ends, above = ends[abs(above) > 0.01], above[abs(above) > 0.01]
    for eye in np.array([(0, 0.0, 9), (1, 0, -9)]):
        assert (blocked(mesh, eye, ends - eye) == (above * eye[2] < 0)).all()


@pytest.mark.parametrize("as_visual", [False, True])
def test_the_camera_frames_the_ball_and_not_the_terrain(as_visual):
    field = hills(100, 41)
    view, ground = seen(None, visual=field) if as_visual else seen(field)
    assert view.distance < 3
    assert (ground.is_surface, ground.opacity) == (True, 1)


@pytest.mark.parametrize("follow", [None, "ball"])
def test_the_camera_rises_over_a_hill_and_sees_through_a_roof(follow):
    x = np.linspace(-9, 9, 37)
    view, crater = seen(Heightfield(np.hypot(x[:, None], x), (18, 18)), follow)
    assert (view.eye - view.focus)[2] > np.sin(np.radians(30)) * view.distance
    assert crater.opacity == 1
    assert seen(load_surface(trimesh.creation.box((1.2, 1.2, 1.2))), follow)[1].opacity < 1


def test_a_moving_body_may_be_drawn_as_a_surface():
    world, run = ball_over(Sphere(0.1), look=hills(1, 5))
    subject = subject_of(world, run)
    assert subject.bodies[0].size == pytest.approx(1)
    assert not subject.ground
