from dataclasses import replace

import numpy as np

from benchmarks.planners.assembly import Case, cylinder_in_hole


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
