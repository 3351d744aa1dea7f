import numpy as np
import pytest

from geometry import Sphere
from simulator import Simulator, World
from tests.viewer.machines import cart
from viewer.content.following import Followed, pursued
from viewer.content.framing import Tracking
from viewer.content.motion import Motion
from viewer.content.subject import subject_of


@pytest.mark.parametrize("times", [np.linspace(0, 4, 401), 4 * np.linspace(0, 1, 20001) ** 2])
def test_the_track_keeps_up_with_a_runner_but_does_not_bob(times):
    poses = np.tile([0.0, 0, 0, 1, 0, 0, 0], (len(times), 1, 1))
    poses[:, 0, 0], poses[:, 0, 2] = 3 * times, 0.1 * np.sin(2 * np.pi * 3 * times)
    track = Followed(0, np.array([0, 1.0, 0]), frozenset()).track(Motion(poses, times))
    assert track == pytest.approx(poses[:, 0, :3] * (1, 0, 0) + (0, 1, 0), abs=1e-3)


def test_a_live_camera_eases_after_its_body_and_never_loses_it():
    here, step = np.zeros(3), np.array([0.1, 0, 0])
    assert 0 < pursued(here, step, 0.02, 5)[0] < 0.01
    assert pursued(here, step, np.inf, 5) == pytest.approx(step)
    assert pursued(here, 1000 * step, 0.02, 5)[0] > 99.5


def test_the_view_holds_the_mechanism_and_nothing_else():
    subject = subject_of(*cart(), follow="cart")
    assert subject.framed().names == ["cart", "pole"]
    tracking = Tracking(subject, subject.motion.frames(11), 4 / 3)
    first, last = (tracking.view(subject.track[k]) for k in (0, -1))
    assert last.eye - first.eye == pytest.approx([5.5, 0, 0], abs=1e-6)
    assert first.focus == pytest.approx([0, 0, 1.2], abs=0.15)
    assert 4 < first.distance < 9


def test_a_hidden_body_can_be_followed_only_with_a_mechanism_that_is_drawn():
    world = World()
    world.add_body(Sphere(1), name="base", visual=[])
    world.add_body(Sphere(1), name="head", position=(0, 0, 3))
    with pytest.raises(ValueError, match="neither it nor a body joined to it is drawn"):
        subject_of(world, Simulator(world).initial_state(), follow="base")
    world.add_joint("fixed", "base", "head")
    subject = subject_of(world, Simulator(world).initial_state(), follow="base")
    assert (subject.framed().names, subject.track.tolist()) == (["head"], [[0, 0, 0]])
