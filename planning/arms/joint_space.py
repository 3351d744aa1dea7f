"""The coordinates that a planner may change, and where the links are for each value of them."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from geometry.checks import Array
from geometry.rotations import exponential_jacobian, matrices, times
from simulator import State
from simulator.joints import Joint
from simulator.model import Model
from simulator.pairs import radius_of

_USUAL_SPEEDS = {"revolute": 1.0, "ball": 1.0, "prismatic": 0.5}  # rad/s, m/s: without `max_speed`


def chains_of(model: Model) -> list[list[Joint]]:
    """For each body, moving or static, the joints with a coordinate between it and its root."""
    topology = model.layout.topology
    chains: list[list[Joint]] = [[] for _ in range(topology.world + 1)]
    for joint in topology.tree:
        parent, child = topology.ends(joint)
        chains[child] = chains[parent] + [joint] * (joint.dofs > 0)
    return chains[:-1]


def leader_of(model: Model, name: str) -> tuple[str, float]:
    """The joint that this one follows in the end, and by which ratio."""
    couplings, ratio = {c.joint: c for c in model.mechanism.couplings}, 1.0
    while coupling := couplings.get(name):
        name, ratio = coupling.leader, ratio * coupling.ratio
    return name, ratio


def held_by_loops(model: Model) -> set[str]:
    """The leaders of the joints that lie on a closed loop."""
    chains, topology = [*chains_of(model), []], model.layout.topology
    ends = [[set(chains[end]) for end in topology.ends(loop)] for loop in topology.loops]
    return {leader_of(model, joint.name)[0] for a, b in ends for joint in a ^ b}


class JointSpace:
    """z is how far the leaders of these joints are from a state, each in units of its top speed.

    `joint_v` = `rates` z′. All methods take a batch, with z of shape (T, size).
    """

    def __init__(self, model: Model, state: State, names: Collection[str]) -> None:
        self.model, self.state, layout = model, state, model.layout
        free = {
            leader_of(model, name)[0] for name in names if layout.joints[name].dofs
        } - held_by_loops(model)
        self.leaders = [joint for joint in layout.joints.values() if joint.name in free]
        self.places = np.array([i for j in self.leaders for i in _dofs(model, j)], np.intp)
        self.size, self.joints = len(self.places), list[Joint]()
        rates, speeds = np.zeros((layout.joint_v_size, self.size)), np.ones(layout.joint_v_size)
        for joint in layout.joints.values():
            leader, ratio = leader_of(model, joint.name)
            if leader in free and ratio:
                self.joints.append(joint)
                own, columns = (
                    _dofs(model, joint),
                    np.isin(self.places, _dofs(model, layout.joints[leader])),
                )
                rates[own, np.flatnonzero(columns)] = ratio
                speeds[own] = joint.max_speed or _USUAL_SPEEDS[joint.kind]
        self.rates = rates / abs(rates / speeds[:, None]).max(0, initial=0)
        self.speeds = speeds
        self.lower, self.upper = self._bounds()
        self._chains = chains_of(model)
        # (bodies, joint_v): whether each rate moves each body.
        self.moves = np.zeros((len(self._chains), layout.joint_v_size), bool)
        for row, chain in enumerate(self._chains):
            self.moves[row, [i for j in chain if j in self.joints for i in _dofs(model, j)]] = True
        self._statics = np.reshape([static.pose for static in model.statics], (-1, 7))

    def _bounds(self) -> tuple[Array, Array]:
        lower, upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        for joint in self.joints:
            if joint.limits is not None:
                q, v = self.model.layout.joint(joint.name)
                [column] = np.flatnonzero(self.rates[v.start])
                low, high = np.sort((joint.limits - self.state.joint_q[q]) / self.rates[v, column])
                lower[column], upper[column] = max(lower[column], low), min(upper[column], high)
        return lower, upper

    def sampling_box(self, *ends: Array) -> tuple[Array, Array]:
        """The limits, and without them half a turn or a metre beyond these values."""
        slides = [joint.kind == "prismatic" for joint in self.leaders for _ in range(joint.dofs)]
        room = np.where(slides, 1.0, np.pi) / self.rates[self.places, np.arange(self.size)]
        lower = np.where(np.isinf(self.lower), np.min(ends, axis=0) - room, self.lower)
        return lower, np.where(np.isinf(self.upper), np.max(ends, axis=0) + room, self.upper)

    def coordinates(self, other: State) -> Array:
        move = self.model.layout.joints_minus(other.joint_q, self.state.joint_q)
        return move[self.places] / self.rates[self.places, np.arange(self.size)]

    def joint_q(self, z: Array) -> Array:
        start = np.broadcast_to(self.state.joint_q, (len(z), len(self.state.joint_q)))
        return self.model.layout.joints_plus(start, z @ self.rates.T)

    def joint_v(self, z: Array, z_rate: Array) -> Array:
        """A ball's rates are not quite those of its rotation vector."""
        rates, balls = z_rate @ self.rates.T, self.model.layout.ball_v
        turning = exponential_jacobian((z @ self.rates.T)[:, balls])
        rates[:, balls] = times(turning, rates[:, balls])
        return rates

    def placed(self, joint_q: Array, joint_v: Array) -> tuple[Array, Array]:
        """q and v of the moving bodies. Those without a parent stand still."""
        q, v = (
            np.tile(self.state.q, (len(joint_q), 1, 1)),
            np.zeros((len(joint_q), *self.state.v.shape)),
        )
        self.model.place_links(q, v, np.concatenate([joint_q, joint_v], axis=1))
        return q, v

    def poses(self, z: Array) -> Array:
        """(T, bodies, 7), of the moving and then the static ones."""
        q, _ = self.placed(self.joint_q(z), np.zeros((len(z), len(self.rates))))
        statics = np.broadcast_to(self._statics, (len(z), *self._statics.shape))
        return np.concatenate([q, statics], axis=1)

    def twists(self, z: Array, poses: Array) -> Array:
        """(T, joint_v, 6): for each of `rates` z′, the velocity at the origin and the spin."""
        found = np.zeros((len(z), len(self.rates), 6))
        for joint in self.joints:
            row, own = self.model.layout.row(joint.child), self.model.layout.joint(joint.name).v
            added = self.model.bodies[row].pose
            turn = matrices(poses[:, row, 3:]) @ matrices(added[3:]).T
            axes = times(turn, joint.axis)[:, None]
            if joint.kind == "ball":  # seen from the child, a turn's Jacobian is its transpose
                first = matrices(self.state.joint_q[self.model.layout.joint(joint.name).q])
                axes = (turn @ first.T @ exponential_jacobian(z @ self.rates[own].T).mT).mT
            if joint.kind == "prismatic":
                found[:, own, :3] = axes
            else:
                anchor = poses[:, row, :3] + times(turn, joint.anchor - added[:3])
                found[:, own] = np.concatenate([np.cross(anchor[:, None], axes), axes], axis=2)
        return found

    def reaches(self, extent: Array) -> Array:
        """(bodies, joint_v): the most that a body's points move for each rate, if |z| ≤ extent."""
        found, model, travels = np.zeros(self.moves.shape), self.model, abs(self.rates) @ extent
        for row in np.flatnonzero(self.moves.any(1)):
            point, reach = model.bodies[row].pose[:3], radius_of(model.shapes[0][row])
            for joint in self._chains[row][::-1]:
                q, own = model.layout.joint(joint.name)
                reach, point = reach + float(np.linalg.norm(point - joint.anchor)), joint.anchor
                found[row, own] = 1.0 if joint.kind == "prismatic" else reach
                if joint.kind == "prismatic":
                    reach += abs(self.state.joint_q[q.start] - joint.reference) + travels[own.start]
        return found * self.moves


def _dofs(model: Model, joint: Joint) -> NDArray[np.intp]:
    places = model.layout.joint(joint.name).v
    return np.arange(places.start, places.stop)
