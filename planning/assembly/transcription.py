"""Problem (19): one reference, tracked by the impedance law in every scenario, with contact.

Each step of each scenario is Moreau's, with the smoothed distance Φ and its normal n at qₖ:

    momentumₖ₊₁ − momentumₖ = dt (impedance(xᵣ, xₖ₊₁) + Σ n λ)
    gap = Φ + dt n · vₖ₊₁ ≥ 0        λ ≥ 0        gap λ ≤ σ, or = σ

Only poses are unknowns, each a position and 2 tan(angle/2) × axis of its turn from halfway to the
goal. Velocities are their differences: the paper's scheme with unit quaternions, at half its size.
"""

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.ndimage import maximum_filter1d

from geometry import Shape, Union, checks, rotations, signed_distance
from geometry.checks import Array
from geometry.shapes.union import convex_parts
from planning.assembly.task import Task, actual
from planning.nlp.oracle import Indices, Placement
from planning.nlp.program import Program
from planning.nlp.queries import Query
from planning.nlp.symbols import Symbolic, conjugate, displacement, matrix, on_rows, product, symbol
from planning.nlp.terms import RELAXATION, QueryCall, Term

_ROW_SCALE = 0.04  # s/kg: for the paper's peg, it makes each force a change of velocity
# Minimum degree suits these long bands best, and a cap on the pivot tolerance keeps them sparse.
_MUMPS = {"mumps_pivot_order": 0, "mumps_pivtolmax": 1e-5}


@dataclass(eq=False)
class Scenario:
    offset: Array
    poses: Indices  # (steps + 1, 6)
    motion: Placement  # contacts add to its rows
    loads: Indices  # (steps, pairs), and -1 where a contact is left out
    first_loads: Array  # their guesses


class Transcription:
    """Paths are (steps + 1, 7) poses of the centre of mass, on the task's grid or a coarser one."""

    def __init__(self, task: Task, reference: Array, hessian: str, complementarity: str) -> None:
        self._task, self._dt = task, task.dt * task.steps / (len(reference) - 1)
        self.program = Program(hessian, **_MUMPS)
        self._least_product = 0 if complementarity == "smoothing" else -math.inf
        half = rotations.between(task.start[3:], task.goal[3:]) / 2
        self._middle = rotations.product(rotations.exponential(half), task.goal[3:])
        self._pairs = _convex_pairs(task)
        self._query = Query([(a, b) for a, b, _ in self._pairs], offset=True, normals=6)
        self._motion, self._contact = self._motion_term(), self._contact_term()
        self.reference = self._add_path(reference, task.weights[0])
        self.scenarios: list[Scenario] = []

    def add_scenario(self, offset: Array, path: Array, loads: Array | None = None) -> None:
        program, steps = self.program, len(path) - 1
        poses = self._add_path(path, self._task.weights[1])
        rest = program.add_variables(np.zeros((1, 6)))  # the pose before the first
        own, targets = [np.r_[rest, poses[:-2]], poses[:-1], poses[1:]], self.reference
        motion = program.place(
            self._motion, [*own, targets[:-1], targets[1:]], [np.zeros((steps, 7))]
        )
        absent = np.full((steps, len(self._pairs)), -1)
        self.scenarios.append(
            Scenario(offset, poses, motion, absent, 0.0 * absent if loads is None else loads)
        )
        self.displace(self.scenarios[-1], offset)

    def displace(self, scenario: Scenario, offset: Array) -> None:
        scenario.motion.data[:] = np.r_[offset[:3], rotations.exponential(offset[3:])]
        first = self._unknowns(actual(self._task.start, offset)[None])
        self.program.fix(scenario.motion.variables[0, :12], np.tile(first[0], 2))

    def _unknowns(self, path: Array) -> Array:
        turns = rotations.product(path[:, 3:], rotations.conjugate(self._middle))
        shifts = (path[:, :3] - self._task.goal[:3]) / self._task.length_unit
        return np.c_[shifts, 2 * turns[:, 1:] / turns[:, :1]]

    def add_near_contacts(self, reach: float, smoothing: float) -> bool:
        """Those within `reach` as now planned. Tells whether any of the new ones overlaps."""
        program, overlaps = self.program, False
        for scenario in self.scenarios:
            path = self.path(scenario.poses)
            distances = np.transpose(
                [signed_distance(a, path, b, pose).value for a, b, pose in self._pairs]
            )
            near = maximum_filter1d(distances < reach, 5, axis=0)[1:]
            steps, pairs = np.nonzero(near & (scenario.loads < 0))
            if not len(steps):
                continue
            overlaps |= bool(distances[steps + 1, pairs].min() < 0)
            fixture = np.array([pose for *_, pose in self._pairs])[pairs]
            requests = np.c_[path[steps + 1], fixture, np.full(len(steps), smoothing), pairs]
            first_gaps = self._query.first(requests)[0][:, 0] / self._task.length_unit
            gaps = program.add_variables(np.maximum(first_gaps, 0), lower=0)
            loads = program.add_variables(scenario.first_loads[steps, pairs], lower=0)
            rows = np.c_[
                scenario.motion.rows[steps],
                program.add_rows((len(steps), 2), (0, self._least_product)),
            ]
            variables = [scenario.poses[steps], scenario.poses[steps + 1], gaps, loads]
            program.place(self._contact, variables, [fixture, pairs], rows=rows)
            scenario.loads[steps, pairs] = loads
        return overlaps

    def loads(self, scenario: Scenario) -> Array:
        return np.where(scenario.loads < 0, 0.0, self.program[scenario.loads])

    def path(self, places: Indices) -> Array:
        z = symbol("z", 6)
        return checks.poses(
            "path",
            on_rows(ca.Function("pose", [z], [self._pose(z)]), self.program[places]),
            ("m", 7),
        )

    def _add_path(self, path: Array, weights: Array) -> Indices:
        task, goal = self._task, self._task.goal
        places = self.program.add_variables(self._unknowns(path))
        self.program.fix(places[0], self.program[places[0]])

        before, after, roots = symbol("before", 6), symbol("after", 6), np.sqrt(weights)
        pose = self._pose(after)
        speeds = (
            np.repeat(roots[:2], 3) * math.sqrt(self._dt / task.dt) * self._velocity(before, after)
        )
        misses = (
            roots[2] * (pose[:3] - goal[:3]),
            roots[3] * ca.vec(matrix(pose[3:]) - rotations.matrices(goal[3:])),
        )
        self.program.place(Term([before, after], squares=speeds), [places[:-1], places[1:]])
        self.program.place(Term([after], squares=ca.vertcat(*misses)), [places[-1:]])
        return places

    def _pose(self, z: Symbolic) -> Symbolic:
        """Its quaternion is not of unit length."""
        position = self._task.goal[:3] + self._task.length_unit * z[:3]
        return ca.vertcat(position, product(ca.vertcat(1, z[3:] / 2), ca.DM(self._middle)))

    def _velocity(self, before: Symbolic, after: Symbolic) -> Symbolic:
        """From two sets of unknowns."""
        turned = [ca.vertcat(self._task.length_unit * z[:3], 1, z[3:] / 2) for z in (after, before)]
        return displacement(*turned) / self._dt

    def _in_units(self, wrench: Symbolic) -> Symbolic:
        return _ROW_SCALE * ca.vertcat(
            wrench[:3] / self._task.force_unit, wrench[3:] / self._task.torque_unit
        )

    def _motion_term(self) -> Term:
        task, gains, offset = self._task, self._task.gains, symbol("offset", 7)
        stencil = [symbol("z", 6) for _ in range(5)]
        now, later, target = (self._pose(stencil[i]) for i in (1, 2, 4))
        velocity = self._velocity(stencil[1], stencil[2])

        def momentum(pose: Symbolic, v: Symbolic) -> Symbolic:
            turn = matrix(pose[3:])
            return ca.vertcat(task.mass * v[:3], turn @ (ca.DM(task.inertia) @ (turn.T @ v[3:])))

        change = momentum(later, velocity) - momentum(now, self._velocity(stencil[0], stencil[1]))
        turn, lag = matrix(later[3:]), self._velocity(stencil[3], stencil[4]) - velocity
        error = product(target[3:], conjugate(product(later[3:], offset[3:])))
        force = (
            gains.linear * (target[:3] - later[:3] - turn @ offset[:3])
            + gains.linear_damping * lag[:3]
        )
        torque = 2 * gains.angular * error[0] * error[1:] / ca.sumsqr(error) + turn @ (
            ca.DM(gains.angular_damping) @ (turn.T @ lag[3:])
        )
        return Term(
            stencil, [offset], rows=self._in_units(change / self._dt - ca.vertcat(force, torque))
        )

    def _contact_term(self) -> Term:
        task, data = self._task, symbol("fixture", 8)
        now, later, gap, load = symbol("now", 6), symbol("later", 6), symbol("gap"), symbol("load")
        call = QueryCall(self._query, self._pose(now), data[:7], data[7])
        distance, normal = call.values[0], call.values[1:]
        reached = distance + self._dt * ca.dot(normal, self._velocity(now, later))
        rows = ca.vertcat(
            -self._in_units(normal * load * task.force_unit),
            reached / task.length_unit - gap,
            gap * load - RELAXATION / (task.length_unit * task.force_unit),
        )
        return Term([now, later, gap, load], [data], rows=rows, call=call)


def _convex_pairs(task: Task) -> list[tuple[Shape, Shape, Array]]:
    """Each piece of the part, about its centre of mass, with each of the fixture and its pose."""
    pieces = [
        Union([(piece, np.r_[pose[:3] - task.part.centroid, pose[3:]])])
        for piece, pose in convex_parts(task.part)
    ]
    return [(a, b, pose) for a in pieces for b, pose in task.fixture]
