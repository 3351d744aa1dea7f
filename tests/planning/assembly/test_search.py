from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from benchmarks.planners.assembly import Case, cylinder_in_hole
from geometry.rotations import between
from planning.assembly.search import Search
from planning.assembly.strategies import SIZE, Strategies
from tests.planning.assembly.test_success import shallow


def test_a_round_peg_with_friction_is_inserted_in_an_independent_replay():
    rng = np.random.default_rng(107)
    case = Case(rng)
    assert case.kind is cylinder_in_hole
    assert case.friction > 0.1
    assembly = case.assembly()
    plan = assembly.solve(friction=case.friction, trials=9)
    assert plan.success
    assert case.holds(plan, rng)

    straight = replace(plan, x=np.linspace(plan.x[0], plan.x[-1], len(plan.x)))
    inserted = case.inserted(case.replay(straight, case.offsets))
    assert not inserted.all()
    assert assembly.succeeds(straight, case.offsets, case.friction).tolist() == inserted.tolist()


def test_insertions_twist_as_widely_as_the_offsets_do():
    assembly = shallow(offsets=[(0, 0, 0, 0, 0, -0.1), (0, 0, 0, 0, 0, 0.1)])
    strategies = Strategies(assembly._task, assembly._approach, has_stop=True)
    guesses = np.random.default_rng(0).normal(size=(20, SIZE))
    paths = np.array([strategies.reference(guess) for guess in guesses])
    twists = abs(between(paths[..., 3:], assembly._task.goal[3:])[..., 2])
    assert np.median(twists.max(1)) > 0.1
    assert twists[:, -1].max() < 0.01


def test_the_guesses_end_with_the_time():
    assembly, sizes = shallow(), []

    def scores(guesses, offsets):
        sizes.append(len(guesses))
        return guesses[:, 0]

    search = Search(assembly._task, assembly._approach, None, None)
    search._best_guess(SimpleNamespace(task=assembly._task, scores=scores), 1024, deadline=0)
    assert sizes == [128]
