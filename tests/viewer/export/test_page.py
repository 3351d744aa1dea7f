import numpy as np
import pytest

import viewer
from geometry import Box, Plane
from simulator import Simulator, World
from tests.viewer.browser import chromium
from tests.viewer.graphics import coloured, painted
from viewer.content.colours import FORCE
from viewer.render import opengl

NAME = "</script><!--<b>café</b> &amp; {{scene}}"


@pytest.fixture
def page(tmp_path, monkeypatch):
    """Of a cube far from the origin, written without OpenGL."""
    monkeypatch.setattr(opengl, "backend", pytest.fail)
    world = World()
    world.add_static(Plane())
    world.add_body(Box(0.2, 0.2, 0.2), name=NAME, position=(1e7, 0, 0.1), velocity=(2, 0, 0))
    sim = Simulator(world)
    viewer.save(world, sim.rollout(sim.initial_state(), steps=40), tmp_path / "run.html", sim=sim)
    return tmp_path / "run.html"


def test_page_names_no_other_file_and_holds_no_markup_from_a_name(page):
    text = page.read_text("utf-8")
    assert not [word for word in ("http:", "https:", "src=", "href=", "<b>") if word in text]


def test_page_plays_and_turns_in_a_browser(page):
    def cube():
        return np.nonzero(coloured(browser.screenshot())[:-70])[1].mean()

    with chromium() as browser:
        browser.send("/url", url=page.as_uri())
        assert browser.evaluate("document.querySelector('li').textContent") == NAME
        slider = browser.evaluate("document.getElementById('slider').getBoundingClientRect()")
        y = round(slider["y"] + slider["height"] / 2)
        left, right = (round(slider["left"] + 2), y), (round(slider["right"] - 2), y)
        browser.drag(right, left)
        assert painted(browser.screenshot(), FORCE).any()
        first = cube()
        browser.drag(left, right)
        last = cube()
        assert last - first > 200
        browser.drag((100, 300), (600, 300))  # about half a turn
        assert last - cube() > 200
        assert browser.send("/se/log", type="browser") == []
