"""First guesses from the step before: each contact's impulse, and each pair's closest features.

They travel inside the state, which may come from anywhere, so all are checked before use.
"""

import math

from geometry.algebra import Vec, dot
from geometry.convex import Solid
from geometry.distance import between_centres
from geometry.features import set_feature
from geometry.jit import kernel
from geometry.search import Feature
from geometry.tree import NONE
from integrators.memory import clear_table, insert, slot_for
from integrators.workspace import MOVE, Contact, Pair, Work

# A feature is packed as its site, then its other site or its face, then a flag for a face.
_INDEX_BITS = 15
_INDEX_MASK = (1 << _INDEX_BITS) - 1
_FEATURE_BITS = 2 * _INDEX_BITS + 1


@kernel
def index_memory(work: Work) -> None:
    clear_table(work.remembered, len(work.memory))
    for index in range(len(work.memory)):
        insert(work.remembered, work.memory[index].key, index)


@kernel
def recall_impulse(work: Work, contact: Contact) -> None:
    index = slot_for(work.remembered, contact.key).item
    if index != NONE:
        contact.impulse = work.memory[index].vector


@kernel
def recall_touch(work: Work, pair: Pair) -> Vec:
    """For a placed pair. Returns a guess at the normal."""
    search, index = work.clipper.search, slot_for(work.remembered, pair.key).item
    if index == NONE:
        return between_centres(search)
    trace = work.memory[index]
    known = _unpack(search.a, pair.touch.a, trace.features >> _FEATURE_BITS)
    if not (known and _unpack(search.b, pair.touch.b, trace.features)):
        pair.touch.a.site = NONE
    return trace.vector


@kernel
def _pack(feature: Feature) -> int:
    on_face = feature.face != NONE
    second = (feature.face if on_face else feature.other_site) & _INDEX_MASK
    return ((on_face << _INDEX_BITS) + second << _INDEX_BITS) + (feature.site & _INDEX_MASK)


@kernel
def _unpack(solid: Solid, feature: Feature, packed: int) -> bool:
    site, second = packed & _INDEX_MASK, (packed >> _INDEX_BITS) & _INDEX_MASK
    if (packed >> 2 * _INDEX_BITS) & 1:
        set_feature(feature, site, NONE, second)
        return site < len(solid.sites) and second < len(solid.faces)
    set_feature(feature, site, second if second < len(solid.sites) else NONE, NONE)
    return site < min(len(solid.sites), _INDEX_MASK)


@kernel
def remember(work: Work) -> None:
    memory = work.memory
    memory.resize(0)
    for contact in work.contacts:
        if (
            dot(contact.impulse, contact.normal) > 0.0
            and work.manifolds[contact.manifold].stage == MOVE
        ):
            trace = memory.extend()
            trace.key, trace.vector, trace.features = contact.key, contact.impulse, 0
    for pair in work.pairs:
        if work.model.rounding == 0.0 and work.model.bodies[pair.a].radius < math.inf:
            trace, touch = memory.extend(), pair.touch
            trace.key, trace.vector = pair.key, pair.normal
            known = touch.a.site != NONE
            trace.features = (_pack(touch.a) << _FEATURE_BITS) + _pack(touch.b) if known else NONE
