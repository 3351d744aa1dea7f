import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import ImageGrab

import viewer
from geometry import Sphere
from simulator import Simulator, World
from tests.viewer.graphics import ROOT, need_opengl, painted, virtual_display
from viewer.content.colours import CONTACT, FORCE
from viewer.content.motion import Motion
from viewer.render import opengl
from viewer.windows import live_window
from viewer.windows.playback import Playback

SLIDING = """
import geometry, simulator, viewer
world = simulator.World()
world.add_static(geometry.Plane(), friction=0)
world.add_body(geometry.Box(1, 1, 1), position=(0, 0, 0.5), velocity=(5, 0, 0))
sim = simulator.Simulator(world, dt=0.1)
state = sim.initial_state()
"""
PLAYER = SLIDING + "viewer.show(world, sim.rollout(state, steps=10))\nprint('closed')"
LOOP = (
    SLIDING
    + """
with viewer.live(world, dt=sim.dt, sim=sim) as window:
    while window.update(state):
        state = sim.step(state)
    print("closed", window.update(state))
"""
)


@pytest.fixture(scope="module")
def display():
    if not shutil.which("xdotool"):
        pytest.skip("pressing a key needs xdotool")
    with virtual_display() as name, pytest.MonkeyPatch.context() as patch:
        patch.setenv("DISPLAY", name)
        need_opengl()
        if not opengl.can_open_window():
            pytest.skip("the virtual display has no OpenGL")
        yield name


@contextmanager
def running(code):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen([sys.executable, "-c", code], env=environment, **pipes) as program:
        try:
            yield program
        finally:
            program.kill()


def xdotool(words):
    subprocess.run(["xdotool", *words.split()], check=True)


def screen():
    """Above the slider: where the blue cube is, and which overlays are there."""
    image = ImageGrab.grab(xdisplay=os.environ["DISPLAY"]).crop((0, 0, 1024, 700))
    red, _, blue = np.asarray(image, int)[::4, ::4, :3].transpose(2, 0, 1)
    columns = np.nonzero((blue - red > 60) & (blue > 80))[1]
    return SimpleNamespace(
        cube=4 * columns.mean() if len(columns) else np.nan,
        overlays=(painted(image, CONTACT).sum() > 20, painted(image, FORCE).sum() > 20),
    )


def until(condition, program):
    deadline = time.monotonic() + 200
    while not condition(seen := screen()):
        assert program.poll() is None, program.stdout.read()
        assert time.monotonic() < deadline
        time.sleep(0.03)
    return seen


def test_window_obeys_its_keys_and_slider_and_closes_even_after_a_pan(display):
    with running(PLAYER) as player:
        until(lambda seen: seen.cube > 700, player)
        until(lambda seen: seen.cube < 300, player)  # it loops
        xdotool("mousemove 99 300 key Home c")
        first = until(lambda seen: seen.overlays == (True, False), player).cube
        assert first < 300
        xdotool("key Right c f")
        second = until(lambda seen: seen.overlays == (False, True), player).cube
        assert 30 < second - first < 100
        xdotool("mousemove 512 741 click 1")
        until(lambda seen: 400 < seen.cube < 560, player)
        xdotool("key Up space")
        until(lambda seen: seen.cube > 700, player)
        pan = "mousemove 99 300 keydown shift mousedown 1 mousemove 199 300 mouseup 1"
        xdotool(f"{pan} keyup shift key Escape")
        assert player.communicate(timeout=30)[0] == "closed\n"
    assert player.returncode == 0


def test_live_window_follows_a_loop_and_tells_it_of_closing_while_paused(display):
    with running(LOOP) as loop:
        until(lambda seen: seen.cube > 700 and seen.overlays[0], loop)
        xdotool("mousemove 99 300 key space c f")
        until(lambda seen: not any(seen.overlays), loop)
        xdotool("key q")
        assert loop.communicate(timeout=30)[0] == "closed False\n"
    assert loop.returncode == 0


def test_live_window_keeps_time_steps_on_request_and_leaves_ctrl_c(display, slide, monkeypatch):
    world, run = slide
    slept = []
    clock = SimpleNamespace(monotonic=lambda: sum(slept), sleep=lambda s: slept.append(s + 1e-9))
    monkeypatch.setattr(live_window, "time", clock)
    handler = signal.getsignal(signal.SIGINT)
    with viewer.live(world, dt=0.01) as window:
        assert signal.getsignal(signal.SIGINT) is handler
        camera = window._stage.plotter.camera
        assert all(window.update(run[k]) for k in range(11))
        assert camera.focal_point[0] > 0.05  # it follows the cube
        assert sum(slept) == pytest.approx(0.1, abs=1e-3)
        xdotool("mousemove 99 300 key space Right")
        while not window._pace.paused:
            assert window.update(run[0])  # returns while paused, for the one step
        with pytest.raises(ValueError, match="state must be a State"):
            window.update(run)
    assert not window.update(run[0])


def test_live_window_draws_only_what_can_be_seen_where_the_joints_start(display):
    world = World()
    world.add_body(None, name="carriage", mass=0)
    world.add_body(Sphere(0.1), name="ball")
    world.add_joint("prismatic", None, "carriage", axis=(1, 0, 0), position=50)
    world.add_joint("prismatic", "carriage", "ball", "lift")
    world.add_motor("lift")
    sim = Simulator(world)
    with viewer.live(world, sim=sim) as window:
        assert window.update(sim.initial_state(), [1], np.ones((2, 6)))
        assert [actor.user_matrix[0, 3] for actor in window._stage._parts] == [50]
        assert window._stage.plotter.camera.focal_point[0] == pytest.approx(50, abs=0.1)


def test_playback_keeps_its_speed_rests_at_the_end_and_pauses_on_a_step():
    playback, frames = Playback(Motion(np.zeros((11, 1, 7)), np.linspace(0, 1, 11))), []
    playback.shift(1)
    for seconds in (0.2, 9, 0.3, 0.3, 0.1):
        playback.advance(seconds)
        frames.append(playback.frame)
    assert frames == [4, 10, 10, 0, 2]
    playback.go_to(-1)
    playback.advance(0.3)
    playback.shift(-99)
    assert (playback.frame, str(playback)) == (0, "speed 1/64   paused")
