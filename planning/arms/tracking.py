"""The controls under which a robot's motors follow a motion."""

import numpy as np

from geometry.checks import Array
from simulator import Simulator, State
from simulator.model import Model
from simulator.simulator import model_of


def tracking_controls(
    sim: Simulator, start: State, time: Array, joint_q: Array, joint_v: Array
) -> Array:
    """(T, motors): each servo's target, and what makes it give the force that the motion needs."""
    model, given = model_of(sim), sim.parameters
    layout, motors = model.layout, model.mechanism.motors
    if not motors:
        return np.zeros((len(time) - 1, 0))
    drives = np.zeros((len(motors), layout.joint_v_size))
    for row, motor in zip(drives, motors, strict=True):
        for name, factor in motor.tendon or [(motor.joint, 1.0)]:
            row[layout.joint(name).v] = factor
    # A coupling passes forces on, so it counts as one more motor.
    gears = np.zeros((len(model.mechanism.couplings), layout.joint_v_size))
    for row, coupling in zip(gears, model.mechanism.couplings, strict=True):
        row[layout.joint(coupling.joint).v], row[layout.joint(coupling.leader).v] = (
            1,
            -coupling.ratio,
        )

    steps, coordinates = np.diff(time)[:, None], np.zeros(joint_v.shape)
    coordinates[:, layout.scalar_v] = joint_q[:, layout.scalar_q]
    rates = layout.joints_minus(joint_q[1:], joint_q[:-1]) / steps  # as a step has them
    accelerations = np.diff(rates, axis=0, prepend=0) / steps
    rests = [joint.rest for joint in layout.joints.values() for _ in range(joint.dofs)]
    needed = given.joint_damping * rates + given.joint_stiffness * (coordinates[:-1] - rests)
    needed += given.joint_friction * np.sign(rates)
    for k, row in enumerate(needed):
        state = start.replace(v=0 * start.v, joint_q=joint_q[k], joint_v=joint_v[k])
        whole = np.r_[np.zeros(sim.dofs - len(row)), accelerations[k]]
        row += sim.inverse_dynamics(state, whole)[layout.joint_places]
    forces = np.linalg.lstsq(np.r_[drives, gears].T, needed.T)[0][: len(motors)].T

    kp, kd, gear = given.kp, given.kd, np.array([motor.gear or np.inf for motor in motors])
    pushes = forces + kd * (rates @ drives.T)
    return (kp > 0) * (coordinates[1:] @ drives.T) + pushes / np.where(
        kp > 0, kp, np.where(kd > 0, kd, gear)
    )


def with_idle_held(model: Model, u: Array, joint_v: Array, held: Array) -> Array:
    """The motors whose joints never move get these controls throughout."""
    moves = [
        any(
            joint_v[:, model.layout.joint(name).v].any()
            for name, _ in motor.tendon or [(motor.joint, 1)]
        )
        for motor in model.mechanism.motors
    ]
    return np.where(moves, u, held)
