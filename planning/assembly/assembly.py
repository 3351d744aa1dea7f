"""Planning an assembly that succeeds wherever the part really is in the gripper."""

import math
from collections.abc import Iterable
from functools import cached_property
from itertools import count

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geometry import Plane, Shape, Union, checks, signed_distance
from geometry.checks import Array
from geometry.shapes.packing import pack
from geometry.shapes.primitives import require_shape
from geometry.shapes.surfaces import Surface, require_movable
from geometry.shapes.union import convex_parts
from planning.assembly.approach import Approach, approach_of, collides
from planning.assembly.homotopy import Schedule
from planning.assembly.portfolio import Method, best_plan
from planning.assembly.refinement import Refinement
from planning.assembly.search import Search
from planning.assembly.success import Criterion
from planning.assembly.task import TOUCHING, Task, actual, shifted
from planning.assembly.trials import tracked
from planning.assembly.validation import Validator
from planning.nlp.program import HESSIANS
from planning.plan import Plan
from simulator.body_fields import checked_inertia
from simulator.control.impedance import critical_gains
from simulator.progress import Progress, shown

PAPER_WEIGHTS = (1, 0.1, 100, 10), (1, 0.1, 10_000, 1000)
_COMPLEMENTARITIES = ("relaxation", "smoothing")
_FEWEST_COARSE_STEPS = 30


class Assembly:
    """Plans one motion that brings a part to its goal by contact, wherever it sits in the gripper.

    The part follows a reference through an impedance law, which also carries its weight.

    Args:
        part: Any shape but a plane or a surface.
        fixture: `(shape, pose)` pairs, each pose (7,). They may be planes, but no surfaces.
        start: (7,) the part's first pose. It starts at rest, displaced by the offset.
        goal: (7,) its pose when it is in place.
        offsets: (k, 3) or (k, 6), one scenario each: where the controller believes the part to be,
            from where it is. A row is a shift in the part's axes (m), and may go on with a rotation
            vector (rad).
        dt: The length of a step of the reference (s).
        steps: Their number, at least 2.
        mass: Of the part (kg).
        stiffness: Of the impedance law (N/m).
        angular_stiffness: Of the impedance law (N m/rad).
        inertia: (3,) or (3, 3), in kg m². By default the part's. Add the gripper's, since a tiny
            one makes the trials slow.
        weights: (2, 4), for the reference and then for each scenario: those of the squared speed
            and spin at each step, and of the squared errors in position and rotation matrix at the
            end. The default is that of Dietz et al.
        tolerance: How near (m) to the goal a success ends. Its turn may move the part's surface by
            as much. By default it is a tenth of the largest offset or of the opening's depth, and
            comes on top of what the offsets move a part that is in place, as through the play.

    Raises:
        ValueError: The goal, or the start with an offset, overlaps the fixture, a shape is of a
            kind that is not taken, or a value is out of range.
    """

    def __init__(
        self,
        part: Shape,
        fixture: Iterable[tuple[Shape, ArrayLike]],
        start: ArrayLike,
        goal: ArrayLike,
        offsets: ArrayLike,
        dt: float,
        steps: int,
        *,
        mass: float,
        stiffness: float,
        angular_stiffness: float,
        inertia: ArrayLike | None = None,
        weights: ArrayLike = PAPER_WEIGHTS,
        tolerance: float | None = None,
    ) -> None:
        require_shape("part", part)
        require_movable("part", part, "use a Box")
        mass, extent = checks.positive("mass", mass), float(pack(part).record["extent"])
        moments = mass / part.volume * part.inertia if inertia is None else checked_inertia(inertia)
        springs = (
            checks.positive("stiffness", stiffness),
            checks.positive("angular_stiffness", angular_stiffness),
        )
        prices = checks.array("weights", weights, (2, 4))
        checks.number("weights", prices.min(), 0)
        placed = _checked_fixture(fixture)
        self._task = task = Task(
            part,
            _convex_pieces(placed),
            mass,
            moments,
            critical_gains(*springs, mass, moments),
            shifted(checks.poses("start", start), part.centroid),
            shifted(checks.poses("goal", goal), part.centroid),
            _checked_offsets(offsets),
            checks.positive("dt", dt),
            checks.count("steps", steps, 2),
            extent,
            prices,
            None if tolerance is None else checks.positive("tolerance", tolerance),
        )
        _require_clear(task, placed)

    @cached_property
    def _approach(self) -> Approach:
        return approach_of(self._task)

    @cached_property
    def _criterion(self) -> Criterion:
        return Criterion(self._task, self._approach)

    def solve(
        self,
        *,
        friction: float = 0.0,
        trials: int = 100,
        required: float = 0.95,
        seconds: float = 180.0,
        refinements: int = 4,
        hessian: str = "exact",
        complementarity: str = "relaxation",
        smoothing: float | None = None,
        relaxation: float | None = None,
        rate: float = 0.35,
        stages: int | None = None,
        coarse_steps: int | None = None,
        progress: Progress = False,
    ) -> Plan:
        """Plan, try the plan with hard contact, and go on until one passes or the time is up.

        Polytopes without friction go to the homotopy of Dietz et al. first, and all else to a
        search on the simulator. The arguments from `hessian` to `coarse_steps` are the homotopy's.
        In them δ is the farthest that an offset moves the part's surface, and at least 1% of its
        extent.

        Args:
            friction: Coulomb's coefficient between the part and the fixture.
            trials: How many offsets are drawn between the modelled ones.
            required: The share of those that must succeed. All modelled ones must.
            seconds: The time limit, by the clock. The last plan's trials may run beyond it.
            refinements: How often the homotopy sharpens the contact or adds a failed offset, at
                most. With 0 the very first plan is returned, and no other method is tried.
            hessian: "exact", "gauss-newton" or "l-bfgs".
            complementarity: Scholtes' "relaxation", gap × force ≤ σ, or his "smoothing", = σ.
            smoothing: The first τ (m). By default δ/4, and at most a tenth of the thinnest piece.
            relaxation: The first σ (N m). By default stiffness × δ²/8.
            rate: τ and σ fall by this factor from one stage to the next. From 0.01 to 0.99.
            stages: Their number. By default enough for τ to fall below δ/200.
            coarse_steps: The grid of all solves but the last. By default a third of the steps, but
                no fewer than 30 if there are that many.
            progress: True for a bar, or a function of the amount done and the amount in all.

        Returns:
            A plan whose `x` has the reference's (steps + 1, 7) poses, and `u` its (steps, 6)
            velocities. Its replay has a body for each modelled offset. In its `checks`, "modelled"
            and "between" are the shares of the offsets that succeed, "miss" is the worst of a
            modelled one and "tolerance" the most allowed (m), "smoothing" is the last τ (m), and
            "scenarios" is their number.

        Raises:
            ValueError: An option is unknown or out of range. A failure to plan raises nothing.
        """
        task = self._task
        _require_among("hessian", hessian, tuple(HESSIANS))
        _require_among("complementarity", complementarity, _COMPLEMENTARITIES)
        if coarse_steps is None:
            coarse_steps = min(max(math.ceil(task.steps / 3), _FEWEST_COARSE_STEPS), task.steps)
        spread = task.uncertainty
        if smoothing is None:
            smoothing = min(spread / 4, task.thinnest / 10)
        if relaxation is None:
            relaxation = task.gains.linear * spread**2 / 8
        smoothing, rate = (
            checks.positive("smoothing", smoothing),
            checks.number("rate", rate, 0.01, 0.99),
        )
        if stages is None:
            stages = 1 + max(math.ceil(math.log(spread / 200 / smoothing, rate)), 0)
        schedule = Schedule(
            smoothing,
            checks.positive("relaxation", relaxation),
            rate,
            checks.count("stages", stages, 1),
            checks.count("coarse_steps", coarse_steps, 2),
            hessian,
            complementarity,
        )
        friction, trials = checks.number("friction", friction, 0), checks.count("trials", trials)
        required = checks.number("required", required, 0, 1)
        seconds = checks.positive("seconds", seconds)
        refinements, solves = checks.count("refinements", refinements), count(1)
        with shown(progress, stages + 3, "Planning") as show:

            def advance() -> None:
                show(min(next(solves), stages + 2))

            validator = Validator(task, self._criterion, friction, trials, required)
            methods: list[Method] = [Search(task, self._approach, validator, advance)]
            if task.is_polyhedral:  # the paper's method goes first where its model is the task's
                paper = Refinement(task, schedule, validator, refinements, advance)
                methods.insert(1 if friction else 0, paper)
            plan = best_plan(methods, task, self._approach, seconds, once=not refinements)
            show(stages + 3)
        return plan

    def succeeds(self, plan: Plan, offsets: ArrayLike, friction: float = 0.0) -> NDArray[np.bool_]:
        """Track a plan's reference with hard contact, under other offsets.

        Args:
            plan: A result of this assembly's `solve`.
            offsets: (k, 3) or (k, 6), as for the assembly (m and rad).
            friction: Coulomb's coefficient between the part and the fixture.

        Returns:
            For each of the k offsets, whether the part reaches the goal.

        Raises:
            ValueError: The plan has another shape than this assembly's, or `offsets` is empty.
        """
        task = self._task
        if not isinstance(plan, Plan) or plan.x.shape != (task.steps + 1, 7):
            raise ValueError(f"plan must come from this assembly's solve, not {plan!r}")
        reference, friction = (
            shifted(plan.x, task.part.centroid),
            checks.number("friction", friction, 0),
        )
        offsets = _checked_offsets(offsets)
        criterion = self._criterion.covering(offsets)
        trials = tracked(task, reference, offsets, friction)
        return criterion.misses(trials, friction) <= criterion.tolerance


def _require_among(name: str, choice: str, choices: tuple[str, ...]) -> None:
    if not isinstance(choice, str) or choice not in choices:
        raise ValueError(f"{name} is {choice!r}: choose among {choices}")


def _checked_fixture(fixture: Iterable[tuple[Shape, ArrayLike]]) -> list[tuple[Shape, Array]]:
    entries = list(fixture) if isinstance(fixture, Iterable) else []
    if not entries or not all(isinstance(e, tuple | list) and len(e) == 2 for e in entries):
        raise ValueError(f"fixture must be a list of one or more (shape, pose), not {fixture!r}")
    placed = []
    for i, (shape, pose) in enumerate(entries):
        require_shape(f"fixture[{i}]", shape)
        if isinstance(shape, Surface):
            raise ValueError(
                f"fixture[{i}] is {shape!r}, but smoothed contact needs convex parts: load the "
                "mesh with load_mesh, at a tolerance below the clearance"
            )
        placed.append((shape, checks.poses(f"the pose of fixture[{i}]", pose)))
    return placed


def _convex_pieces(fixture: list[tuple[Shape, Array]]) -> list[tuple[Shape, Array]]:
    pieces: list[tuple[Shape, Array]] = []
    for shape, pose in fixture:
        pieces += (
            [(shape, pose)] if isinstance(shape, Plane) else convex_parts(Union([(shape, pose)]))
        )
    return pieces


def _require_clear(task: Task, fixture: list[tuple[Shape, Array]]) -> None:
    """The goal, and the start with each offset, may touch the fixture but not overlap it."""
    ends = np.vstack([_freed_goal(task), actual(task.start, task.offsets)])
    poses = shifted(ends, -task.part.centroid)
    depths = -np.array([signed_distance(task.part, poses, *piece).value for piece in fixture])
    for i, column in enumerate(depths.T):
        if column.max() > TOUCHING * task.extent:
            shape, pose = fixture[column.argmax()]
            name = f"start with offsets[{i - 1}]" if i else "goal"
            cure = "move the start clear" if i else "move the goal clear, or widen the opening"
            raise ValueError(
                f"the {name} is {column.max():.3g} m deep in the fixture: the part {task.part!r} "
                f"overlaps fixture[{column.argmax()}], {shape!r} at "
                f"{(pose[:3].round(9) + 0).tolist()}. "
                f"{cure.capitalize()}"
            )


def _freed_goal(task: Task) -> Array:
    """Shifted out of the fixture, if that succeeds within the user's own tolerance."""
    goal = shifted(task.goal, -task.part.centroid)
    found = [signed_distance(*piece, task.part, goal) for piece in task.fixture]
    normals, gaps = np.array([f.normal for f in found]), np.array([f.value for f in found])
    shift = np.linalg.lstsq(normals[gaps < 0], -gaps[gaps < 0])[0]
    is_free = np.linalg.norm(shift) < (task.tolerance or 0) and not collides(task, shift)
    return task.goal + np.pad(shift, (0, 4)) if is_free else task.goal


def _checked_offsets(offsets: ArrayLike) -> Array:
    given = checks.array("offsets", offsets, ("k", 3), ("k", 6))
    if not len(given):
        raise ValueError("offsets is empty: for one scenario without error, give [(0, 0, 0)]")
    return np.pad(given, ((0, 0), (0, 6 - given.shape[1])))
