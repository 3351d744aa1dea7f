"""Draw docs/images/smoothing.png: what each kind of smoothing does to a value and its gradient.

python -m benchmarks.smoothing_plot
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from geometry import Box, scaling
from geometry.checks import Array
from simulator import Simulator, State, World

PICTURE = Path(__file__).parent.parent / "docs" / "images" / "smoothing.png"
EDGE = 0.2  # m
CUBE, TABLE = Box(EDGE, EDGE, EDGE), Box(2 * EDGE, 2 * EDGE, EDGE)
TABLE_POSE = (0, 0, -EDGE / 2, 1, 0, 0, 0)  # its top is at z = 0
SIDEWAYS, HEIGHT, TILT = 0, 2, 4  # among a body's tangent coordinates
FALLING = (0, 0, -0.5, 0, 0, 0)
MM, DEGREE = 1e-3, np.pi / 180
SAMPLES = 400  # even, so that none falls on the kink itself
COLOURS = "#222222", "#0072b2", "#e69f00"

Curves = tuple[Array, Array]  # a value, and its derivative


@dataclass(frozen=True)
class Column:
    title: str
    labels: tuple[str, str, str]  # of the input, the value and the derivative
    inputs: Array
    curves: Callable[[Array, float], Curves]
    settings: dict[str, float]


def cube_pose(x: float = 0.0, gap: float = 0.0, tilt: float = 0.0) -> tuple[float, ...]:
    return x, 0, EDGE / 2 + gap, np.cos(tilt / 2), 0, np.sin(tilt / 2), 0


def cube_over_table(smoothing: float = 0.0, rounding: float = 0.0) -> Simulator:
    world = World()
    world.add_static(TABLE, position=TABLE_POSE[:3], friction=0)
    world.add_body(CUBE, position=(0, 0, EDGE), friction=0)
    return Simulator(world, smoothing=smoothing, rounding=rounding)


def heights_after_step(sim: Simulator, states: list[State], by: int) -> Curves:
    """Of the cube, in mm above its resting height, and its derivative in one coordinate."""
    steps = [sim.linearize(state) for state in states]
    heights = np.array([step.state.q[0, HEIGHT] for step in steps]) - EDGE / 2
    return heights / MM, np.array([step.A[HEIGHT, by] for step in steps])


def scale_against_tilt(degrees: Array, smoothing: float) -> Curves:
    poses = [cube_pose(gap=20 * MM, tilt=tilt) for tilt in degrees * DEGREE]
    found = scaling(CUBE, poses, TABLE, TABLE_POSE, smoothing)
    return found.value, found.gradient[:, TILT] * DEGREE


def height_against_gap(millimetres: Array, smoothing: float) -> Curves:
    states = [State([cube_pose(gap=gap)], np.zeros((1, 6))) for gap in millimetres * MM]
    return heights_after_step(cube_over_table(smoothing=smoothing), states, HEIGHT)


def height_against_clearance(millimetres: Array, rounding: float) -> Curves:
    """A falling cube catches the table's edge, or just misses it."""
    flush = (TABLE.x + EDGE) / 2
    states = [State([cube_pose(x=flush + x)], [FALLING]) for x in millimetres * MM]
    return heights_after_step(cube_over_table(rounding=rounding), states, SIDEWAYS)


COLUMNS = (
    Column(
        "A query's smoothing\nrounds the kink between flat faces",
        ("tilt of a cube over a table (°)", "scale factor α", "dα / d tilt (1/°)"),
        np.linspace(-4, 4, SAMPLES),
        scale_against_tilt,
        {"exact": 0, "τ = 0.001": 1e-3, "τ = 0.004": 4e-3},
    ),
    Column(
        "The simulator's smoothing\nlets a contact act across a gap",
        ("gap under a cube at rest (mm)", "height after a step (mm)", "d height / d gap"),
        np.linspace(0.01, 3, SAMPLES),
        height_against_gap,
        {"hard": 0, "0.15 mm": 0.15 * MM, "0.4 mm": 0.4 * MM},
    ),
    Column(
        "The simulator's rounding\nblends a hit into a miss",
        (
            "clearance when falling past an edge (mm)",
            "height after a step (mm)",
            "d height / d clearance",
        ),
        np.linspace(-5, 3, SAMPLES),
        height_against_clearance,
        {"none": 0, "0.1 mm": 0.1 * MM, "0.3 mm": 0.3 * MM},
    ),
)


def draw(column: Column, above: Axes, below: Axes) -> None:
    for (name, setting), colour in zip(column.settings.items(), COLOURS, strict=True):
        curves = column.curves(column.inputs, setting)
        for axes, curve in zip((above, below), curves, strict=True):
            axes.plot(column.inputs, curve, color=colour, label=name, lw=2 if setting else 1.3)
    for axes, label in zip((above, below), column.labels[1:], strict=True):
        axes.set_ylabel(label)
        axes.grid(color="0.92")
        axes.spines[["top", "right"]].set_visible(False)
    above.set_title(column.title, fontsize=11)
    above.legend(frameon=False)
    below.set_xlabel(column.labels[0])


def main() -> None:
    figure = Figure(figsize=(11.5, 6), dpi=110, layout="constrained")
    for column, axes in zip(COLUMNS, figure.subplots(2, 3, sharex="col").T, strict=True):
        draw(column, *axes)
    figure.align_ylabels()
    figure.savefig(PICTURE)
    # A palette keeps the file small.
    palette = Image.open(PICTURE).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    palette.save(PICTURE, optimize=True)
    print(f"Wrote {PICTURE}")


if __name__ == "__main__":
    main()
