"""The joint values that put a link at a pose, by damped Gauss-Newton from many starts at once."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geometry import checks
from geometry.checks import Array
from geometry.rotations import between, logarithm_jacobian, times, vjp
from planning.arms.carrying import loaded
from planning.arms.clearances import Clearances
from planning.arms.joint_space import JointSpace, chains_of
from planning.arms.task import jointed_model, single_state
from simulator import Simulator, State

_REACHED, _EXACT = 1e-7, 1e-11  # of the robot's size, or rad
_STARTS, _ROUNDS, _ITERATIONS = 32, 16, 60
_STALLED = 1e4  # a damping at which the steps have become nothing


@dataclass(frozen=True, eq=False)
class InverseKinematics:
    """The result of `inverse_kinematics`.

    Attributes:
        state: The solution, with its joints at rest. After a failure it is the nearest miss, or a
            solution in collision.
        success: Whether the link is there to within 1e-7 of the robot's size, the joints are within
            their limits, and the margins hold.
        message: What happened, and for a failure what would help.
        miss: The distance (m) and the angle (rad) that are left.
    """

    state: State
    success: bool
    message: str
    miss: tuple[float, float]


def inverse_kinematics(
    sim: Simulator,
    state: State,
    body: str,
    position: ArrayLike | None = None,
    orientation: ArrayLike | None = None,
    *,
    margin: float = 0,
    carrying: Mapping[str, str] | None = None,
    seed: int = 0,
) -> InverseKinematics:
    """Move the joints above a link until its frame is at this position, this orientation, or both.

    Of the solutions that it finds clear of everything, it takes the nearest to `state`.

    Args:
        sim: A simulator with joints.
        state: Where it starts, and where all else stands.
        body: The link's name.
        position: (3,) in the world (m). By default it is free.
        orientation: (4,) a quaternion, with w first. By default it is free.
        margin: The distance (m) that the moving links keep from obstacles.
        carrying: A dict from each free body that the robot holds to the link that it moves with.
        seed: Of the random starts, up to 512, that are tried if `state` leads nowhere.

    Returns:
        The state that it found, and whether that succeeds. A pose out of reach raises nothing.

    Raises:
        ValueError: There is no target, the body is unknown or no joint can move it, or the state or
            the parameters are a batch.
    """
    given = single_state(jointed_model(sim), "state", state)
    model, margin = jointed_model(loaded(sim, given, carrying)), checks.number("margin", margin, 0)
    state, row = single_state(model, "state", state), sim.index(body)
    if position is None and orientation is None:
        raise ValueError("position and orientation are both missing: give at least one")
    position = None if position is None else checks.array("position", position, (3,))
    orientation = None if orientation is None else checks.orientation("orientation", orientation)
    space = JointSpace(model, state, [joint.name for joint in chains_of(model)[row]])
    if not space.size:
        raise ValueError(f"no joint that is free to move lies above {body!r}: name another link")
    here, rng = np.zeros((1, space.size)), np.random.default_rng(checks.count("seed", seed))
    clearances = Clearances(space, margin, here)
    target, box = (
        _Target(space, row, position, orientation, clearances.size),
        space.sampling_box(*here),
    )

    best: list[float] = []
    for attempt in range(1 + _ROUNDS):
        z, misses = target.solved(rng.uniform(*box, (_STARTS, space.size)) if attempt else here)
        touching = clearances.excesses(z) < -clearances.tolerance / 2
        ranks = np.c_[
            misses * (misses > _REACHED),
            (touching & clearances.simulated).any(1),
            touching.any(1),
            np.linalg.norm(z, axis=1),
            z,
        ].tolist()
        best = min([best, *ranks] if best else ranks)
        if not any(best[:3]):
            break
    missed, collides, z = best[0], best[1], np.array([best[4:]])
    found = state.replace(joint_q=space.joint_q(z)[0], joint_v=0 * state.joint_v)
    if carrying:  # a state of the simulator in which the load is free
        found = given.replace(q=found.q, joint_q=found.joint_q, joint_v=found.joint_v)
    miss = target.miss(found.q[row])
    message = "the link is there"
    if missed:
        message = (
            f"the nearest of {1 + _ROUNDS * _STARTS} tries misses by {miss[0]:.3g} m and "
            f"{miss[1]:.3g} rad: choose a pose within reach, or leave the orientation out"
        )
    elif collides:
        pair = int(np.where(clearances.simulated, clearances.excesses(z)[0], np.inf).argmin())
        message = (
            f"every solution found is in collision, the nearest between {clearances.names(pair)}: "
            "move the pose clear, or lower the margin"
        )
    return InverseKinematics(found, not (missed or collides), message, miss)


@dataclass(frozen=True, eq=False)
class _Target:
    space: JointSpace
    row: int
    position: Array | None
    orientation: Array | None
    length: float  # makes a distance compare with an angle

    def _errors(self, poses: Array) -> tuple[Array, Array]:
        none = np.zeros(poses[..., :3].shape)
        return (
            none if self.position is None else poses[..., :3] - self.position,
            none if self.orientation is None else between(poses[..., 3:], self.orientation),
        )

    def miss(self, pose: Array) -> tuple[float, float]:
        offset, turn = self._errors(pose)
        return float(np.linalg.norm(offset)), float(np.linalg.norm(turn))

    def _linearised(self, z: Array) -> tuple[Array, Array]:
        """(m, 6) errors, and their (m, 6, size) Jacobians."""
        poses = self.space.poses(z)
        offset, turn = self._errors(poses[:, self.row])
        twists = (
            self.space.twists(z, poses) * self.space.moves[self.row, :, None]
        ).mT @ self.space.rates
        shift = twists[:, :3] + np.cross(twists[:, 3:], poses[:, self.row, :3, None], axis=1)
        spin = logarithm_jacobian(turn) @ twists[:, 3:]
        parts = (
            shift / self.length * (self.position is not None),
            spin * (self.orientation is not None),
        )
        return np.c_[offset / self.length, turn], np.concatenate(parts, axis=1)

    def solved(self, z: Array) -> tuple[Array, Array]:
        """Each start's end, and its error. A joint that is pressed against a limit stays there."""
        lower, upper = self.space.lower, self.space.upper
        z, damping = z.clip(lower, upper), np.full(len(z), 0.1)
        errors, jacobians = self._linearised(z)
        for _ in range(_ITERATIONS):
            sizes, gradients = np.linalg.norm(errors, axis=1), vjp(errors, jacobians)
            if ((sizes < _EXACT) | (damping > _STALLED)).all():
                break
            held = (z <= lower) & (gradients > 0) | (z >= upper) & (gradients < 0)
            free = jacobians * ~held[:, None]
            normal = free @ free.mT + (damping * sizes + 1e-14)[:, None, None] * np.eye(6)
            trial = (z - times(free.mT, np.linalg.solve(normal, errors[..., None])[..., 0])).clip(
                lower, upper
            )
            found = self._linearised(trial)
            better = np.linalg.norm(found[0], axis=1) < sizes
            z[better], errors[better], jacobians[better] = (
                trial[better],
                found[0][better],
                found[1][better],
            )
            damping *= np.where(better, 0.5, 4)
        return z, np.linalg.norm(errors, axis=1)
