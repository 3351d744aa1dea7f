import numpy as np
import pytest

from geometry import Box, Sphere
from tests.references import ORIGIN, random_poses
from viewer.content.framing import VIEW_ANGLE, Framing, most_crowded
from viewer.content.looks import Prop
from viewer.content.motion import Motion
from viewer.content.subject import Subject
from viewer.content.tessellation import tessellate
from viewer.render.ghosts import with_ghosts
from viewer.render.occlusion import scenery_props


def at(*positions):
    return np.array([[*position, 1, 0, 0, 0] for position in positions], float)


def motion(poses):
    return Motion(poses, np.arange(len(poses)) / 10)


def subject(bodies, poses, statics=()):
    parts, scenery = [[Prop(mesh, "")] for mesh in bodies], [Prop(mesh, "") for mesh in statics]
    return Subject([], parts, motion(poses), scenery, [], None)


def view_of(bodies, poses, statics, aspect=4 / 3):
    return Framing(subject(bodies, poses, statics), poses, aspect).view


def box(size, position):
    return tessellate(Box(*size)).placed(at(position)[0])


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
    assert most_crowded(motion(passing)) == 3
    assert most_crowded(motion(passing[:, :1])) == 8


def test_playback_takes_the_nearest_state():
    played = motion(at((0, 0, 0), (1, 0, 0), (2, 0, 0))[:, None])
    assert [played.frame_at(time) for time in (0, 0.04, 0.06, 0.16, 9)] == [0, 0, 1, 2, 2]


def test_a_flat_scene_is_seen_from_above_but_not_a_table_or_a_flight():
    ball, level = [tessellate(Sphere(0.5))], at(*np.linspace((0, 0, 0), (9, 0, 0)))[:, None]

    def rise(poses, static):
        view = view_of(ball, poses, [static])
        return (view.eye - view.focus)[2] / view.distance

    wall = box((1, 1, 2), (4, 2, 0))
    assert rise(level, wall) > 0.95
    assert rise(level, box((9, 9, 1), (4, 0, -1))) < 0.5
    assert rise(at(*np.linspace((0, 0, 0), (9, 0, 1)))[:, None], wall) < 0.5


def test_a_live_view_draws_back_until_a_body_runs_away():
    poses, distances = at((0, 0, 0))[None], []
    framing = Framing(subject([tessellate(Sphere(0.5))], poses), poses, 1.0)
    for height in (0, -10, -5, -1000):
        framing.widen(at((0, 0, height)))
        distances.append(framing.view.distance)
    assert distances[1] > 2 * distances[0]
    assert distances[1:] == pytest.approx([distances[1]] * 3, rel=1e-2)


def test_a_hole_turns_translucent_once_a_peg_goes_in():
    fixture = [
        *(box((0.1, 0.3, 0.2), (x, 0, 0)) for x in (-0.101, 0.101)),
        *(box((0.3, 0.1, 0.2), (0, y, 0)) for y in (-0.101, 0.101)),
        box((0.3, 0.3, 0.1), (0, 0, -0.05)),
    ]
    pegs = [tessellate(Box(0.1, 0.1, 0.2))] * 3

    def see_through(depth):
        poses = np.array([at(*[(0, 0, z)] * 3) for z in np.linspace(0.3, 0.2 - depth)])
        props = scenery_props(
            subject(pegs, poses, fixture), poses, view_of(pegs, poses, fixture).eye
        )
        return [prop.opacity < 1 for prop in props]

    assert not any(see_through(0))
    assert see_through(0.1)[1:3] == [True, True]  # the two sides that face the camera


def test_ghosts_are_even_along_the_way_and_a_body_at_rest_has_none():
    cube = tessellate(Box(1, 1, 1))
    poses = np.array([at((x, 0, 0), (0, 5, 0)) for x in 20 * np.linspace(0, 1, 200) ** 2])
    _line, ghosts = with_ghosts(subject([cube, cube], poses), 4).props
    places = ghosts.mesh.points.reshape(4, -1, 3).mean(1)[:, 0]
    assert places == pytest.approx([0, 5, 10, 15], abs=0.1)
    assert ghosts.opacity < 1
