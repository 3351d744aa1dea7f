"""Sections on steps, rollouts and their derivatives."""

from collections.abc import Iterator
from functools import partial

import mujoco
import numpy as np

from benchmarks.speed import scenes
from benchmarks.speed.accuracy import creep_speed, deepest_overlap
from benchmarks.speed.markdown import duration, figure, length, table
from benchmarks.speed.peer import AT_OUR_DT, DEFAULT, STIFF, STIFF_IMPEDANCE, STIFF_IMPRATIO, Peer
from benchmarks.speed.scenes import DT, Scene
from benchmarks.speed.timing import Call, in_turns, median, warm_turns
from geometry.checks import Array

TUNINGS = DEFAULT, AT_OUR_DT, STIFF
DIFFERENCE_STEP = 1e-6


def small_scenes() -> list[Scene]:
    return [scenes.sliding_cube(), scenes.twelve_bodies(), scenes.stack_of_ten()]


def rollouts(quick: bool) -> Iterator[str]:
    chosen = [*small_scenes(), scenes.pile(12 if quick else 100)]
    yield table(
        "Rollouts",
        f"Stiff is the shortest solref that dt allows, solimp {STIFF_IMPEDANCE}, elliptic cones "
        f"and impratio {STIFF_IMPRATIO}. Overlap is the deepest that `signed_distance` finds "
        f"between any two bodies, looking every {DT} s. Only our rollouts store their states.",
        (
            "Scene",
            "Engine",
            "dt",
            "Step",
            "Ratio per simulated second",
            "Ratio per step",
            "Overlap",
        ),
        [row for scene in chosen for row in _rollout_rows(scene, quick)],
    )
    slope = scenes.cube_on_slope()
    sim = slope.simulator()
    tracks = {"tangency": sim.rollout(sim.initial_state(), steps=slope.steps).q}
    tracks |= {tuning.name: Peer(slope, tuning).poses(slope.steps) for tuning in TUNINGS}
    yield table(
        "Creep",
        f"A cube rests on a {scenes.SLOPE_DEGREES}° slope, where a friction of {scenes.FRICTION} "
        "should hold it still.",
        ("Engine", "Creep per second", "Overlap"),
        [
            (name, length(creep_speed(poses)), length(deepest_overlap(slope, poses)))
            for name, poses in tracks.items()
        ],
    )


def _rollout_rows(scene: Scene, quick: bool) -> Iterator[tuple[object, ...]]:
    sim, peers = scene.simulator(), [Peer(scene, tuning) for tuning in TUNINGS]
    roll = partial(sim.rollout, sim.initial_state(), steps=scene.steps)
    tracks = [roll().q, *(peer.poses(scene.steps) for peer in peers)]
    our_overlap, *overlaps = (length(deepest_overlap(scene, poses)) for poses in tracks)
    ours, *others = in_turns([roll, *(partial(p.rollout, scene.steps) for p in peers)], quick)
    yield scene.name, "tangency", DT, duration(median(ours) / scene.steps), "", "", our_overlap
    for tuning, peer, theirs, overlap in zip(TUNINGS, peers, others, overlaps, strict=True):
        name, ratio = tuning.name + " (it warned)" * peer.warned, median(ours / theirs)
        step = duration(median(theirs) / (scene.steps * peer.substeps))
        yield "", name, tuning.dt, step, figure(ratio), figure(ratio * peer.substeps), overlap


def python_loop(quick: bool) -> Iterator[str]:
    yield table(
        "A Python loop over `sim.step`",
        "One call a step, with a control. MuJoCo has its default settings.",
        ("Scene", "Our step", "MuJoCo's step", "Ratio per simulated second", "Ratio per step"),
        [_loop_row(scene, quick) for scene in small_scenes()],
    )


def _loop_row(scene: Scene, quick: bool) -> tuple[str, ...]:
    sim, peer = scene.simulator(), Peer(scene, DEFAULT)
    first, control = sim.initial_state(), np.zeros((len(scene.bodies), 6))
    their_steps = scene.steps * peer.substeps

    def our_loop() -> None:
        state = first
        for _ in range(scene.steps):
            state = sim.step(state, control)

    def their_loop() -> None:
        peer.reset()
        model, data = peer.model, peer.data
        for _ in range(their_steps):
            mujoco.mj_step(model, data)

    ours, theirs = warm_turns([our_loop, their_loop], quick)
    steps = duration(median(ours) / scene.steps), duration(median(theirs) / their_steps)
    ratio = median(ours / theirs)
    return scene.name, *steps, figure(ratio), figure(ratio * peer.substeps)


def jacobians(quick: bool) -> Iterator[str]:
    collisions = [scenes.twelve_bodies(seed) for seed in range(2 if quick else 7)]
    yield table(
        "Step Jacobians",
        f"`linearize` gives A and B. `mjd_transitionFD` gives A by forward differences, also at dt "
        f"{DT}. The cube slides, the stack rests, and the twelve bodies are at their closest: for "
        f"them, the median and the range over {len(collisions)} seeds. Each engine is on its own "
        "trajectory, so each has its own count of contacts.",
        ("Scene", "Contacts, ours / MuJoCo's", "`linearize`", "`mjd_transitionFD`", "Ratio"),
        [
            _jacobian_row([(scenes.sliding_cube(), 1)], quick),
            _jacobian_row([(scene, _most_crowded_step(scene)) for scene in collisions], quick),
            _jacobian_row([(scenes.stack_of_ten(), 100)], quick),
        ],
    )


def _most_crowded_step(scene: Scene) -> int:
    sim = scene.simulator()
    positions = sim.rollout(sim.initial_state(), steps=scene.steps).q[..., :3]
    return int(positions.var(axis=1).sum(axis=-1).argmin())


def _jacobian_row(moments: list[tuple[Scene, int]], quick: bool) -> tuple[str, ...]:
    times, counts = zip(*(_jacobian_times(*moment, quick) for moment in moments), strict=True)
    ours, theirs = np.stack(times, axis=1)
    contacts = " / ".join(f"{count:.0f}" for count in np.median(counts, axis=0))
    speedups = np.median(theirs / ours, axis=1)
    ratio = f"1/{figure(median(speedups))}"
    if len(moments) > 1:
        ratio += f" (1/{figure(speedups.max())} to 1/{figure(speedups.min())})"
    return moments[0][0].name, contacts, duration(median(ours)), duration(median(theirs)), ratio


def _jacobian_times(scene: Scene, step: int, quick: bool) -> tuple[Array, tuple[int, int]]:
    sim, peer = scene.simulator(), Peer(scene, AT_OUR_DT)
    state = sim.rollout(sim.initial_state(), steps=step)[step]
    peer.advance(step)
    outputs = np.empty((2 * peer.model.nv,) * 2), None, None, None
    theirs = partial(mujoco.mjd_transitionFD, peer.model, peer.data, DIFFERENCE_STEP, False)
    times = warm_turns([partial(sim.linearize, state), partial(theirs, *outputs)], quick)
    return times, (len(sim.contacts(state)), peer.data.ncon)


def gradients(quick: bool) -> Iterator[str]:
    rows = []
    for scene in small_scenes():
        alone, both = warm_turns(_rollout_calls(scene), quick) / scene.steps
        times = duration(median(alone)), duration(median(both))
        rows.append((scene.name, *times, figure(median(both / alone))))
    yield table(
        "Gradients of a rollout",
        "Times are for one step. The loss depends on every state.",
        ("Scene", "`rollout`", "`rollout` and `backward`", "Ratio"),
        rows,
    )


def _rollout_calls(scene: Scene) -> list[Call]:
    sim = scene.simulator()
    roll = partial(sim.rollout, sim.initial_state(), steps=scene.steps)
    cotangent = np.ones((scene.steps + 1, 12 * len(scene.bodies)))
    return [roll, lambda: sim.backward(roll(), cotangent)]
