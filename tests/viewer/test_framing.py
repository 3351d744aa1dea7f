import numpy as np
import pytest

from geometry import Box, Sphere
from tests.twins import ORIGIN, random_poses
from viewer.framing import VIEW_ANGLE, most_crowded, view_of
from viewer.motion import Motion
from viewer.tessellation import tessellate


def at(*positions):
    return np.array([[*position, 1, 0, 0, 0] for position in positions], float)


@pytest.mark.parametrize("size", [1e-4, 1, 1e4])
def test_bodies_fill_the_picture_and_stay_inside_it(size):
    mesh = tessellate(Box(size, size, size))
    poses = random_poses(np.random.default_rng(0), 3 * size, 10, 2)
    view = view_of([mesh, mesh], poses, [], 2.0)
    ahead = (view.focus - view.eye) / view.distance
    right = np.cross(ahead, (0, 0, 1)) / np.hypot(*ahead[:2])
    rays = np.concatenate([mesh.placed(pose).points for pose in poses.reshape(-1, 7)]) - view.eye
    on_screen = np.c_[rays @ right / 2, rays @ np.cross(right, ahead)] / (rays @ ahead)[:, None]
    assert 0.85 < abs(on_screen).max() / np.tan(np.radians(VIEW_ANGLE / 2)) < 1


def test_a_table_is_framed_but_not_a_vast_floor_or_an_endless_fall():
    ball = [tessellate(Sphere(0.5))]

    def distance(poses, *statics):
        return view_of(ball, poses[:, None], list(map(tessellate, statics)), 4 / 3).distance

    alone = distance(ORIGIN[None])
    assert distance(ORIGIN[None], Box(3, 3, 0.1)) > 1.5 * alone
    assert distance(ORIGIN[None], Box(500, 500, 0.1)) == alone
    assert distance(at(*[(0, 0, -(t**2)) for t in range(100)])) < 200


def test_still_picture_shows_the_meeting_or_else_the_end():
    passing = np.array([at((x, 0, 0), (-x, 1, 0)) for x in range(-3, 6)])
    assert most_crowded(passing)[0, 0] == 0
    assert most_crowded(passing[:, :1])[0, 0] == 5


def test_playback_takes_the_nearest_state():
    motion = Motion(at((0, 0, 0), (1, 0, 0), (2, 0, 0))[:, None], np.array([0, 0.1, 0.2]))
    assert [motion.at(time)[0, 0] for time in (0, 0.04, 0.06, 0.16, 9)] == [0, 0, 1, 2, 2]
