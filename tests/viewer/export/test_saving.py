import numpy as np
import pytest
from PIL import Image, ImageSequence

import viewer
from geometry import Box, Plane, Sphere, Union
from simulator import Simulator, State, World
from tests.references import KINDS, ORIGIN, make_shape
from tests.viewer.graphics import coloured, need_opengl, painted
from viewer.content.colours import CONTACT, FORCE
from viewer.export import pictures, saving
from viewer.render import opengl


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
    assert columns[-1] - columns[0] > 0.2 * masks[0].shape[1]
    assert [path.name for path in tmp_path.iterdir()] == ["slide.Gif"]


def test_long_run_keeps_its_speed_with_fewer_frames(tmp_path, monkeypatch):
    need_opengl()
    monkeypatch.setattr(pictures, "_MOST_FRAMES", 4)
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
        ("run.avi", "end the name in .gif or .png or .mp4 or .html"),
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
    def interrupted(subject, file):
        file.write(b"half")
        raise KeyboardInterrupt

    monkeypatch.setitem(saving.WRITERS, ".gif", interrupted)
    (tmp_path / "run.gif").write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt):
        viewer.save(*slide, tmp_path / "run.gif")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_overlays_are_drawn_as_asked(slide, tmp_path):
    need_opengl()
    (world, run), path = slide, tmp_path / "run.png"
    for options, expected in [
        ({"sim": Simulator(world)}, [True, True]),
        ({"overlays": ["contacts"]}, [True, False]),
    ]:
        viewer.save(world, run, path, **options)
        with Image.open(path) as image:
            assert [painted(image, colour).any() for colour in (CONTACT, FORCE)] == expected


def test_wrong_options_are_named(slide, tmp_path):
    world, run = slide
    for shown, options, message in [
        (run, {"sim": world}, "sim must be"),
        (run, {"sim": Simulator(world, dt=0.5)}, "another simulator"),
        (run, {"sim": Simulator(world).with_parameters(mass=[[1], [2]])}, "batch"),
        (run, {"overlays": ["force"]}, r"not \['force'\]"),
        (run[0], {"overlays": ["forces"]}, "pass it as sim"),
        (run, {"follow": "cube"}, "follow is 'cube'.*choose among"),
        (run, {"ghosts": -1}, "ghosts must be"),
        (run, {"ghosts": 10**6}, "ghosts must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            viewer.save(world, shown, tmp_path / "run.png", **options)


def test_video_moves_in_real_time(slide, tmp_path):
    need_opengl()
    ffmpeg = pytest.importorskip("imageio_ffmpeg")
    viewer.save(*slide, tmp_path / "-a: b.MP4")
    facts, *frames = ffmpeg.read_frames(tmp_path / "-a: b.MP4")
    assert len(frames) / facts["fps"] == pytest.approx(0.4, abs=0.04)
    first, last = (coloured(Image.frombytes("RGB", facts["size"], frames[k])) for k in (0, -1))
    assert np.nonzero(last)[1].mean() - np.nonzero(first)[1].mean() > 0.21 * facts["size"][0]
    assert len(list(tmp_path.iterdir())) == 1


def test_failure_of_the_encoder_is_told_and_loses_nothing(slide, tmp_path, monkeypatch):
    need_opengl()
    pytest.importorskip("imageio_ffmpeg")
    monkeypatch.setattr(pictures, "_MP4_SIZE", (321, 241))  # H.264 takes even sizes only
    (tmp_path / "run.mp4").write_bytes(b"old")
    with pytest.raises(RuntimeError, match=r"(?s)ffmpeg could not.*divisible by 2"):
        viewer.save(*slide, tmp_path / "run.mp4")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
