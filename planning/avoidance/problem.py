"""Planning a collision-free motion."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from geometry import Plane, Shape, Sphere, checks, signed_distance
from geometry.checks import Array
from geometry.shapes.surfaces import Surface
from geometry.shapes.union import IDENTITY
from planning.avoidance.dynamics import Dynamics, require_dynamics
from planning.avoidance.obstacles import CORRIDOR, METHODS, Obstacle
from planning.avoidance.pieces import Hull, clearances, pieces_of, vehicle_pieces
from planning.avoidance.radius import Bounds, Radius
from planning.avoidance.task import PathConstraint, Task
from planning.avoidance.tries import best_plan
from planning.nlp.symbols import spatial, symbol, traced
from planning.plan import Plan
from simulator.progress import Progress

_TOLERANCE, _TOLERANCE_SHARE = 1e-4, 1e-2  # m, and of a pair's thickness


class Problem:
    """Plans a vehicle's motion around obstacles.

    It minimises dt Σ running(xₖ, uₖ, tₖ) + final(x), over intervals with constant controls.
    Functions are called once, on CasADi symbols.

    Args:
        dynamics: The vehicle's equations of motion.
        shape: Its shape, which is no plane and no surface.
        start: (states,) the first state.
        goal: (states,) the last state. An entry that is None is free, and so is a goal of None.
        dt: The length of an interval (s).
        steps: The number of intervals.
        running: A function of x, u and t. By default the squared control.
        final: A function of the last x. By default 0.
        state_bounds: (lower, upper), each a number or (states,). They hold at the knots only.
        control_bounds: (lower, upper), each a number or (controls,).
        radius: r(x, u) in metres for swept obstacles, from `fitted_radius` or `car_radius`. By
            default 0.

    Raises:
        ValueError: The start or the goal is outside `state_bounds`, the shape cannot move, or a
            function fails on symbols or returns more than one number.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        shape: Shape | Hull,
        start: ArrayLike,
        goal: Sequence[float | None] | Array | None,
        dt: float,
        steps: int,
        *,
        running: Callable[[Any, Any, Any], Any] | None = None,
        final: Callable[[Any], Any] | None = None,
        state_bounds: Bounds | None = None,
        control_bounds: Bounds | None = None,
        radius: Radius | None = None,
    ) -> None:
        require_dynamics(dynamics)
        pieces, states, controls = vehicle_pieces(shape), dynamics.states, dynamics.controls
        dt, steps = checks.positive("dt", dt), checks.count("steps", steps, 1)
        limits = checks.bounds("state_bounds", state_bounds, states)
        self._stage = {"x": states, "u": controls, "t": 1}
        self._task = Task(
            dynamics=dynamics,
            shape=pieces[0].shape if isinstance(shape, Hull) else shape,
            pieces=pieces,
            dt=dt,
            steps=steps,
            state_bounds=limits,
            control_bounds=checks.bounds("control_bounds", control_bounds, controls),
            start=_within("start", checks.array("start", start, (states,)), *limits),
            goal=_within("goal", _partial_state(goal, states), *limits),
            running=traced("running", _effort if running is None else running, self._stage, 1),
            final=traced("final", _zero if final is None else final, {"x": states}, 1),
            radius=traced(
                "radius", _zero if radius is None else radius, {"x": states, "u": controls}, 1
            ),
        )

    def add_constraint(
        self,
        function: Callable[[Any, Any, Any], Any],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> None:
        """Keep a function within bounds at every knot.

        The last knot has no control, so only the entries that do not depend on u hold there.

        Args:
            function: Of x, u and t (s). It returns k entries.
            lower: A number, or (k,).
            upper: A number, or (k,).

        Raises:
            ValueError: Both bounds are open, or the function fails on symbols.
        """
        built = traced("function", function, self._stage)
        ends = checks.bounds("(lower, upper)", (lower, upper), built.numel_out(0))
        if np.isinf(ends).all():
            raise ValueError("lower and upper are both open: give at least one")
        constraints = *self._task.constraints, PathConstraint(built, *ends)
        self._task = replace(self._task, constraints=constraints)

    def add_obstacle(
        self,
        shape: Shape | Hull,
        *,
        name: str | None = None,
        position: ArrayLike | None = None,
        orientation: ArrayLike | None = None,
        path: Callable[[Any], Any] | None = None,
        margin: float = 0.0,
        method: str = "scaling",
    ) -> None:
        """Keep the vehicle at least `margin` from a shape.

        Args:
            shape: Any shape, or a `Hull`. A union is taken piece by piece.
            name: For messages and the replay. By default "obstacle0", "obstacle1" and so on.
            position: (3,) in the world (m). By default the origin.
            orientation: (4,) a quaternion, with w first. By default no turn.
            path: For a moving obstacle, in place of those two, its pose as a function of the time:
                seven entries, or for a planar vehicle (x, y, angle).
            margin: In metres.
            method: "scaling" is α ≥ 1 at the knots, and needs no guess. "support" is a separating
                direction at each knot. "swept" is one for each interval, and suits fast vehicles
                and thin walls. A surface has a method of its own.

        Raises:
            ValueError: The name is taken, the method is unknown or is "scaling" with a `Hull`, or
                `path` is given with a fixed pose, a plane or a surface.
        """
        task = self._task
        pieces, taken = pieces_of("shape", shape), {"vehicle", *(o.name for o in task.obstacles)}
        if name is None:
            name = next(n for i in count(len(taken) - 1) if (n := f"obstacle{i}") not in taken)
        if not isinstance(name, str) or not name or name in taken:
            raise ValueError(f"name must be some text that is not yet taken, not {name!r}")
        if method not in METHODS:
            raise ValueError(f"method is {method!r}: choose among {', '.join(map(repr, METHODS))}")
        if isinstance(shape, Surface):
            method = CORRIDOR
        if method == "scaling" and (pieces[0].is_hull or task.pieces[0].is_hull):
            raise ValueError("a Hull has no scale factor: pass method='support' or 'swept'")
        if path is not None and (
            position is not None or orientation is not None or isinstance(shape, Plane | Surface)
        ):
            raise ValueError(
                "path is given with a position, an orientation or a Plane or surface: leave it out"
            )
        pose = np.r_[
            checks.array("position", (0, 0, 0) if position is None else position, (3,)),
            checks.orientation("orientation", (1, 0, 0, 0) if orientation is None else orientation),
        ]
        given, t = (
            traced("path", (lambda t: pose) if path is None else path, {"t": 1}, 3, 7),
            symbol("t"),
        )
        if given.numel_out(0) == 3 and not task.dynamics._planar:
            raise ValueError(
                "path returns three entries, which mean (x, y, angle), but the vehicle moves in "
                "space: return (x, y, z, qw, qx, qy, qz)"
            )
        function = ca.Function("path", [t], [ca.densify(spatial(given(t)))])
        drawn = pieces[0].shape if isinstance(shape, Hull) else shape
        margin = checks.number("margin", margin, 0)
        obstacle = Obstacle(name, drawn, pieces, function, path is not None, margin, method)
        self._task = replace(task, obstacles=(*task.obstacles, obstacle))

    def solve(
        self,
        x: ArrayLike | None = None,
        u: ArrayLike | None = None,
        *,
        tolerance: float | None = None,
        refinements: int = 10,
        seconds: float | None = None,
        progress: Progress = False,
    ) -> Plan:
        """Plan, replay, and solve again with more constraints until every margin holds.

        Args:
            x: A guess: (states,), or (steps + 1, states). It chooses the way round. By default the
                planner makes its own.
            u: A guess: (controls,), or (steps, controls). By default 0.
            tolerance: By how much (m) a successful replay may miss a margin. By default 0.1 mm, or
                less for shapes of a few millimetres.
            refinements: How often to add constraints, at most.
            seconds: The time limit. By default a failed try is followed by others for up to 60 s.
            progress: True for a bar, or a function of the amount done and the amount in all.

        Returns:
            A plan whose replay has the vehicle, and then the moving obstacles. Its `checks` are in
            metres: the least "clearance" and "clearance_at_knots", and the open-loop "drift" from
            the plan and "miss" at its end.

        Raises:
            ValueError: The start or the goal is in collision. A failure to plan raises nothing.
        """
        task = self._task
        states, controls = task.dynamics.states, task.dynamics.controls
        first_x, first_u = [
            np.broadcast_to(checks.array(name, given, shape[1:], shape), shape)
            for name, given, shape in (
                ("x", task.start if x is None else x, (task.steps + 1, states)),
                ("u", np.zeros(controls) if u is None else u, (task.steps, controls)),
            )
        ]
        tolerance = (
            _usual_tolerance(task) if tolerance is None else checks.positive("tolerance", tolerance)
        )
        refinements = checks.count("refinements", refinements)
        first = checks.poses("the start's pose", task.dynamics._pose(task.start).full().ravel())
        _require_clear(task, "start", first, 0.0, tolerance)
        if (goal := task.goal_pose) is not None:
            _require_clear(task, "goal", goal, task.steps * task.dt, tolerance)
        elif (place := task.goal_place) is not None:
            _require_room(task, place, tolerance)
        guess = first_x, first_u
        return best_plan(task, guess, x is not None, tolerance, refinements, seconds, progress)


def _usual_tolerance(task: Task) -> float:
    """Small beside the depth to which the thinnest pair could overlap."""
    depths = [a.thickness + b.thickness + obstacle.margin for a, b, obstacle in task.pairs]
    return min(_TOLERANCE, _TOLERANCE_SHARE * min(depths, default=2 * task.pieces[0].radius))


def _require_room(task: Task, place: Array, tolerance: float) -> None:
    """However the vehicle is turned, it fills the largest ball about its origin."""
    end, pose = np.array([task.steps * task.dt]), np.r_[place, 1, 0, 0, 0]
    point = Sphere(tolerance / 8)
    for vehicle, piece, obstacle in task.pairs:
        inner = -signed_distance(point, IDENTITY, vehicle.shape, IDENTITY).value
        most = signed_distance(point, pose, piece.shape, obstacle.poses(end)[0]).value - inner
        if most < obstacle.margin - tolerance:
            raise ValueError(
                f"the goal is in collision with {obstacle.name!r}, however the vehicle is turned: "
                "move one of them"
            )


def _require_clear(task: Task, name: str, pose: Array, time: float, tolerance: float) -> None:
    for vehicle, piece, obstacle in task.pairs:
        poses, margin = obstacle.poses(np.array([time])), obstacle.margin
        distance = clearances(vehicle, pose[None], piece, poses, margin, tolerance / 8)[0][0]
        if distance < margin - tolerance / 2:
            raise ValueError(
                f"the {name} is in collision with {obstacle.name!r}: its clearance is "
                f"{distance:.4g} m, and the margin {margin:g} m. Move one of them"
            )


def _within(name: str, state: Array, lower: Array, upper: Array) -> Array:
    for i in np.flatnonzero((state < lower) | (state > upper)):
        raise ValueError(
            f"{name}[{i}] is {state[i]:g}, outside state_bounds {lower[i]:g} to {upper[i]:g}: "
            "move it, or widen them"
        )
    return state


def _partial_state(goal: Any, length: int) -> Array:
    """With NaN for the free entries."""
    entries = np.array([None] * length if goal is None else goal, object)
    free = np.equal(entries, np.array(None))
    return np.where(free, np.nan, checks.array("goal", np.where(free, 0.0, entries), (length,)))


def _effort(x: Any, u: Any, t: Any) -> Any:
    return ca.sumsqr(u)


def _zero(*arguments: Any) -> float:
    return 0.0
