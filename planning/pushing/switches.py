"""Cross-complementarity: no contact may close, open, stick or slip inside an element.

Each quantity is complementary to its partner at every stage and at the element's start, so a switch
can only fall on a boundary, and the free lengths must put one there.
"""

import math

import casadi as ca
import numpy as np

from planning.nlp.symbols import symbol
from planning.nlp.terms import RELAXATION, Term
from planning.pushing.contacts import Instant, in_pairs

_CLEAR = 0.1  # the gap or force from which a contact counts as far from a switch
_SLIP_PRICE = 1e-2  # per σ. Out of contact, nothing else keeps slip⁺ and slip⁻ from growing alike.


def cross_complementarity(instant: Instant, stages: int, length: float) -> Term:
    """Rows of at most 0, in z at the start and at each stage of an element of about this length.

    Its datum is 1 if the control is that of the element before. Otherwise forces and slips jump.
    """
    z, is_held = ca.SX.sym("z", instant.z.numel(), stages + 1), symbol("held")
    mean, start = instant.split(ca.sum2(z[:, 1:]) / stages), instant.split(z[:, 0] / stages)
    normal, friction = (start.gaps + mean.gaps) * instant.loads(mean), mean.edges * mean.slips

    # They also jump where a contact closes, and there its gap and force are both 0. The product of
    # these factors vanishes where the paper's b = min(gap + λ) does, and needs no embedded program.
    # Among a polygon's many corners it is always near 0, so there it would only fill the Hessian.
    if not len(instant.places.corners):
        before = instant.split(z[:, 0])
        margins = ca.vertsplit(before.gaps + instant.loads(before))
        calm = [margin / (margin + _CLEAR) for margin in margins]
        others = ca.vertcat(*(math.prod(calm[:c] + calm[c + 1 :]) for c in range(len(calm))))
        normal += is_held * others * instant.loads(start) * mean.gaps
        crossed = start.edges * mean.slips + mean.edges * start.slips
        friction += is_held * math.prod(calm) * crossed
    by_pair = ca.sparsify(ca.DM(np.eye(instant.contacts)[:, instant.owners]))
    slips = ca.vertcat(*(instant.split(stage).slips for stage in ca.horzsplit(z[:, 1:])))
    return Term(
        [ca.vec(z)],
        [is_held],
        rows=ca.vertcat(by_pair @ normal, in_pairs(friction)) - RELAXATION,
        cost=_SLIP_PRICE * RELAXATION * length / stages * ca.sumsqr(slips),
    )
