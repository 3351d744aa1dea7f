import numpy as np
import pytest
from PIL import Image, ImageSequence

import viewer
from geometry import Box, Plane, Sphere, Union
from simulator import Simulator, State, World
from tests.twins import KINDS, ORIGIN, make_shape
from tests.viewer.graphics import coloured, need_opengl
from viewer import files, opengl


def picture(world, folder):
    need_opengl()
    poses = [body.pose for body in world.bodies]
    viewer.save(world, State(poses, np.zeros((len(poses), 6))), folder / "still.PNG")
    with Image.open(folder / "still.PNG") as image:
        assert image.format == "PNG"
        return image.copy()


def test_gif_moves_in_real_time_and_loops(slide, tmp_path):
    need_opengl()
    viewer.save(*slide, str(tmp_path / "slide.Gif"))
    with Image.open(tmp_path / "slide.Gif") as gif:
        assert gif.info["loop"] == 0
        frames = [(coloured(f), f.info["duration"]) for f in ImageSequence.Iterator(gif)]
    masks, milliseconds = zip(*frames, strict=True)
    assert sum(milliseconds) == pytest.approx(400, abs=40)
    columns = [np.nonzero(mask)[1].mean() for mask in masks]
    assert columns == sorted(columns)
    assert columns[-1] - columns[0] > 100
    assert [path.name for path in tmp_path.iterdir()] == ["slide.Gif"]


def test_long_run_keeps_its_speed_with_fewer_frames(tmp_path, monkeypatch):
    need_opengl()
    monkeypatch.setattr(files, "_MOST_FRAMES", 4)
    world = World(gravity=(0, 0, 0))
    world.add_body(Sphere(1), velocity=(1, 0, 0))
    sim = Simulator(world, dt=0.1)
    viewer.save(world, sim.rollout(sim.initial_state(), steps=80), tmp_path / "long.gif")
    with Image.open(tmp_path / "long.gif") as gif:
        assert [frame.info["duration"] for frame in ImageSequence.Iterator(gif)] == [2000] * 5


def test_every_kind_looks_the_same_at_any_size_and_place(tmp_path):
    images = []
    for size, offset in (1e-3, 0), (1e3, 1e7):
        shapes = [make_shape(kind, size) for kind in KINDS]
        world = World()
        world.add_static(Plane())
        for i, shape in enumerate([*shapes, Union([(shapes[0], ORIGIN), (shapes[4], ORIGIN)])]):
            world.add_body(shape, position=(offset + size * (i % 3), size * (i // 3), size))
        images.append(picture(world, tmp_path))
    assert 0.1 < coloured(images[0]).mean() < 0.6
    assert abs(np.asarray(images[0], float) - np.asarray(images[1])).mean() < 0.5


def test_walls_do_not_hide_the_bodies(tmp_path):
    world = World()
    world.add_body(Sphere(0.5))
    alone = coloured(picture(world, tmp_path)).mean()
    world.add_static(Plane(), position=(0, -1, 0), orientation=(1, -1, 0, 0))
    world.add_static(Box(50, 0.1, 50), position=(0, -0.7, 0))
    assert coloured(picture(world, tmp_path)).mean() > 0.8 * alone > 0.05


@pytest.mark.parametrize(
    ("name", "cure"),
    [
        ("run.mp4", "end the name in .gif or .png"),
        ("run", "end the name in .gif or .png"),
        ("missing/run.gif", "create it first"),
        (".", "add a file name"),
        pytest.param("x" * 300 + ".gif", "another place or name", id="long"),
    ],
)
def test_unusable_path_is_refused_before_drawing(slide, tmp_path, monkeypatch, name, cure):
    monkeypatch.setattr(opengl, "backend", pytest.fail)
    with pytest.raises(ValueError, match=cure):
        viewer.save(*slide, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_wrong_arguments_are_named(slide, tmp_path):
    (world, run), path = slide, tmp_path / "run.png"
    for arguments, message in [
        ((run, world, path), "world must be"),
        ((world, run.q, path), "run must be"),
        ((world, State.stack([run[0], run[1]]), path), "run is a batch"),
        ((world, State([ORIGIN] * 2, np.zeros((2, 6))), path), "run has 2 moving bodies"),
        ((world, run, None), "path must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            viewer.save(*arguments)


def test_interrupted_write_leaves_the_old_file_whole(slide, tmp_path, monkeypatch):
    def interrupted(world, motion, file):
        file.write(b"half")
        raise KeyboardInterrupt

    monkeypatch.setitem(files.WRITERS, ".gif", interrupted)
    (tmp_path / "run.gif").write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt):
        viewer.save(*slide, tmp_path / "run.gif")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
