"""Curves over time: how healthy a rollout is, or what a plan does."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from geometry.checks import Array
from geometry.extras import require_extra
from geometry.rotations import between
from geometry.shapes.union import IDENTITY
from simulator import Simulator, State, Trajectory, World
from simulator.model import Model
from simulator.simulator import model_of
from simulator.trajectory import Timeline
from viewer.content.colours import BODY_COLOURS, INK, MEETING
from viewer.content.joints import by_joint, joint_motion
from viewer.content.measures import energies, overlaps
from viewer.content.motion import is_plan, motion_of
from viewer.content.overlays import checked_simulator
from viewer.export.destination import checked_destination, replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ENDINGS = (".png", ".svg", ".pdf")
_WIDTH, _ROW, _DPI = 8.0, 2.1, 120  # inches, and pixels in one
_JOINT_TITLES = ("Joint positions (rad or m)", "Joint velocities (rad/s or m/s)")
_LEGEND_ROWS = 8  # that fit beside a panel
_LEAST_RESIDUAL = 1e-16  # below rounding, and a logarithm has no 0


def plot(
    world: World,
    run: Timeline,
    path: str | os.PathLike[str] | None = None,
    *,
    sim: Simulator | None = None,
) -> "Figure":
    """Plot a rollout's energy, overlap, joints and convergence, or a plan's `curves`, over time.

    A recording has no convergence to show. This needs no display, and leaves pyplot alone.

    Args:
        world: The one that was simulated, or that of the plan or the recording.
        run: A rollout, a plan or a recording.
        path: A `.png`, `.svg` or `.pdf` to write the figure to as well.
        sim: The simulator that made the motion. It is needed only if its parameters were changed.

    Returns:
        A matplotlib figure, with a panel for each quantity.

    Raises:
        ValueError: `run` is a state or a batch or does not fit `world` or `sim`, or the path has
            another ending or cannot be written.
        ModuleNotFoundError: The extra `plots` is not installed.
    """
    if isinstance(run, State):
        raise ValueError("run is a single State: pass a rollout, a plan or a recording")
    motion_of(world, run)
    if sim is not None:
        checked_simulator(sim, world, run)
    target = checked_plot(path)
    if is_plan(run):
        figure = _of_curves(run.curves, run.time[-1])  # type: ignore[attr-defined]
    else:
        figure = _of_motion(world, model_of(sim or Simulator(world)), run)
    if target is not None:
        with replacing(target) as file:
            figure.savefig(file, format=target.suffix.lower()[1:], dpi=_DPI)
    return figure


def checked_plot(path: str | os.PathLike[str] | None) -> Path | None:
    target = None if path is None else checked_destination(path, _ENDINGS)
    require_extra("plots", "plotting", "matplotlib")
    return target


def _of_curves(curves: Mapping[str, tuple[Array, Array]], end: float) -> "Figure":
    if not curves:
        raise ValueError("the plan has no curves to plot: draw it with viewer.save")
    figure = _figure(list(curves))
    for axes, (times, values) in zip(figure.axes, curves.values(), strict=True):
        held = np.r_[times, max(end, times[-1])], np.r_[values, values[-1:]]
        lines = axes.step(*held, where="post")
        if 1 < len(lines) <= len(BODY_COLOURS):
            _legend(axes, lines, list(map(str, range(len(lines)))))
    return figure


def _of_motion(world: World, model: Model, run: Timeline) -> "Figure":
    solver = ["Solver iterations", "Solver residual"] if isinstance(run, Trajectory) else []
    joints = _JOINT_TITLES if model.layout.joint_size else ()
    figure = _figure(["Energy (J)", "Deepest overlap (m)", *joints, *solver])
    energy, overlap, *others = figure.axes
    kinetic, potential = energies(model, run, joint_motion(world, run))
    potential = potential - potential.min()  # or a high floor would flatten every curve
    lines = energy.plot(run.time, np.c_[kinetic, potential])
    lines += energy.plot(run.time, kinetic + potential, color=INK, linestyle="--")
    _legend(energy, lines, ["kinetic", "potential", "total"])
    overlap.plot(run.time, overlaps(model, run))
    overlap.ticklabel_format(axis="y", scilimits=(-2, 3))
    if joints:
        _draw_joints(world, run, *others[:2])
    if isinstance(run, Trajectory):
        _draw_convergence(run, *others[-2:])
    return figure


def _draw_joints(world: World, run: Timeline, positions: "Axes", velocities: "Axes") -> None:
    """A ball's position is its rotation vector, so both panels have the same lines."""
    labels = []
    for joint, q, v in by_joint(world, run):
        is_ball = joint.kind == "ball"
        positions.plot(run.time, between(q, IDENTITY[3:]) if is_ball else q)
        velocities.plot(run.time, v)
        labels += [f"{joint.name} {axis}" for axis in "xyz"] if is_ball else [joint.name]
    if len(labels) <= len(BODY_COLOURS):  # more would share colours
        _legend(positions, list(positions.lines), labels)


def _draw_convergence(run: Trajectory, iterations: "Axes", residual: "Axes") -> None:
    ends, report = run.time[1:], run.report
    iterations.step(ends, report.iterations, where="pre")
    iterations.locator_params(axis="y", integer=True)
    errors, failed = np.maximum(report.residual, _LEAST_RESIDUAL), ~report.converged
    residual.semilogy(ends, errors, ".", markersize=3)
    if failed.any():
        _legend(residual, residual.plot(ends[failed], errors[failed], "x", c=MEETING), ["fallback"])


def _figure(titles: list[str]) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure((_WIDTH, _ROW * len(titles) + 0.4), layout="constrained")
    rows = figure.subplots(len(titles), sharex=True, squeeze=False)[:, 0]
    for axes, title in zip(rows, titles, strict=True):
        axes.set_title(title, fontsize=11, parse_math=False)
        axes.set_prop_cycle(color=BODY_COLOURS)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    rows[-1].set_xlabel("Time (s)")
    return figure


def _legend(axes: "Axes", lines: list[Any], labels: list[str]) -> None:
    columns = -(-len(labels) // _LEGEND_ROWS)
    box = axes.legend(
        lines,
        labels,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize=9,
        ncols=columns,
    )
    for text in box.get_texts():
        text.set_parse_math(False)  # a joint's name may hold a $
