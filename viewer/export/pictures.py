"""Still pictures, animations and videos."""

import math
import subprocess
import tempfile
from contextlib import suppress
from functools import lru_cache
from typing import BinaryIO

import numpy as np
from PIL import Image

from viewer.content.framing import SAMPLES, most_crowded
from viewer.content.motion import Motion, spread
from viewer.content.subject import Subject
from viewer.render.staging import camera

_GIF_SIZE, _MP4_SIZE, _PNG_SIZE = (512, 384), (960, 720), (1280, 960)  # pixels
_LONGEST = 600.0  # seconds: a longer run is sped up
_TICK = 0.01  # seconds: a GIF's unit of time
_FEWEST_TICKS = 4  # in a frame
_MOST_FRAMES = 500  # a longer GIF has fewer frames a second
_PALETTE_FRAMES = 16
_MP4_RATE = 30  # frames a second


def write_png(subject: Subject, file: BinaryIO) -> None:
    """Ghosts lead up to the last frame."""
    motion = subject.motion
    frame = len(motion.times) - 1 if subject.props else most_crowded(motion)
    frames = motion.frames(SAMPLES) if subject.props else np.array([frame])
    with camera(subject, frames, _PNG_SIZE) as draw:
        draw(frame).save(file, "PNG")


def write_gif(subject: Subject, file: BinaryIO) -> None:
    motion = subject.motion
    ticks = max(_FEWEST_TICKS, math.ceil(min(motion.duration, _LONGEST) / _TICK / _MOST_FRAMES))
    frames = _frames(motion, _TICK * ticks)
    with camera(subject, motion.frames(SAMPLES), _GIF_SIZE) as draw:
        samples = {frames[k]: draw(frames[k]) for k in spread(len(frames), _PALETTE_FRAMES)}
        # With one palette and no dither, whatever stands still is stored only once.
        palette = _palette(list(samples.values()))
        first, *rest = (
            (samples.get(frame) or draw(frame)).quantize(palette=palette, dither=Image.Dither.NONE)
            for frame in frames
        )
    milliseconds = round(1000 * _TICK * ticks)
    first.save(file, "GIF", save_all=True, append_images=rest, duration=milliseconds, loop=0)


def write_mp4(subject: Subject, file: BinaryIO) -> None:
    """ffmpeg is run directly, since its wrapper does not tell when it fails."""
    from imageio_ffmpeg import get_ffmpeg_exe  # type: ignore[import-untyped]

    motion, (width, height) = subject.motion, _MP4_SIZE
    source = f"-f rawvideo -pix_fmt rgb24 -s {width}x{height} -r {_MP4_RATE} -i -"
    encoding = "-c:v libx264 -crf 20 -pix_fmt yuv420p -movflags +faststart -f mp4"
    command = [get_ffmpeg_exe(), *f"-v error -y {source} {encoding}".split(), f"file:{file.name}"]
    with (
        camera(subject, motion.frames(SAMPLES), _MP4_SIZE) as draw,
        tempfile.TemporaryFile() as log,
    ):
        with (
            suppress(BrokenPipeError),  # the log says why
            subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log) as encoder,
        ):
            assert encoder.stdin is not None
            for image in map(lru_cache(1)(draw), _frames(motion, 1 / _MP4_RATE)):
                encoder.stdin.write(image.tobytes())
        if encoder.wait():
            log.seek(0)
            reason = log.read().decode(errors="replace").strip() or f"status {encoder.returncode}"
            raise RuntimeError(f"ffmpeg could not write the video ({reason}): try a .gif")


def _frames(motion: Motion, interval: float) -> list[int]:
    """Those that play the motion in real time, each for this many seconds."""
    count = math.ceil(round(min(motion.duration, _LONGEST) / interval, 6)) + 1
    return list(map(motion.frame_at, np.linspace(0, motion.duration, count)))


def _palette(frames: list[Image.Image]) -> Image.Image:
    """Common colours count for less than their area, or small bodies would shade in bands."""
    pixels = Image.fromarray(np.concatenate([np.asarray(frame) for frame in frames]))
    counts, colours = zip(*pixels.getcolors(pixels.width * pixels.height) or (), strict=True)
    weighted = np.repeat(np.array(colours, np.uint8), (np.array(counts) ** 0.7).astype(int), axis=0)
    return Image.fromarray(weighted[None]).quantize(255, kmeans=100)  # one is left for "unchanged"
