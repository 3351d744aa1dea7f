"""What `demo`, `run` and `view` do. Whatever can be refused is refused before the wait.

Each gives its summary in pieces, so that a failure to write a file loses no result.
"""

import os
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from geometry import checks
from scenes import built_in, examples, robots
from scenes.cli import catalogue, output
from scenes.cli.notices import busy, complain
from scenes.cli.robot_files import RobotFlags, names_robot, scene_of_robot
from scenes.cli.summary import Summary, last_state, of_facts
from scenes.files import limits
from scenes.files.recording import ENDINGS, Recording, load_recording, motion_shapes
from scenes.loading import load_scene
from scenes.outcome import Outcome
from scenes.scene import Scene
from scenes.spelling import suggestion
from simulator import Simulator, Trajectory, World
from simulator.trajectory import Timeline
from viewer.content.joints import joint_motion
from viewer.content.motion import is_plan
from viewer.export.plots import checked_plot

DEFAULT_SECONDS = 5.0


def demo(out: str | None) -> Iterator[Summary]:
    target = output.file_or_window(out, "tangency-demo")
    scene = catalogue.module_of("twelve").build()
    rollout, summary = _simulated("twelve", scene, None, target)
    yield summary + Summary([], last_state(scene.world, rollout).fields)
    yield from _shown(target, scene.world, rollout)


def run(
    name: str,
    seconds: float | None,
    out: str | None,
    plot: str | None,
    flags: RobotFlags = RobotFlags(),  # noqa: B008
    follow: str | None = None,
    may_show: bool = False,
    seed: int | None = None,
) -> Iterator[Summary]:
    """With `may_show`, a robot file for which no output is asked is shown."""
    if seconds is not None:
        if name in examples.SUMMARIES:
            raise ValueError(f"the example {name!r} sets its own length: leave --seconds out")
        checks.positive("--seconds", seconds)
    if seed is not None:
        if name not in examples.SEEDED:
            raise ValueError(f"{name!r} takes no --seed: only {', '.join(examples.SEEDED)} do")
        checks.count("--seed", seed)
    if flags != RobotFlags() and not names_robot(name):
        raise ValueError(
            f"{name!r} is no robot file: leave out --floor, --floating, --limp and --package"
        )
    target = None if out is None else output.checked_out(out)
    chart = None if plot is None else checked_plot(plot)
    if target and chart and target.resolve() == chart.resolve():
        raise ValueError(f"--out and --plot both name {plot!r}: give each its own file")
    if name in examples.SUMMARIES:
        yield from _example(name, target, chart, follow, seed)
        return
    with busy("Loading the scene"):
        scene = _scene_called(name, flags)
    _require_body([body.name for body in scene.world.bodies], follow)
    rollout, summary = _simulated(name, scene, seconds, target)
    yield summary + last_state(scene.world, rollout)
    if may_show and names_robot(name) and target is None and chart is None:
        target = output.drive_or_file(scene, Path(name).stem, follow)
    if target is not None:
        yield _written(target, scene.world, rollout, follow=follow, **scene.options)
    if chart is not None:
        yield _plotted(chart, scene.world, rollout)


def _require_body(names: list[str], follow: str | None) -> None:
    if follow is not None and follow not in names:
        raise ValueError(f"--follow names no moving body: {suggestion(follow, names)}")


def view(
    path: str, out: str | None, contacts: bool, follow: str | None = None
) -> Iterator[Summary]:
    if (
        path in built_in.SUMMARIES | examples.SUMMARIES
        or path.lower().endswith(".toml")
        or names_robot(path)
    ):
        raise ValueError(
            f"{path!r} is not a recording: make one with `tangency run {path} --out FILE.npz`"
        )
    with busy("Loading the recording"):
        recording = load_recording(path)
    _require_body([body.name for body in recording.world.bodies], follow)
    target = output.file_or_window(out, Path(path).stem)
    sim = _simulator_for_contacts(path, recording, target) if contacts else None
    yield Summary([], {"name": path}) + last_state(recording.world, recording)
    yield from _shown(target, recording.world, recording, sim, follow)


def _simulator_for_contacts(path: str, recording: Recording, target: Path | None) -> Simulator:
    if target is not None and target.suffix.lower() in ENDINGS:
        raise ValueError(f"a {target.suffix} holds no contacts: write a picture, such as a .gif")
    if not recording.options:
        raise ValueError(f"'{path}' does not say how it was simulated: leave --contacts out")
    return Simulator(recording.world, **recording.options)


def _scene_called(name: str, flags: RobotFlags) -> Scene:
    if name in built_in.SUMMARIES:
        scene: Scene = catalogue.module_of(name).build()
        return scene
    if (
        not (os.path.isfile(name) or names_robot(name))
        and not Path(name).suffix
        and not os.path.dirname(name)
    ):
        known = [
            *built_in.SUMMARIES,
            *examples.SUMMARIES,
            *robots.SUMMARIES,
            *map(str, Path().glob("*.toml")),
        ]
        cure = suggestion(name, known, otherwise="see `tangency list`")
        raise ValueError(f"{name!r} is no built-in scene, example or file: {cure}")
    scene = scene_of_robot(name, flags) if names_robot(name) else load_scene(name)
    if not scene.world.bodies:
        raise ValueError(
            f"'{name}' has no moving body: add {'one' if names_robot(name) else 'a [[body]]'}"
        )
    return scene


def _simulated(
    name: str, scene: Scene, seconds: float | None, target: Path | None
) -> tuple[Trajectory, Summary]:
    try:
        sim = scene.simulator()
    except ValueError as error:
        raise ValueError(f"cannot run '{name}': {error}") from None
    steps = max(1, round((seconds or scene.seconds or DEFAULT_SECONDS) / sim.dt))
    state, count = scene.first_state(sim), len(scene.world.bodies)
    if target is not None and target.suffix.lower() == ".npz":
        inputs = [] if scene.controls is None else ["controls"]
        limits.require_short_motion(motion_shapes(scene.world, steps + 1, inputs).values())
    held = scene.controls
    controls = None if held is None else np.broadcast_to(held, (steps, len(held)))
    sim.step(state)  # loads or compiles the step, which the timing should leave out
    start = time.perf_counter()
    rollout = sim.rollout(state, controls, steps=steps, progress=True)
    elapsed, converged = time.perf_counter() - start, int(rollout.report.converged.sum())
    lines = [
        f"Simulated {count} {'body' if count == 1 else 'bodies'} for {rollout.time[-1]:g} s at "
        f"{1 / sim.dt:g} Hz in {1000 * elapsed:,.0f} ms, {_pace(rollout.time[-1] / elapsed)}.",
        f"The contact solver converged in {converged} of {steps} steps.",
    ]
    fields = {"name": name, "seconds": elapsed, "dt": sim.dt, "steps": steps}
    return rollout, Summary(lines, fields | {"converged_steps": converged})


def _pace(ratio: float) -> str:
    return f"{ratio:,.0f} times real time" if ratio >= 10 else f"{ratio:.2g} times real time"


def _example(
    name: str, target: Path | None, chart: Path | None, follow: str | None, seed: int | None
) -> Iterator[Summary]:
    example = catalogue.module_of(name)
    if follow is not None and target is not None and target.suffix.lower() not in ENDINGS:
        _require_body(example.body_names(), follow)
    start = time.perf_counter()
    outcome: Outcome = example.solve(progress=True, **({} if seed is None else {"seed": seed}))
    elapsed, success = time.perf_counter() - start, bool(outcome.success)
    headline = Summary(
        [
            f"{name} {'succeeded' if success else 'failed'} in {elapsed:.1f} s, "
            f"at a cost of {outcome.cost:.6g}."
        ],
        {"name": name, "success": success, "cost": outcome.cost, "seconds": elapsed},
    )
    poses = last_state(outcome.world, outcome.motion)
    yield headline + Summary([], poses.fields) + of_facts(outcome.facts) + poses
    if target is None and chart is None:
        return
    motion = _while_finite(outcome.world, outcome.motion)
    if target is not None:
        yield _written(target, outcome.world, motion, follow=follow or outcome.follow)
    if chart is not None:
        yield _plotted(chart, outcome.world, outcome.motion if is_plan(outcome.motion) else motion)


def _while_finite(world: World, motion: Timeline) -> Timeline:
    """A failed solve may have diverged, and the way there is still worth a look."""
    wild = np.argwhere(~(abs(np.concatenate([motion.q, motion.v], axis=2)) <= checks.LARGEST))
    if not len(wild) or (end := wild[0, 0]) == 0:
        return motion
    complain(f"warning: the motion diverges at {motion.time[end]:g} s, so the file ends there")
    time, q, v, joint_q, joint_v = (
        array[:end] for array in (motion.time, motion.q, motion.v, *joint_motion(world, motion))
    )
    return Recording(world, time, q, v, joint_q=joint_q, joint_v=joint_v)


def _shown(
    target: Path | None,
    world: World,
    motion: Timeline,
    sim: Simulator | None = None,
    follow: str | None = None,
) -> Iterator[Summary]:
    if target is None:
        output.play(world, motion, sim, follow)
    else:
        yield _written(target, world, motion, sim, follow)


def _written(
    target: Path,
    world: World,
    motion: Timeline,
    sim: Simulator | None = None,
    follow: str | None = None,
    **options: float,
) -> Summary:
    output.write(target, world, motion, sim, follow, **options)
    return Summary([f"Wrote {target.absolute()}"], {"out": str(target.absolute())})


def _plotted(target: Path, world: World, motion: Timeline) -> Summary:
    output.plot(target, world, motion)
    return Summary([f"Wrote {target.absolute()}"], {"plot": str(target.absolute())})
