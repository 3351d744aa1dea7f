import gc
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
from tests.viewer.graphics import ROOT, coloured, need_opengl, painted, virtual_display
from viewer.content.colours import CONTACT, FORCE, SLIDE
from viewer.content.motion import Motion
from viewer.render import opengl
from viewer.windows import live_window, slider_column
from viewer.windows.playback import Playback
from viewer.windows.window import SIZE

SLIDING = """
import geometry, simulator, viewer
world = simulator.World()
world.add_static(geometry.Plane(), friction=0)
world.add_body(geometry.Box(1, 1, 1), position=(0, 0, 0.5), velocity=(5, 0, 0))
sim = simulator.Simulator(world, dt=0.1)
state = sim.initial_state()
"""
WINDOWS = (
    SLIDING
    + """
viewer.show(world, sim.rollout(state, steps=10))
print("played", flush=True)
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
        opengl._search.cache_clear()
        need_opengl()
        if opengl.backend() in opengl._WINDOWLESS:
            pytest.skip("the virtual display has no OpenGL")
        patch.setattr(opengl, "can_open_window", lambda: True)  # each question starts a process
        yield name
        gc.collect()  # Xlib ends a process that frees a window after its server has gone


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
    image = ImageGrab.grab((0, 0, 1024, 700), xdisplay=os.environ["DISPLAY"])
    red, _, blue = np.asarray(image)[::4, ::4, :3].astype(int).transpose(2, 0, 1)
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
        time.sleep(0.3 if np.isnan(seen.cube) else 0.05)
    return seen


def test_a_program_plays_a_motion_and_then_shows_its_loop(display):
    """Both windows share a program, since it takes seconds to start."""
    with running(WINDOWS) as program:
        player_obeys_its_keys_and_slider_and_closes_even_after_a_pan(program)
        live_window_follows_a_loop_and_tells_it_of_closing_while_paused(program)
    assert program.returncode == 0


def player_obeys_its_keys_and_slider_and_closes_even_after_a_pan(player):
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
    assert player.stdout.readline() == "played\n"


def live_window_follows_a_loop_and_tells_it_of_closing_while_paused(loop):
    until(lambda seen: seen.cube > 700 and seen.overlays[0], loop)
    xdotool("mousemove 99 300 key space c f")
    until(lambda seen: not any(seen.overlays), loop)
    xdotool("key q")
    assert loop.communicate(timeout=30)[0] == "closed False\n"


def test_live_window_keeps_time_steps_on_request_and_leaves_ctrl_c(display, slide, monkeypatch):
    world, run = slide
    slept = []
    clock = SimpleNamespace(monotonic=lambda: sum(slept), sleep=lambda s: slept.append(s + 1e-9))
    monkeypatch.setattr(live_window, "time", clock)
    monkeypatch.setattr(live_window, "SIZE", (400, 320))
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
        assert [m.GetElement(0, 3) for m in window._stage._chosen_solids()._matrices] == [50]
        assert window.controls is None
        assert window._stage.plotter.camera.focal_point[0] == pytest.approx(50, abs=0.1)


def test_live_window_has_sliders_that_scroll_keys_for_robots_and_a_following_camera(display):
    world = World()
    world.add_body(Sphere(0.3), name="ball", visual=Sphere(0.1))
    world.add_joint("prismatic", None, "ball", "rail", axis=(1, 0, 0))
    for i in range(60):
        world.add_motor("rail", f"a_motor_with_a_$^$_very_long_name_{i}", limits=(-i, i))
    state, first = Simulator(world).initial_state(), np.full(60, 0.25)
    left, right = (SIZE[0] + x for x in (slider_column.LEFT, slider_column.RIGHT))

    def use(words, done):
        xdotool(words)
        deadline = time.monotonic() + 60
        while window.update(state) and not done():
            assert time.monotonic() < deadline

    def moved():
        return {i: value for i, value in enumerate(window.controls) if value != 0.25}

    with viewer.live(world, controls=first, follow="ball") as window:
        camera, row = window._stage.plotter.camera, 2.5 * slider_column.ROW
        assert window.update(state)
        eye = np.array(camera.position)
        drag = f"mousemove {right} {row:.0f} mousedown 1 mousemove 500 400 mouseup 1"
        use(drag, lambda: moved() == {2: -2})
        use(f"mousemove {right} {row:.0f} click 5 click 1", lambda: moved() == {2: -2, 5: 5})
        scrolled = f"mousemove {right + 8} 760 click 1 mousemove {left} {row:.0f} click 1"
        use(scrolled, lambda: moved() == {2: -2, 5: 5, 22: -22})
        assert camera.position == tuple(eye)  # the column kept the mouse to itself
        window.controls[:] = 7  # a copy
        use("key 0", lambda: not moved())
        small = coloured(ImageGrab.grab((200, 0, 1024, 768), xdisplay=display)).sum()
        use(
            "mousemove 500 400 key v",
            lambda: (
                coloured(ImageGrab.grab((200, 0, 1024, 768), xdisplay=display)).sum() > 5 * small
            ),
        )
        use("key j", lambda: painted(ImageGrab.grab(xdisplay=display), SLIDE).any())
        state = state.replace(joint_q=[100])
        use("click 4", lambda: camera.position[0] > 99 and camera.position[2] < eye[2])
    assert window.controls.tolist() == first.tolist()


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
