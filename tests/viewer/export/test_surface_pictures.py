import numpy as np
import pytest
import trimesh
from PIL import Image

import viewer
from geometry import load_surface
from tests.viewer.graphics import coloured, need_opengl
from tests.viewer.terrain import ball_over


@pytest.mark.parametrize("ending", ["png", "html"])
def test_a_vast_sheet_is_lit_and_shaded_alike_on_both_sides(ending, tmp_path, request):
    def picture(faces):
        corners = 5e3 * np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)])
        path = tmp_path / f"{faces[0][1]}.{ending}"
        viewer.save(*ball_over(load_surface(trimesh.Trimesh(corners, faces))), path)
        if browser is None:
            return Image.open(path).convert("RGB")
        browser.send("/url", url=path.as_uri())
        assert browser.send("/se/log", type="browser") == []
        return browser.screenshot().convert("RGB").crop((0, 40, 780, 480))

    browser = request.getfixturevalue("browser") if ending == "html" else need_opengl()
    front, back = picture([(0, 1, 2), (0, 2, 3)]), picture([(0, 2, 1), (0, 3, 2)])
    assert abs(np.asarray(front, int) - back).mean() < 0.5
    assert 0.05 < coloured(front).mean() < 0.5  # the near plane has not cut the ball away
    ground = np.asarray(front).mean(2)[~coloured(front)]
    assert 150 < np.median(ground) < 200
    assert (ground < 0.88 * np.median(ground)).mean() > 0.01  # the ball's shadow
