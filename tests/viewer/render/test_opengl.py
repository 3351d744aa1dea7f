import signal
from functools import cache

import numpy as np
import pytest

import viewer
from tests.viewer.graphics import need_opengl, python
from viewer.content.overlays import Markers
from viewer.content.subject import subject_of
from viewer.render import opengl
from viewer.render.staging import staged


def test_crash_of_the_probe_becomes_advice(slide, tmp_path, monkeypatch):
    monkeypatch.setattr(opengl, "_PROBE", "import os; os._exit(139)")
    monkeypatch.setattr(opengl, "_search", cache(opengl._search.__wrapped__))  # spares the real one
    with pytest.raises(RuntimeError, match=r"needs OpenGL.*install"):
        viewer.save(*slide, tmp_path / "run.gif")
    with pytest.raises(RuntimeError, match=r"needs OpenGL.*install"):
        viewer.show(*slide)
    assert not list(tmp_path.iterdir())


def test_dead_display_refuses_a_window_and_still_writes_files(tmp_path, monkeypatch):
    monkeypatch.setenv("DISPLAY", ":5821")  # far above those that other tests' servers take
    need_opengl()
    code = """
import geometry, simulator, viewer
world = simulator.World()
world.add_body(geometry.Sphere(1))
state = simulator.Simulator(world).initial_state()
viewer.save(world, state, "ball.gif")
try:
    viewer.show(world, state)
except RuntimeError as error:
    print(error)
"""
    child = python(code, tmp_path)
    assert (child.returncode, child.stderr) == (0, "")
    assert "check DISPLAY" in child.stdout
    assert (tmp_path / "ball.gif").stat().st_size > 1000


def test_ctrl_c_waits_for_the_next_frame(slide):
    need_opengl()
    world, run = slide
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    reached = []

    def draw():
        with staged(subject_of(world, run), np.array([0]), (40, 30), window=False) as stage:
            signal.raise_signal(signal.SIGINT)
            reached.append("this frame")
            stage.pose(run.q[1], Markers())
            reached.append("the next")

    with pytest.raises(KeyboardInterrupt):
        draw()
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert reached == ["this frame"]


def test_import_loads_no_graphics(tmp_path):
    heavy = {"pyvista", "vtkmodules", "matplotlib", "imageio_ffmpeg", "casadi"}
    code = f"import sys, viewer; print(*viewer.__all__, {heavy} & set(sys.modules))"
    assert python(code, tmp_path).stdout == "LiveWindow draw_scaling live plot save show set()\n"
