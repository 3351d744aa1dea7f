import numpy as np
import pytest

import viewer
from geometry import Box, Plane
from simulator import Simulator, World
from tests.viewer.graphics import coloured, painted
from tests.viewer.machines import cart
from viewer.content.colours import FORCE, HINGE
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


def test_page_plays_and_turns_in_a_browser(page, browser):
    def cube():
        return np.nonzero(coloured(browser.screenshot())[:-70])[1].mean()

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


def test_page_follows_a_body_over_tiles_and_switches_its_axes(browser, tmp_path):
    def seen_at(seconds):
        browser.evaluate(f"byId('slider').oninput({{target: {{value: {seconds}}}}})")
        return browser.screenshot().convert("RGB").crop((0, 0, 780, 480))

    world, run = cart()
    viewer.save(world, run, tmp_path / "cart.html", follow="cart", overlays=["joints"])
    browser.send("/url", url=(tmp_path / "cart.html").as_uri())
    first, last = seen_at(0), seen_at(1)
    assert coloured(first).any()
    assert (coloured(first) != coloured(last)).mean() < 1e-3
    assert (abs(np.asarray(first, int) - last).max(2) > 8).mean() > 0.05  # the tiles have moved
    assert painted(last, HINGE).any()
    browser.evaluate("byId('axes').click()")
    assert not painted(seen_at(1), HINGE).any()
    assert browser.send("/se/log", type="browser") == []
