"""Costs that make a gait one that a robot could use."""

import numpy as np
from numpy.typing import ArrayLike

from geometry import checks, support
from geometry.checks import Array
from geometry.rotations import matrices, skew, times, vjp
from simulator.control.squares import BodySquares, Squares, checked_weights
from simulator.selection import Names, control_places, listed
from simulator.simulator import Simulator, layout_of, model_of
from simulator.state import State


class FootCost(BodySquares):
    """Each foot's squared horizontal speed, which counts less by a factor e for each `clearance`
    that it is above the ground. So a foot neither slips nor scuffs, and steps are long.

    Args:
        feet: Bodies. A foot is the point of each that is lowest in the first state.
        ground: The height of the ground, along z.
    """

    def __init__(
        self,
        sim: Simulator,
        feet: Names,
        *,
        clearance: float,
        ground: float = 0.0,
        weight: float = 1.0,
    ) -> None:
        names, model, layout = listed("feet", feet), model_of(sim), layout_of(sim)
        self._rows = rows = [sim.index(name) for name in names]
        if not rows or len(set(rows)) < len(rows):
            raise ValueError(f"feet must name at least one body, and none twice, not {feet!r}")
        poses, points = sim.initial_state().q.reshape(-1, layout.body_count, 7)[0, rows], []
        for name, row, pose in zip(names, rows, poses, strict=True):
            if (shape := model.bodies[row].shape) is None:
                raise ValueError(f"feet holds {name!r}, which has no shape: name one that has")
            points.append(support(shape, pose, (0, 0, -1)).point)
        self._points = vjp(points - poses[:, :3], matrices(poses[:, 3:]))
        self._centres = np.array([model.bodies[row].centre for row in rows])
        self._fading = 0.5 / checks.positive("clearance", clearance)  # of the speed, with height
        self._ground = checks.number("ground", ground)
        places = layout.places(rows).reshape(-1, 6)
        columns = np.c_[places, layout.body_tangent_size // 2 + places].ravel()
        super().__init__(
            sim, columns, checked_weights("weight", checks.number("weight", weight), 2 * len(rows))
        )

    def _placed(self, state: State) -> tuple[Array, Array, Array]:
        """Each foot from its body's origin and from its centre of mass, and its speed's factor."""
        poses = state.q[:, self._rows]
        turns = matrices(poses[..., 3:])
        reach = times(turns, self._points)
        heights = poses[..., 2] + reach[..., 2] - self._ground
        return (
            reach,
            times(turns, self._points - self._centres),
            np.exp(-self._fading * heights)[..., None],
        )

    def _errors(self, state: State, u: Array) -> Array:
        (_, arm, share), v = self._placed(state), state.v[:, self._rows]
        return (share * (v[..., :3] + np.cross(v[..., 3:], arm)))[..., :2].reshape(len(v), -1)

    def _jacobian(self, state: State, errors: Array) -> Array:
        (reach, arm, share), count = self._placed(state), len(self._rows)
        lever, spin = -skew(arm)[..., :2, :], skew(state.v[:, self._rows, 3:])[..., :2, :]
        blocks = np.zeros((len(errors), count, 2, 12))
        blocks[..., 3:6], blocks[..., 6:8], blocks[..., 9:] = -spin @ skew(arm), np.eye(2), lever
        blocks *= share[..., None]
        rising = np.concatenate([0 * reach + (0, 0, 1), np.cross(reach, (0, 0, 1))], axis=-1)
        blocks[..., :6] -= self._fading * errors.reshape(-1, count, 2, 1) * rising[..., None, :]
        return np.einsum("mfij,fg->mfigj", blocks, np.eye(count)).reshape(
            len(errors), 2 * count, -1
        )


class MotorForceCost(Squares):
    """The squared force that these motors ask for, or all. A servo's is kp (u − q) − kd v, where
    `EffortCost` would measure its target. No limit cuts it, so it keeps its slope.

    `weight` is a number, or one for each of the motors.
    """

    def __init__(
        self, sim: Simulator, motors: Names | None = None, *, weight: ArrayLike = 1.0
    ) -> None:
        model, layout = model_of(sim), layout_of(sim)
        if not layout.jointed:
            raise ValueError("sim has no joints, so u holds the forces: use EffortCost")
        places, count = control_places(model, "motors", motors), layout.joint_v_size
        # The force is linear in the joints' positions, their velocities and the control.
        self._matrix = np.zeros((len(places), 2 * count + layout.control_size))
        kps, kds = sim.parameters.kp, sim.parameters.kd
        if max(kps.ndim, kds.ndim) > 1:
            raise ValueError("sim has a batch of kp or kd: give a simulator with one set of gains")
        for row, place, kp, kd in zip(self._matrix, places, kps[places], kds[places], strict=True):
            motor = model.mechanism.motors[place]
            for name, factor in motor.tendon or [(motor.joint, 1.0)]:
                at = layout.joint(name).v.start
                row[[at, count + at]] = -kp * factor, -kd * factor
            row[2 * count + place] = kp or kd or motor.gear
        joints = layout.joint_places
        columns = np.r_[
            joints, layout.dofs + joints, layout.tangent_size + np.arange(layout.control_size)
        ]
        super().__init__(sim, columns, checked_weights("weight", weight, len(places)))

    def _errors(self, state: State, u: Array) -> Array:
        layout, positions = self._layout, np.zeros(state.joint_v.shape)
        positions[:, layout.scalar_v] = state.joint_q[:, layout.scalar_q]
        return np.c_[positions, state.joint_v, u] @ self._matrix.T

    def _jacobian(self, state: State, errors: Array) -> Array:
        return self._matrix
