"""The section on robots."""

import copy
import warnings
from collections.abc import Iterator
from pathlib import Path

import gymnasium
import mujoco
import numpy as np
from mujoco import rollout

from benchmarks.speed.markdown import duration, figure, table
from benchmarks.speed.peer import DEFAULT
from benchmarks.speed.timing import median, warm_turns
from scenes import Scene, load_scene

STEPS, HELD, SUBSTEPS = 500, 10, 5


def gymnasium_models(quick: bool) -> Iterator[str]:
    yield table(
        "Robots",
        "Gymnasium's models under random controls of up to 0.3, each held for 0.1 s. MuJoCo takes "
        f"Euler steps of {DEFAULT.dt} s with its Newton solver, and differences forwards.",
        (
            "Model",
            "Our step",
            "Ratio per step",
            "Per simulated second",
            "Of Jacobians",
            "With the gradient, over our rollout",
        ),
        [_row(name, quick) for name in ("hopper", "half_cheetah", "ant", "humanoid")],
    )


def _path(name: str) -> Path:
    return Path(gymnasium.__file__).parent / f"envs/mujoco/assets/{name}.xml"


def gymnasium_scene(name: str) -> Scene:
    mujoco.set_mju_user_warning(lambda _: None)  # it would write a log
    with warnings.catch_warnings(action="ignore"):
        return load_scene(_path(name))


def _row(name: str, quick: bool) -> tuple[str, ...]:
    sim, model = gymnasium_scene(name).simulator(), mujoco.MjModel.from_xml_path(str(_path(name)))
    model.opt.timestep, model.opt.integrator = DEFAULT.dt, mujoco.mjtIntegrator.mjINT_EULER
    model.opt.solver, data, snapshots = mujoco.mjtSolver.mjSOL_NEWTON, mujoco.MjData(model), []
    controls = (
        np.random.default_rng(0).uniform(-0.3, 0.3, (STEPS // HELD, model.nu)).repeat(HELD, 0)
    )
    run, first = sim.rollout(sim.initial_state(), controls), np.r_[0, data.qpos, data.qvel]
    for u in controls[::HELD]:
        data.ctrl[:] = u
        snapshots.append(copy.copy(data))
        mujoco.mj_step(model, data, HELD * SUBSTEPS)
    states, finer = [run[k] for k in range(0, STEPS, HELD)], controls.repeat(SUBSTEPS, 0)
    outputs = np.empty((2 * model.nv,) * 2), np.empty((2 * model.nv, model.nu)), None, None
    cotangent = np.ones((STEPS + 1, 2 * sim.dofs))
    ours, theirs, exact, differenced, backward = warm_turns(
        [
            lambda: sim.rollout(run[0], controls),
            lambda: rollout.rollout(model, data, first, finer),
            lambda: list(map(sim.linearize, states, controls[::HELD])),
            lambda: [mujoco.mjd_transitionFD(model, at, 1e-6, False, *outputs) for at in snapshots],
            lambda: sim.backward(run, cotangent),
        ],
        quick,
    )
    ratios = SUBSTEPS * median(ours / theirs), median(ours / theirs), median(exact / differenced)
    return (
        name,
        duration(median(ours) / STEPS),
        *map(figure, (*ratios, 1 + median(backward / ours))),
    )
