"""Planning a robot's motion from one state to another."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline

from geometry import checks
from geometry.checks import Array
from planning.arms import timing
from planning.arms.carrying import loaded
from planning.arms.clearances import Clearances
from planning.arms.joint_space import JointSpace, chains_of
from planning.arms.sampling import FreeSpace, sampled_path
from planning.arms.smoothing import smooth_splines, through_corners
from planning.arms.task import SAME, jointed_model, require_clear, require_lawful, single_state
from planning.arms.tracking import tracking_controls, with_idle_held
from planning.arms.validation import Nearest, nearest
from planning.deadline import Deadline
from planning.plan import Plan
from simulator import Simulator, State
from simulator.model import Model
from simulator.world import world_of

_ROOM = 0.004  # of the robot's size: what the first search keeps beyond the margins


def plan_motion(
    sim: Simulator,
    start: State,
    goal: State,
    margin: float = 0,
    duration: float | None = None,
    *,
    carrying: Mapping[str, str] | None = None,
    u: ArrayLike | None = None,
    seconds: float | None = None,
    seed: int = 0,
) -> Plan:
    """A smooth motion of the joints from rest to rest, which touches nothing on the way.

    It keeps within their limits and `max_speed`. Bodies without a parent that it does not carry,
    and limbs whose joints are the same in both states, are obstacles where they stand in `start`.

    Args:
        sim: A simulator with joints.
        start: The first state.
        goal: A state with the last `joint_q`, as from `inverse_kinematics`.
        margin: The distance (m) that the moving links keep from obstacles.
        duration: How long the motion takes (s). By default about as short as the speeds allow,
            where a joint without a `max_speed` has 1 rad/s or 0.5 m/s.
        carrying: A dict from each free body that the robot holds to the link that it moves with,
            such as `{"box": "tool"}`. Joints that need not move, such as the fingers', stay still.
        u: (motors,) the controls so far. A motor whose joints stay still keeps its entry, and so
            its grip. Without this it only holds its position. `carrying` needs it.
        seconds: The time limit of the search, by default 60.
        seed: Of the search. The same one gives the same plan.

    Returns:
        A plan whose `x` is its `joint_q`, and whose `u` has the (T, motors) controls under which
        the motors follow it. Its steps are `sim.dt` long, unless `duration` needs others. Its
        `cost` is the length of its path in joint coordinates. Its `checks` are the least
        "clearance" from obstacles and "self_clearance" (m), and the greatest "speed" as a share of
        the top one.

    Raises:
        ValueError: An end is in collision, beyond a limit or against a coupling, the ends differ on
            a closed loop, or the duration is too short. A failure to plan raises nothing.
    """
    sim = loaded(sim, single_state(jointed_model(sim), "start", start), carrying)
    model = jointed_model(sim)
    if carrying and u is None and sim.motor_names:
        raise ValueError("carrying is given without u: pass the controls that keep the grip closed")
    held = None if u is None else checks.array("u", u, (len(sim.motor_names),))
    start, goal = single_state(model, "start", start), single_state(model, "goal", goal)
    margin, deadline = checks.number("margin", margin, 0), Deadline(seconds)
    duration = None if duration is None else checks.positive("duration", duration)
    rng = np.random.default_rng(checks.count("seed", seed))
    for name, state in (("start", start), ("goal", goal)):
        require_lawful(model, name, state)
    space = JointSpace(model, start, _limbs_that_move(model, start, goal, carrying or {}))
    ends = np.array([np.zeros(space.size), space.coordinates(goal)])
    _require_reachable(space, ends[1], goal, duration)
    clearances = Clearances(space, margin, ends)
    require_clear(clearances, ends)

    paths = []
    for spline in _candidates(clearances, ends, rng, deadline):
        paths.append(
            _Path(
                spline,
                nearest(clearances, spline),
                timing.least_seconds(space, spline, duration is None),
            )
        )
        if _status(clearances, paths[-1], duration) == "success" or deadline.passed:
            break
    clear = [path for path in paths if _status(clearances, path, None) == "success"]
    best = (
        min(clear, key=lambda path: path.least_seconds)
        if clear
        else max(paths, key=lambda path: path.nearest)
    )
    status = _status(clearances, best, duration)
    message = _message(clearances, best, status, deadline)
    plan = _plan(sim, clearances, best, duration, status, message, len(paths))
    return (
        plan if held is None else replace(plan, u=with_idle_held(model, plan.u, plan.joint_v, held))
    )


class _Path(NamedTuple):
    spline: BSpline
    nearest: Nearest
    least_seconds: float


def _limbs_that_move(model: Model, start: State, goal: State, carried: Iterable[str]) -> set[str]:
    """The joints that differ, with all those above and below them. With a load, of those that do
    not differ only the ones that carry it, lest the fingers open."""
    move = abs(model.layout.joints_minus(goal.joint_q, start.joint_q))
    changed = {
        name for name in model.layout.joints if (move[model.layout.joint(name).v] > SAME).any()
    }
    chains = [{joint.name for joint in chain} for chain in chains_of(model)]
    limbs = set().union(*(chain for chain in chains if chain & changed))
    carriers = [chains[model.layout.row(name)] for name in carried]
    return limbs & changed.union(*carriers) if carriers else limbs


def _require_reachable(space: JointSpace, end: Array, goal: State, duration: float | None) -> None:
    layout = space.model.layout
    left = layout.joints_minus(goal.joint_q, space.joint_q(end[None])[0])
    for name, joint in layout.joints.items():
        own = layout.joint(name).v
        if abs(left[own]).max(initial=0) > 100 * SAME:
            raise ValueError(
                f"joint {name!r} differs between start and goal, but lies on a closed loop, which "
                "the planner holds still: give it the same value in both"
            )
        needed = abs(space.rates[own] @ end).max(initial=0) / (joint.max_speed or np.inf)
        if duration is not None and needed >= duration:
            raise ValueError(
                f"duration is {duration:g} s, but joint {name!r} needs {needed:.3g} s even at its "
                "max_speed throughout: make it longer, or leave it out"
            )


def _candidates(
    clearances: Clearances, ends: Array, rng: np.random.Generator, deadline: Deadline
) -> Iterator[BSpline]:
    """The straight line. Then ways that a search finds, each checked more finely than the last."""
    yield BSpline(np.repeat([0.0, 1.0], 4), np.linspace(ends[0], ends[1], 4), 3)
    box, at_ends = clearances.space.sampling_box(*ends), clearances.excesses(ends).min(0)
    for search in count():
        fineness = 2 ** min(search, 3)
        room = _ROOM * clearances.size / fineness
        least = np.minimum(room, at_ends / 2 - clearances.tolerance / 4)
        path = sampled_path(
            FreeSpace(clearances, least, fineness), ends, box, rng, lambda: deadline.passed
        )
        if path is None:
            return
        yield from smooth_splines(clearances, path)
        if search:
            yield through_corners(path)


def _status(clearances: Clearances, path: _Path, duration: float | None) -> str:
    if path.nearest.excess < -clearances.tolerance / 2:
        return "infeasible"
    return "rejected" if duration is not None and path.least_seconds >= duration else "success"


def _message(clearances: Clearances, path: _Path, status: str, deadline: Deadline) -> str:
    if status == "success":
        return "it keeps every margin and limit all along"
    tried = f"It tried the straight line, then a random search for {deadline.seconds:g} s"
    if status == "rejected":
        return (
            f"the quickest way that it found needs over {path.least_seconds:.3g} s within the "
            f"joints' speeds. {tried}: allow a longer duration"
        )
    return (
        f"it found no way between {clearances.names(path.nearest.pair)}. {tried}: there may be "
        "none, so lower the margin or choose another goal, or else allow more seconds"
    )


def _plan(
    sim: Simulator,
    clearances: Clearances,
    path: _Path,
    duration: float | None,
    status: str,
    message: str,
    tries: int,
) -> Plan:
    space, model = clearances.space, clearances.space.model
    time, s, rate = timing.schedule(space, path.spline, path.least_seconds, duration, sim.dt)
    z = path.spline(s)
    joint_q, joint_v = space.joint_q(z), space.joint_v(z, path.spline(s, 1) * rate[:, None])
    u = tracking_controls(sim, space.state, time, joint_q, joint_v)
    distances = clearances.excesses(z, clearances.size) + clearances.margins
    least = distances.min(0)
    if path.nearest.excess < clearances.sight:  # it may lie between two states
        pair = path.nearest.pair
        least[pair] = min(least[pair], path.nearest.excess + clearances.margins[pair])
    measured = {
        "clearance": float(least[~clearances.of_itself].min(initial=np.inf)),
        "self_clearance": float(least[clearances.of_itself].min(initial=np.inf)),
        "speed": float(abs(joint_v / timing.top_speeds(space, True)).max()),
    }
    curves = {"Joint velocities": (time, joint_v)}
    if distances.size:
        curves["Clearance (m)"] = time, distances.min(1, keepdims=True)
    world = world_of(model.bodies, model.statics, model.mechanism, model.parameters.gravity)
    length = float(
        np.linalg.norm(model.layout.joints_minus(joint_q[1:], joint_q[:-1]), axis=1).sum()
    )
    replay = world, time, *space.placed(joint_q, joint_v)
    return Plan(
        status,
        message,
        length,
        tries,
        time,
        joint_q,
        u,
        *replay,
        measured,
        curves,
        joint_q,
        joint_v,
    )
