"""Animations and still pictures of a rollout."""

import math
import os
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
from PIL import Image

from geometry.checks import Array
from simulator import State, World
from simulator.state import Timeline
from viewer.destination import checked_destination, replacing
from viewer.framing import SAMPLES, most_crowded
from viewer.motion import Motion, motion_of
from viewer.staging import staged

if TYPE_CHECKING:
    from viewer.stage import Stage

_GIF_SIZE, _PNG_SIZE = (512, 384), (1280, 960)  # pixels
_OVERSAMPLING = 2  # frames are drawn this many times as wide, and averaged, for smooth outlines
_TICK = 0.01  # seconds: a GIF's unit of time
_FEWEST_TICKS = 4  # in a frame
_MOST_FRAMES = 500  # a longer run has fewer frames a second
_LONGEST = 600.0  # seconds: a GIF cannot hold one picture much longer
_PALETTE_FRAMES = 16


def save(world: World, run: Timeline | State, path: str | os.PathLike[str]) -> None:
    """Write a `.gif` that plays in real time, or a `.png` of the most crowded moment.

    A file that is already there is replaced, but only once the new one is complete.

    Raises:
        ValueError: The path has another ending, or cannot be written. Nothing has been drawn.
        RuntimeError: There is no OpenGL.
    """
    motion = motion_of(world, run)
    target = checked_destination(path, WRITERS)
    with replacing(target) as file:
        WRITERS[target.suffix.lower()](world, motion, file)


def _write_png(world: World, motion: Motion, file: BinaryIO) -> None:
    poses = most_crowded(motion.sampled(SAMPLES))
    with staged(world, poses[None], _oversampled(_PNG_SIZE), window=False) as stage:
        _drawn(stage, poses).save(file, "PNG")


def _write_gif(world: World, motion: Motion, file: BinaryIO) -> None:
    seconds = min(motion.duration, _LONGEST)
    ticks = max(_FEWEST_TICKS, math.ceil(seconds / _TICK / _MOST_FRAMES))
    times = np.linspace(0, motion.duration, math.ceil(round(seconds / _TICK / ticks, 6)) + 1)
    with staged(world, motion.sampled(SAMPLES), _oversampled(_GIF_SIZE), window=False) as stage:
        # With one palette and no dither, whatever stands still is stored only once.
        palette = _palette([_drawn(stage, poses) for poses in motion.sampled(_PALETTE_FRAMES)])
        first, *rest = (
            _drawn(stage, motion.at(time)).quantize(palette=palette, dither=Image.Dither.NONE)
            for time in times
        )
    milliseconds = round(1000 * _TICK * ticks)
    first.save(file, "GIF", save_all=True, append_images=rest, duration=milliseconds, loop=0)


def _palette(frames: list[Image.Image]) -> Image.Image:
    """Common colours count for less than their area, or small bodies would shade in bands."""
    pixels = Image.fromarray(np.concatenate([np.asarray(frame) for frame in frames]))
    counts, colours = zip(*pixels.getcolors(pixels.width * pixels.height) or (), strict=True)
    weighted = np.repeat(np.array(colours, np.uint8), (np.array(counts) ** 0.7).astype(int), axis=0)
    return Image.fromarray(weighted[None]).quantize(255, kmeans=100)  # one is left for "unchanged"


def _oversampled(size: tuple[int, int]) -> tuple[int, int]:
    return _OVERSAMPLING * size[0], _OVERSAMPLING * size[1]


def _drawn(stage: "Stage", poses: Array) -> Image.Image:
    stage.pose(poses)
    return Image.fromarray(stage.picture()).reduce(_OVERSAMPLING)


WRITERS = {".gif": _write_gif, ".png": _write_png}
