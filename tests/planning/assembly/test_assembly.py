from dataclasses import replace

import numpy as np
import pytest

import geometry as g
from planning import Assembly
from planning.assembly.task import actual, cost, resampled, shifted
from planning.assembly.transcription import Transcription
from planning.assembly.trials import drawn_between, predicted, tracked
from planning.nlp.program import Stage
from scenes.examples import peg
from tests import references

UPRIGHT = (1, 0, 0, 0)
# A slot along y, so that only x matters and each solve is small.
SLOT = [(g.Box(0.1, 0.4, 0.2), (x, 0, 0, *UPRIGHT)) for x in (-0.101, 0.101)]
SLOT.append((g.Plane(), (0, 0, 0, *UPRIGHT)))
START, GOAL = (0, 0, 0.26, *references.quaternion((0, 0.3, 0))), (0, 0, 0.1, *UPRIGHT)
OFFSETS = [(-0.015, 0, 0), (0.015, 0, 0)]
BETWEEN = np.linspace(*OFFSETS, 21)
GRIPPER = {"mass": 1, "stiffness": 50, "angular_stiffness": 5}


def slot(offsets=OFFSETS, part=None, start=START, goal=GOAL, fixture=SLOT, **options):
    part = part or g.Box(0.1, 0.1, 0.2)
    return Assembly(part, fixture, start, goal, offsets, 0.1, 30, **GRIPPER | options)


@pytest.fixture(scope="module")
def robust():
    return slot().solve(trials=20)


def test_a_robust_plan_succeeds_where_a_plain_one_mostly_fails(robust):
    assert robust.success
    assert robust.checks["modelled"] == 1
    assert slot().succeeds(robust, BETWEEN).mean() >= 0.95
    plain = slot([(0, 0, 0)]).solve()
    assert plain.success
    assert slot().succeeds(plain, BETWEEN).mean() < 0.5
    assert plain.cost < robust.cost


def test_the_replay_has_each_scenario_in_hard_contact(robust):
    assert robust.q.shape[1] == 2
    assert robust.q[0, 0, 0] - robust.q[0, 1, 0] == pytest.approx(0.03 * np.cos(0.3))
    assert abs(robust.q[-1, :, :3] - GOAL[:3]).max() < 0.005
    part, poses = robust.world.bodies[0].shape, robust.q.reshape(-1, 7)
    least = min(g.signed_distance(part, poses, *wall).value.min() for wall in SLOT)
    assert -1e-4 * 0.2 <= least < 1e-6
    assert robust.x[0] == pytest.approx(START)
    assert robust.checks["miss"] < robust.checks["tolerance"] == pytest.approx(0.0015)
    _, forces = robust.curves["Contact force in each scenario (N)"]
    assert forces[0] == pytest.approx(0, abs=1e-9)
    assert (forces[-1] > 0.1).all()  # each is pressed against its wall


def test_the_replay_costs_what_the_transcription_planned(robust):
    replayed = cost(slot()._task, robust.x, robust.q[:31].swapaxes(0, 1))
    assert replayed == pytest.approx(robust.cost, rel=0.15)


def test_long_implicit_steps_predict_the_trials(robust):
    task = slot()._task
    trials = tracked(task, robust.x, task.offsets / 2, 0.2)
    prediction = predicted(task, robust.x[None], task.offsets / 2, 0.2, 90)
    assert prediction.q[:, :91:3, :3] == pytest.approx(trials.q[:, :31, :3], abs=3e-3)


def test_friction_in_the_trials_can_jam_a_frictionless_plan(robust):
    assert not slot().succeeds(robust, OFFSETS, friction=2.0).all()


def test_a_blurred_plan_is_rejected_and_then_refined():
    options = {"smoothing": 6e-3, "stages": 1, "trials": 10}
    blurred = slot().solve(refinements=0, **options)
    assert blurred.status == "rejected"
    assert "modelled offsets" in blurred.message
    refined = slot().solve(refinements=6, **options)
    assert refined.success
    assert refined.checks["smoothing"] < blurred.checks["smoothing"]


def test_a_goal_behind_a_lid_fails_and_says_what_was_tried_and_what_would_help():
    lid = g.Box(9, 9, 0.02), (0, 0, 0.25, *UPRIGHT)
    start = (0, 0, 0.4, *UPRIGHT)
    plan = slot([(0, 0, 0)], start=start, fixture=[lid, SLOT[-1]]).solve(seconds=1e-9)
    assert plan.status == "rejected"
    assert plan.checks["modelled"] == 0
    assert plan.checks["miss"] == pytest.approx(plan.q[-1, 0, 2] - GOAL[2], rel=0.05)
    assert plan.q[-1, 0, 2] > 0.35
    for phrase in (
        "homotopy (out of time) and a search",
        "more than seconds=1e-09",
        "blocks the straight way",
    ):
        assert phrase in plan.message


def test_the_search_stands_in_where_the_homotopy_gives_a_scenario_up():
    cheap_misses = (1, 0.1, 1, 1), (1, 0.1, 1, 1)
    plan = slot([(0.01, 0, 0)], weights=cheap_misses).solve(stages=1, smoothing=1e-3)
    assert plan.success
    assert plan.checks["smoothing"] == 0
    assert plan.q[-1, 0, 2] == pytest.approx(GOAL[2], abs=1e-3)


@pytest.mark.parametrize("complementarity", ["relaxation", "smoothing"])
def test_the_transcription_converges_to_the_simulator(complementarity):
    """A lopsided part with a turned offset is pressed on to a slope, along a fixed reference."""
    part = g.Union([(g.Box(0.1, 0.15, 0.2), (0.03, 0, 0.02, *UPRIGHT))])
    offset, slope = (
        np.array([[0.01, -0.02, 0, 0.1, 0.05, -0.2]]),
        references.quaternion((0.3, 0.4, 0)),
    )
    goal = (0.05, 0, 0.21, *references.quaternion((0.2, 0, 0.9)))
    task = slot(offset, part, goal=goal, fixture=[(g.Plane(), (0, 0, 0.02, *slope))])._task
    task = replace(task, dt=0.01, steps=150)
    reference = resampled(np.array([task.start, task.goal - np.eye(7)[2] * 0.12]), task.steps)
    trial = tracked(task, reference, offset, 0.0)
    expected = shifted(trial.q[0, : task.steps + 1], part.centroid)
    assert trial.forces.max() > 1

    problem = Transcription(task, reference, "exact", complementarity)
    problem.program.fix(problem.reference, problem.program[problem.reference])
    problem.add_scenario(offset[0], actual(reference, offset))
    problem.add_near_contacts(1.0, 1e-3)
    result = problem.program.solve([Stage(s, s / 10, s) for s in (1e-3, 1e-4, 1e-5)])
    assert result.status == "solved"
    assert problem.path(problem.scenarios[0].poses) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("hessian", ["gauss-newton", "l-bfgs"])
def test_approximate_hessians_solve_an_easy_task(hessian):
    task = slot([(0, 0, 0)], goal=(0, 0, 0.22, *UPRIGHT))
    options = {"stages": 1, "smoothing": 1e-3, "relaxation": 1e-4}
    plan = task.solve(hessian=hessian, **options)
    assert plan.success
    assert plan.cost == pytest.approx(task.solve(**options).cost, rel=0.1)


def test_offsets_are_drawn_evenly_over_their_hull():
    corners = np.zeros((5, 6))
    corners[:, :2] = (0, 0), (2, 0), (2, 1), (0, 1), (0.1, 0.2)
    drawn = drawn_between(corners, 4000, np.random.default_rng(0))
    counts = np.histogram2d(drawn[:, 0], drawn[:, 1], 2, [(0, 2), (0, 1)])[0]
    assert counts.sum() == 4000
    assert abs(counts - 1000).max() < 100
    assert not drawn[:, 2:].any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: slot(part=g.Plane()), "part is a Plane"),
        (lambda: slot(part=g.Box(0.1025, 0.1, 0.2)), r"goal .* overlaps fixture\[0\].* widen"),
        (lambda: slot(fixture=[]), "fixture must"),
        (lambda: slot(offsets=[0.01, 0, 0]), "offsets must have shape"),
        (lambda: slot(offsets=[(0, 0, 0), (0.05, 0, 0.08)]), r"start with offsets\[1\]"),
        (lambda: slot(goal=(0.02, 0, 0.1, *UPRIGHT)), "the goal is 0.019 m deep"),
        (lambda: slot(stiffness=0), "stiffness"),
        (lambda: slot().solve(hessian="newton"), "hessian is 'newton'"),
        (lambda: slot().solve(complementarity="exact"), "complementarity is"),
        (lambda: slot().solve(rate=2), "rate"),
        (lambda: slot().solve(seconds=0), "seconds must be positive"),
        (lambda: slot().solve(friction=0.3, hessian="newton"), "hessian is 'newton'"),
        (lambda: peg.assembly().succeeds("plan", OFFSETS), "plan must"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
