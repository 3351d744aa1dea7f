"""An MJCF's keyframes as states."""

import numpy as np

from geometry import checks
from geometry.rotations import conjugate, matrices, product
from scenes.robots.mjcf.joints import joint_kind
from scenes.robots.mjcf.model import Mjcf
from scenes.scene import Scene
from simulator import Simulator, State, World


def scene_with_keyframes(mjcf: Mjcf, world: World) -> Scene:
    if not mjcf.keys or not world.bodies:
        return Scene(world)
    sim = Simulator(world)
    states = {name: _state(mjcf, sim, key) for key, name in enumerate(mjcf.keys)}
    controls = checks.frozen(mjcf.model.key_ctrl[0]) if world.motors else None
    return Scene(world, controls=controls, states=states)


def _state(mjcf: Mjcf, sim: Simulator, key: int) -> State:
    model, start = mjcf.model, sim.initial_state()
    q, v, joint_q, joint_v = map(np.array, (start.q, start.v, start.joint_q, start.joint_v))
    for body in np.flatnonzero(model.body_mocapid >= 0):
        places, turns = model.key_mpos[key].reshape(-1, 3), model.key_mquat[key].reshape(-1, 4)
        q[sim.index(mjcf.bodies[body])] = np.c_[places, turns][model.body_mocapid[body]]
    for joint, name in enumerate(mjcf.joints):
        body, kind = model.jnt_bodyid[joint], joint_kind(mjcf, joint)
        position = model.key_qpos[key, model.jnt_qposadr[joint] :]
        velocity = model.key_qvel[key, model.jnt_dofadr[joint] :]
        if kind == "free":  # its velocity is its origin's, and its spin is in its own axes
            row, turn = sim.index(mjcf.bodies[body]), matrices(position[3:7])
            spin = turn @ velocity[3:6]
            q[row] = position[:7]
            v[row] = np.r_[velocity[:3] + np.cross(spin, turn @ model.body_ipos[body]), spin]
        elif kind == "ball":  # its turn is in the body's first axes, its spin in the present ones
            turned = product(mjcf.poses[body, 3:], position[:4])
            joint_q[sim.joint(name).q] = product(turned, conjugate(mjcf.poses[body, 3:]))
            joint_v[sim.joint(name).v] = matrices(turned) @ velocity[:3]
        else:
            joint_q[sim.joint(name).q], joint_v[sim.joint(name).v] = position[0], velocity[0]
    return start.replace(q, v, joint_q=joint_q, joint_v=joint_v)
