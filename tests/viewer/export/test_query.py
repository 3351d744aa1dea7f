import numpy as np
import pytest
from PIL import Image

import viewer
from geometry import Box, Cone, Plane, Sphere, Union, scaling
from tests.references import ORIGIN
from tests.viewer.graphics import need_opengl, painted
from viewer.content.colours import CONTACT, MEETING
from viewer.export import query

PAIR = Union([(Sphere(0.3), (0, 0, z, 1, 0, 0, 0)) for z in (-0.5, 0.5)])


@pytest.mark.parametrize("a", [Cone(0.5, 1), PAIR, Plane()], ids=repr)
@pytest.mark.parametrize("height", [0.7, 3])
def test_the_scaled_copies_meet_at_the_marked_point(a, height):
    pose = np.array([0, 0, height + 0.2, 1, 0, 0, 0])
    subject = query._subject(a, Box(2, 2, 2), (ORIGIN, pose), 0)
    apart = scaling(a, ORIGIN, Box(2, 2, 2), pose).value > 1
    *lower, upper = [prop.mesh for prop in subject.props] if apart else subject.bodies
    top = lower[0].points[:, 2].max() if lower else 0
    meeting = subject.markers(0).meetings[0, 2]
    assert [top, upper.points[:, 2].min()] == pytest.approx([meeting, meeting], abs=1e-6)


def test_picture_has_the_meeting_between_the_contact_points(tmp_path):
    need_opengl()
    shapes = Sphere(1), ORIGIN, Sphere(1), (0, 4, 0, 1, 0, 0, 0)
    viewer.draw_scaling(*shapes, tmp_path / "query.png")
    with Image.open(tmp_path / "query.png") as image:
        meeting, contacts = (np.nonzero(painted(image, c))[1] for c in (MEETING, CONTACT))
    assert contacts.min() + 50 < meeting.mean() < contacts.max() - 50
    with pytest.raises(ValueError, match=r"\.png or \.html"):
        viewer.draw_scaling(*shapes, tmp_path / "query.gif")
    with pytest.raises(ValueError, match="pose_a"):
        viewer.draw_scaling(Sphere(1), [ORIGIN] * 2, *shapes[2:], tmp_path / "query.png")
