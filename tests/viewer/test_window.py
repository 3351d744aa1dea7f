import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from PIL import ImageGrab

from tests.viewer.graphics import ROOT, coloured, need_opengl, virtual_display
from viewer import opengl

PLAYER = """
import geometry, simulator, viewer
world = simulator.World(gravity=(0, 0, 0))
world.add_body(geometry.Sphere(1), velocity=(10, 0, 0))
sim = simulator.Simulator(world)
viewer.show(world, sim.rollout(sim.initial_state(), steps=50))
print("closed")
"""


def wait_for_a_loop(display, player):
    """The ball flies to the right, so a jump to the left is the run starting again."""
    rightmost, deadline = 0, time.monotonic() + 200
    while player.poll() is None and time.monotonic() < deadline:
        columns = np.nonzero(coloured(ImageGrab.grab(xdisplay=display).reduce(4)))[1]
        if len(columns):
            if columns.mean() < rightmost - 30:
                return True
            rightmost = max(rightmost, columns.mean())
        time.sleep(0.1)
    return False


def test_window_plays_loops_and_closes_even_after_a_pan(monkeypatch):
    if not shutil.which("xdotool"):
        pytest.skip("pressing a key needs xdotool")
    with virtual_display() as display:
        monkeypatch.setenv("DISPLAY", display)
        need_opengl()
        if not opengl.can_open_window():
            pytest.skip("the virtual display has no OpenGL")
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        with subprocess.Popen([sys.executable, "-c", PLAYER], env=environment, **pipes) as player:
            try:
                assert wait_for_a_loop(display, player)
                pan = "mousemove 99 99 keydown shift mousedown 1 mousemove 199 99 mouseup 1"
                subprocess.run(f"xdotool {pan} keyup shift key Escape".split(), check=True)
                assert player.communicate(timeout=30)[0] == "closed\n"
            finally:
                player.kill()
        assert player.returncode == 0
