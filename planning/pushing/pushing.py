"""Simulating and planning the pushing of bodies over a plane."""

from collections.abc import Callable, Iterable, Sequence
from itertools import count
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from geometry import Shape, checks
from geometry.checks import Array
from planning.nlp.symbols import traced
from planning.plan import Plan
from planning.pushing.elements import Grid
from planning.pushing.goals import default_tolerance, require_clear_goals, require_clear_start
from planning.pushing.homotopy import SOLVES, Homotopy
from planning.pushing.replay import Replay, replayed, require_short
from planning.pushing.sections import gyration_of, is_disc, section_of
from planning.pushing.system import Body, Role, System
from planning.pushing.task import Task
from planning.pushing.validation import verified_plan
from simulator.body_fields import words_of
from simulator.progress import Progress, shown

Goal = Sequence[float | None] | Array | None
_MOST_STAGES = 9  # CasADi's table of Radau points ends there


class Pushing:
    """Simulates and plans the pushing of quasi-static bodies in the plane z = 0.

    A body is its shape's section with that plane: a disc, an ellipse, a convex polygon, a padded
    one, or a union of those. The state lists (x, y, angle) of each pusher and slider in the order
    added, in metres and radians. The control lists the velocity that each pusher is commanded. A
    pusher that is a disc has no angle in either.
    """

    def __init__(self) -> None:
        self._bodies: list[Body] = []

    def add_pusher(
        self,
        shape: Shape,
        start: ArrayLike,
        goal: Goal = None,
        *,
        name: str | None = None,
        friction: float = 0.5,
        resistance: float = 1.0,
        gyration: float | None = None,
        ignore: str | Iterable[str] = (),
    ) -> slice:
        """Add a body that is driven.

        Its velocity is its command, plus the contact forces over its resistance.

        Args:
            shape: As in `add_slider`.
            start: (x, y) or (x, y, angle), in metres and radians.
            goal: As in `add_slider`. That of a disc has no angle.
            name: By default "pusher0", "pusher1" and so on.
            friction: As in `add_slider`.
            resistance: The force (N) that slows it by 1 m/s.
            gyration: As in `add_slider` (m).
            ignore: The names of bodies that it passes through.

        Returns:
            Its part of the state.

        Raises:
            ValueError: The name is taken, the shape has no such section, or a disc's goal has an
                angle.
        """
        return self._add("pusher", shape, start, goal, name, friction, ignore, resistance, gyration)

    def add_slider(
        self,
        shape: Shape,
        start: ArrayLike,
        goal: Goal = None,
        *,
        name: str | None = None,
        friction: float = 0.5,
        resistance: float = 1.0,
        gyration: float | None = None,
        ignore: str | Iterable[str] = (),
    ) -> slice:
        """Add a body that moves only while it is pushed.

        Args:
            shape: A `Sphere`, `Cylinder` or `Ellipsoid` that is centred at z = 0, a `Box`, a
                `PaddedPolygon`, a `Polytope` that is a prism along z, or a `Union` of those. Its
                parts may be turned about z only.
            start: (x, y) or (x, y, angle), in metres and radians.
            goal: The same. What it leaves out, or gives as None, is free. Angles do not wrap.
            name: By default "slider0", "slider1" and so on.
            friction: Against other bodies. A pair's is the geometric mean.
            resistance: The force (N) that moves it at 1 m/s.
            gyration: It turns at torque / (resistance × gyration²) about its frame's origin. By
                default the radius of gyration (m) of its parts' areas.
            ignore: The names of bodies that it passes through.

        Returns:
            Its part of the state.

        Raises:
            ValueError: The name is taken, the shape has no such section, or a value is out of
                range.
        """
        return self._add("slider", shape, start, goal, name, friction, ignore, resistance, gyration)

    def add_obstacle(
        self,
        shape: Shape,
        pose: ArrayLike,
        *,
        name: str | None = None,
        friction: float = 0.5,
        ignore: str | Iterable[str] = (),
    ) -> None:
        """Add a body that never moves.

        Args:
            shape: As in `add_slider`.
            pose: (x, y) or (x, y, angle), in metres and radians.
            name: By default "obstacle0", "obstacle1" and so on.
            friction: As in `add_slider`.
            ignore: The names of bodies that pass through it.

        Raises:
            ValueError: The name is taken, or the shape has no such section.
        """
        self._add("obstacle", shape, pose, None, name, friction, ignore, 1.0, None)

    def _add(
        self,
        role: Role,
        shape: Shape,
        start: ArrayLike,
        goal: Goal,
        name: str | None,
        friction: float,
        ignore: str | Iterable[str],
        resistance: float,
        gyration: float | None,
    ) -> slice:
        parts, taken = section_of(shape), {body.name for body in self._bodies}
        if name is None:
            name = next(free for i in count() if (free := f"{role}{i}") not in taken)
        if not isinstance(name, str) or not name or name in taken:
            raise ValueError(f"name must be some text that is not yet taken, not {name!r}")
        pose = checks.array("pose" if role == "obstacle" else "start", start, (2,), (3,))
        radius = gyration_of(parts) if gyration is None else checks.positive("gyration", gyration)
        size = 0 if role == "obstacle" else 2 if role == "pusher" and is_disc(parts) else 3
        mobility = np.array([1, 1, radius**-2]) / checks.positive("resistance", resistance)
        first = sum(int(np.count_nonzero(body.mobility)) for body in self._bodies)
        body = Body(
            name,
            role,
            shape,
            parts,
            np.pad(pose, (0, 3 - len(pose))),
            _checked_goal(goal, size),
            mobility * (np.arange(3) < size),
            checks.number("friction", friction, 0),
            tuple(words_of("ignore", ignore)),
        )
        self._bodies.append(body)
        return slice(first, first + size)

    def simulate(self, controls: ArrayLike, dt: float) -> Replay:
        """Run any controls from the start.

        Args:
            controls: (K, controls) the pushers' commanded velocities (m/s and rad/s).
            dt: How long each row is held (s).

        Returns:
            The motion and its contact forces.

        Raises:
            ValueError: There is no pusher, two bodies start in overlap, an `ignore` names nothing,
                or the motion is too long or too fast to simulate.
        """
        system = self._system()
        given = checks.array("controls", controls, ("N", system.controls))
        if not len(given):
            raise ValueError("controls is empty: give at least one row")
        return replayed(system, given, checks.positive("dt", dt))

    def solve(
        self,
        dt: float,
        steps: int,
        *,
        running: Callable[[Any, Any, Any], Any] | None = None,
        final: Callable[[Any], Any] | None = None,
        control_bounds: tuple[ArrayLike, ArrayLike] | None = None,
        tolerance: float | None = None,
        elements: int = 2,
        stages: int = 3,
        refinements: int = 12,
        seconds: float = 120.0,
        progress: Progress = False,
    ) -> Plan:
        """Minimise ∫ running(x, u, t) dt + final(x), replay, and refine until the replay passes.

        Both functions are called once, on CasADi symbols.

        Args:
            dt: How long each control is held (s).
            steps: The number of controls.
            running: By default the squared speeds.
            final: By default 0.
            control_bounds: (lower, upper), each a number or one for each entry (m/s and rad/s).
            tolerance: How near (m) every point of a body stays to the plan in a successful replay,
                and ends to its goal. By default 1/50 of the smallest slider's reach from its
                origin, and less if a goal asks for a small travel or turn.
            elements: Finite elements in each step, at least 2. A step holds one switch of contact
                fewer than that.
            stages: Radau stages in each element, from 1 to 9.
            refinements: How often to solve again, on a finer grid or from another guess, at most.
            seconds: After this time by the clock, the best plan so far is replayed and returned.
            progress: True for a bar, or a function of the amount done and the amount in all.

        Returns:
            A plan whose `cost` leaves out the price of a goal. Its `checks` have the "refinements"
            used, and the replay's largest distances (m): the "replay_error" after one step from a
            planned state, the "drift" over the whole motion, the "overlap" of two bodies, and the
            "miss" of a goal.

        Raises:
            ValueError: There is no pusher, or neither a goal nor a cost, or two bodies start in
                overlap, or their goals put them in overlap, or the motion is too long to replay. A
                failure to plan raises nothing.
        """
        system = self._system()
        grid = Grid(
            checks.count("steps", steps, 1),
            checks.count("elements", elements, 2),
            checks.count("stages", stages, 1),
        )
        checks.number("stages", stages, high=_MOST_STAGES)
        if running is None and final is None and np.isnan(system.goal).all():
            raise ValueError("there is nothing to plan for: give a body a goal, or pass a cost")
        if tolerance is None:
            tolerance = default_tolerance(system)
        levers, state = system.control_levers, {"x": system.states}
        task = Task(
            system,
            checks.positive("dt", dt) * grid.steps,
            traced(
                "running",
                (lambda x, u, t: ca.sumsqr(levers * u)) if running is None else running,
                state | {"u": system.controls, "t": 1},
                1,
            ),
            traced("final", (lambda x: 0.0) if final is None else final, state, 1),
            checks.bounds("control_bounds", control_bounds, system.controls),
            checks.positive("tolerance", tolerance),
        )
        require_short(task.seconds)
        _require_finite_costs(task)
        require_clear_goals(system, task.tolerance)
        seconds = checks.positive("seconds", seconds)
        refinements, solves = checks.count("refinements", refinements), count(1)
        with shown(progress, SOLVES + 1, "Planning") as show:
            homotopy = Homotopy(
                task, grid, final is None, seconds, lambda: show(min(next(solves), SOLVES))
            )
            plan = verified_plan(task, homotopy, refinements)
            show(SOLVES + 1)
        return plan

    def _system(self) -> System:
        names = [body.name for body in self._bodies]
        if not any(body.role == "pusher" for body in self._bodies):
            raise ValueError("there is no pusher, so nothing can move: call add_pusher")
        for body in self._bodies:
            for name in sorted(set(body.ignore) - set(names)):
                raise ValueError(f"{body.name!r} ignores {name!r}, which is none of {names}")
        system = System(self._bodies)
        require_clear_start(system)
        return system


def _require_finite_costs(task: Task) -> None:
    x, u = task.system.start, np.zeros(task.system.controls).clip(*task.control_bounds)
    for name, cost in {"running": task.running(x, u, 0), "final": task.final(x)}.items():
        if not np.isfinite(float(cost)):
            raise ValueError(
                f"{name} is {float(cost)} at the start, where every solve begins: keep it finite"
            )


def _checked_goal(goal: Goal, size: int) -> Array:
    """(3,), with NaN for the free entries."""
    entries = np.array([None, None] if goal is None else goal, object)
    free = np.equal(entries, np.array(None))
    given = np.where(free, np.nan, checks.array("goal", np.where(free, 0.0, entries), (2,), (3,)))
    if size == 2 and not np.isnan(given[2:]).all():
        raise ValueError(
            f"goal has the angle {given[2]:g}, but a disc pusher has none: give (x, y)"
        )
    return np.pad(given, (0, 3 - len(given)), constant_values=np.nan)
