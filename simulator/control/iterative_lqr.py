"""iLQR through contact: descents on contact that hardens, and samples that look beyond them."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geometry import checks
from geometry.checks import Array
from simulator.control.costs import Cost
from simulator.control.horizon import Horizon
from simulator.control.lqr_search import (
    FIRST_DAMPING,
    IMPROVED,
    KINK,
    MINIMUM,
    Plan,
    Search,
    open_loop,
)
from simulator.control.policies import Basis
from simulator.control.scales import control_scales, nearby
from simulator.forward import first_state
from simulator.progress import Progress, shown
from simulator.selection import Selection
from simulator.simulator import Simulator, layout_of, model_of, with_model
from simulator.state import State
from simulator.trajectory import Trajectory

_SMOOTHINGS = (0.05, 0.015, 0.005, 0.0015)  # of the smallest moving body's extent
_DESCENTS = 3
_GENERATIONS, _SAMPLES, _PARENTS, _KNOTS = 12, 64, 4, 8
_STILL = 0.01  # of what counts as nearby: a body that stays within this has not moved
_RECENT = 5  # iterations

_MESSAGES = {
    MINIMUM: "No small change of the controls lowers the cost.",
    KINK: "No step lowers the cost, which has a kink here, as where a contact begins or slips.",
    "levelled": "The last iterations gained next to nothing beside those before.",
    "iterations": "The cost was still falling at the last iteration: allow more iterations.",
    "unmoved": "The cost asks {} to move, but it never does: give a guess that moves it, wider "
    "bounds, or a cost that draws something towards it.",
}


@dataclass(frozen=True, eq=False)
class Solution:
    """The result of `ilqr`.

    Attributes:
        controls: (T, n, 6), or with joints (T, motors), a `u` for each step.
        gains: (T, u.size, 2N) feedback. Off the plan, add `gains[k] @ state.minus(run[k])` to the
            flattened control.
        run: The replay of the controls, with hard contact.
        cost: Of that replay.
        converged: Whether it is at a local minimum, and has moved what the cost asks to move.
        iterations: Over all stages.
        message: Why it stopped, and what would help.
    """

    controls: Array
    gains: Array
    run: Trajectory
    cost: float
    converged: bool
    iterations: int
    message: str = ""


class _Descent(NamedTuple):
    plan: Plan
    reason: str
    iterations: int


def ilqr(
    sim: Simulator,
    state: State,
    controls: ArrayLike,
    *,
    running: Cost | None = None,
    final: Cost | None = None,
    actuated: Selection | None = None,
    bounds: tuple[ArrayLike, ArrayLike] | None = None,
    smoothings: Sequence[float] | None = None,
    iterations: int = 40,
    tolerance: float = 1e-4,
    progress: Progress = False,
    seed: int = 0,
) -> Solution:
    """Improve a `u` for each step, for the loss of `Objective`. The result has hard contact.

    Args:
        sim: What it plans in. Its own `smoothing` gives way to that of each stage.
        state: The single first state.
        controls: The guess: (T, n, 6), or with joints (T, motors). It need not touch anything.
        running: The cost of each second.
        final: The cost of the last state.
        actuated: What to optimise, as in `LinearFeedback`. The rest keeps its given controls.
        bounds: The least and the greatest control: numbers, or one for each actuated entry. A
            motor's own limits always hold.
        smoothings: That of each stage (m). By default 5%, 1.5%, 0.5% and 0.15% of the smallest
            moving body. A stage with hard contact always follows them. With these given it makes
            that one descent, and draws no samples.
        iterations: The most in one stage.
        tolerance: A stage ends when it can lower the cost by less than this share.
        progress: True for a bar, or a function of the amount done and the amount in all.
        seed: Of the random samples that look for a better start than the guess.

    Returns:
        The controls, their feedback gains and their replay.

    Raises:
        ValueError: There is no cost, the state or the parameters are a batch, or `controls` has
            another shape.
        NotImplementedError: A cost has no `hessian`.

    Warns:
        RuntimeWarning: It could not improve the guess.
    """
    model, layout = model_of(sim), layout_of(sim)
    if model.checked_state(state).q.ndim > 2 or model.batch:
        raise ValueError("ilqr takes no batch: call it for one state and one set of parameters")
    search = Search(sim, Horizon(model, running, final), actuated, bounds, tolerance)
    given = checks.array("controls", controls, ("T", *layout.control_shape))
    checks.count("the length of controls", len(given), 1)
    state, rng = first_state(model, state, None), np.random.default_rng(checks.count("seed", seed))
    descents = _DESCENTS if smoothings is None else 1
    if smoothings is None:
        smoothings = [share * model.smallest_extent for share in _SMOOTHINGS]
    schedule = checks.array("smoothings", smoothings, ("stages",))
    checks.number("smoothings", schedule.min(initial=0), 0)
    iterations = checks.count("iterations", iterations, 1)

    hard = with_model(sim, model.with_options(smoothing=0.0, rounding=0.0))
    smoothed = (model.with_options(smoothing=float(s)) for s in schedule if s > 0)
    stages = [*(with_model(sim, stage) for stage in smoothed), hard]
    first = search.follow(hard, open_loop(state, given, len(search.axes), layout.tangent_size))
    with shown(progress, len(stages) * iterations, "iLQR") as show:
        best, reason, used = _descend(search, stages, first, iterations, first.cost, show)
        for _ in range(descents - 1):
            sample = _best_sample(search, hard, best, rng)
            if sample.cost < (1 - search.tolerance) * best.cost:
                best, reason, more = _descend(search, stages, sample, iterations, first.cost, show)
                used += more
            elif not _unmoved(search, hard, best):
                break
        show(len(stages) * iterations)
    controls = best.path.controls[0]
    run, unmoved = hard.rollout(state, controls), _unmoved(search, hard, best)
    reason = "unmoved" if unmoved else reason
    message = _MESSAGES[reason].format(unmoved)
    if best.cost >= first.cost > 0:
        warnings.warn(f"iLQR could not improve the guess. {message}", RuntimeWarning, stacklevel=2)
    gains = np.zeros((len(given), layout.control_size, layout.tangent_size))
    gains[:, search.axes] = best.gains
    converged = reason not in ("iterations", "unmoved")
    return Solution(controls.copy(), gains, run, best.cost, converged, used, message)


def _descend(
    search: Search,
    stages: list[Simulator],
    plan: Plan,
    iterations: int,
    first_cost: float,
    show: Callable[[int], object],
) -> _Descent:
    """The last stage is hard, and starts from whatever has done best with hard contact."""
    best, hard, used = plan, stages[-1], 0
    for number, stage in enumerate(stages):
        plan = best if stage is hard else search.follow(stage, plan)
        search.damping, costs = FIRST_DAMPING, [plan.cost]
        for iteration in range(iterations):
            plan, reason = search.improve(stage, plan, stage)
            if stage is hard and reason == KINK and len(stages) > 1:
                plan, reason = search.improve(hard, plan, stages[-2])  # which sees past a kink
                reason = reason if reason == IMPROVED else KINK
            used, costs = used + 1, [*costs[-_RECENT:], plan.cost]
            show(number * iterations + iteration + 1)
            if reason != IMPROVED:
                break
        best = min(search.follow(hard, plan), best, key=lambda found: found.cost)
    if reason == IMPROVED:
        has_levelled = costs[0] - costs[-1] <= search.tolerance * (first_cost - costs[-1])
        reason = "levelled" if has_levelled and len(costs) > _RECENT else "iterations"
    return _Descent(best, reason, used)


def _best_sample(search: Search, sim: Simulator, plan: Plan, rng: np.random.Generator) -> Plan:
    """By an evolution strategy on smooth changes of the controls, of sizes large and small.

    They are made under the plan's feedback, which takes back what a change does to the bodies that
    the plan has in hand. So a sample is judged by what else it meets.
    """
    steps, count, _ = plan.gains.shape
    ranges, natural = (search.upper - search.lower) / 2, control_scales(model_of(sim))[search.axes]
    scales = np.where(ranges < np.inf, ranges, natural)
    shapes = Basis(steps, _KNOTS).at(np.arange(0.5, steps, dtype=np.float64))
    parents, costs = np.zeros((1, steps, count)), np.array([plan.cost])
    for _ in range(_GENERATIONS):
        sizes = scales * 10 ** rng.uniform(-2, 0, (_SAMPLES, 1, 1))
        children = parents[rng.integers(len(parents), size=_SAMPLES)]
        children = children + shapes @ (sizes * rng.normal(size=(_SAMPLES, _KNOTS, count)))
        try:
            found = search.horizon.value(search.roll_out(sim, plan, children)[1])
        except FloatingPointError:
            continue
        parents, costs = np.r_[parents, children], np.r_[costs, found]
        order = np.argsort(costs, kind="stable")[:_PARENTS]
        parents, costs = parents[order], costs[order]
    return search.follow(sim, plan, parents[0])


def _unmoved(search: Search, sim: Simulator, plan: Plan) -> str:
    """A body or joint that stays where it is, though moving it would lower the cost."""
    model, layout = model_of(sim), layout_of(sim)
    near, states = nearby(model)[: layout.dofs], search.horizon.states(plan.path, slice(None))
    moves = abs(states.minus(states[0])[:, : layout.dofs]).max(0) / near
    pulls = abs(search.horizon.gradient(plan.path)[0, :, : layout.dofs].sum(0)) * near
    names = [model.bodies[row].name for row in layout.roots]
    joints = {name: layout.joint_places[layout.joint(name).v] for name in layout.joints}
    for name, own in [*zip(names, layout.root_places, strict=True), *joints.items()]:
        if (moves[own] < _STILL).all() and pulls[own].sum() > _STILL * abs(plan.cost):
            return repr(name)
    return ""
