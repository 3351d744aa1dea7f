"""Files of format 4 open for ever. The values here are read, and never simulated."""

import numpy as np
import pytest

from geometry import Heightfield
from geometry.shapes.surfaces import TriangleSurface
from scenes import load_recording, load_scene
from tests.scenes.worlds import FORMAT_4


@pytest.mark.parametrize(
    ("load", "name"), [(load_scene, "scene.toml"), (load_recording, "recording.npz")]
)
def test_what_it_adds(load, name):
    world = load(FORMAT_4 / name).world
    *fields, picture, ramp, sheet = (static.shape for static in world.statics)
    assert len(fields) == 4
    for field in fields:
        assert (type(field), field.size) == (Heightfield, (2, 3))
        assert field.heights == pytest.approx(np.array([[0, 0.1, 0.2], [0.3, 0.4, 0.55]]))
    # Its lower left pixel is black, and its upper right one white.
    assert picture.heights == pytest.approx(np.array([[0, 0.1, 0.2], [0.3, 0.4, 0.5]]))
    assert (type(ramp), type(sheet)) == (TriangleSurface, TriangleSurface)
    assert (ramp.vertices.max(0).tolist(), len(ramp.triangles)) == ([1, 2, 0.5], 2)
    assert world.statics[5].visual[0].shape is ramp
    assert sheet.triangles.tolist() == [[0, 1, 2]]
    assert world.bodies[0].mass == pytest.approx(1 / 6)
