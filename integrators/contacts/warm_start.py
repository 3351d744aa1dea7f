"""First guesses from the step before: each contact's impulse, and each pair's closest features.

They travel inside the state, which may come from anywhere, so all are checked before use.
"""

import math

from geometry.algebra import ZERO, Vec, angular, dot, linear, six
from geometry.distance.features import set_feature
from geometry.distance.search import Feature
from geometry.jit import kernel
from geometry.shapes.convex import Part
from geometry.tree import NONE
from integrators.contacts.hash_table import clear_table, insert, mix, slot_for
from integrators.contacts.narrow_phase import parts_of
from integrators.tolerances import PILE, PILE_STEPS
from integrators.workspace import Contact, Pair, Work

# A feature is packed as its site, then its other site or its face, then a flag for a face.
_INDEX_BITS = 15
_INDEX_MASK = (1 << _INDEX_BITS) - 1
_FEATURE_BITS = 2 * _INDEX_BITS + 1
_BODY_KEYS = -(1 << 40)  # downwards from here, below those of any constraints


@kernel
def index_cache(work: Work) -> None:
    clear_table(work.cache_index, len(work.cache))
    for index in range(len(work.cache)):
        insert(work.cache_index, work.cache[index].key, index)


@kernel
def warm_start_impulse(work: Work, contact: Contact) -> None:
    index = slot_for(work.cache_index, contact.key).item
    if index != NONE:
        torque, following = ZERO, work.cache[min(index + 1, len(work.cache) - 1)]
        if following.key == mix(contact.key, 1):
            torque = following.vector
        contact.wrench = six(work.cache[index].vector, torque)


@kernel
def warm_start_features(work: Work, pair: Pair) -> Vec:
    """Returns a guess at the normal, or zero."""
    index = slot_for(work.cache_index, pair.key).item
    if index == NONE:
        return ZERO
    cached, (a, b) = work.cache[index], parts_of(work, pair)
    known = _unpack(a, pair.touch.a, cached.features >> _FEATURE_BITS)
    if not (known and _unpack(b, pair.touch.b, cached.features)):
        pair.touch.a.site = NONE
    return cached.vector


@kernel
def _pack(feature: Feature) -> int:
    on_face = feature.face != NONE
    second = (feature.face if on_face else feature.other_site) & _INDEX_MASK
    return ((on_face << _INDEX_BITS) + second << _INDEX_BITS) + (feature.site & _INDEX_MASK)


@kernel
def _unpack(part: Part, feature: Feature, packed: int) -> bool:
    site, second = packed & _INDEX_MASK, (packed >> _INDEX_BITS) & _INDEX_MASK
    if (packed >> 2 * _INDEX_BITS) & 1:
        set_feature(feature, site, NONE, second)
        return site < len(part.sites) and second < len(part.faces)
    set_feature(feature, site, second if second < len(part.sites) else NONE, NONE)
    return site < min(len(part.sites), _INDEX_MASK)


@kernel
def update_cache(work: Work) -> None:
    cache = work.cache
    cache.resize(0)
    for contact in work.contacts:
        impulse, torque = linear(contact.wrench), angular(contact.wrench)
        if contact.held and dot(impulse, contact.normal) > 0.0:
            cached = cache.extend()
            cached.key, cached.vector, cached.features = contact.key, impulse, 0
            if dot(torque, torque) > 0.0:
                cached = cache.extend()
                cached.key, cached.vector, cached.features = mix(contact.key, 1), torque, 0
    for pair in work.pairs:
        has_features = work.model.bodies[pair.a].radius < math.inf and not pair.on_surface
        if work.model.rounding == 0.0 and has_features:
            cached, touch = cache.extend(), pair.touch
            cached.key, cached.vector = pair.key, pair.normal
            known = touch.a.site != NONE
            cached.features = (_pack(touch.a) << _FEATURE_BITS) + _pack(touch.b) if known else NONE
    for index in range(work.model.moving_count):
        steps = work.motions[index].relaxed_for
        if steps > 1:
            cached = cache.extend()
            cached.key, cached.vector, cached.features = _BODY_KEYS - index, ZERO, steps - 1
    for first in range(0, len(work.reactions), 3):
        cached, last = cache.extend(), len(work.reactions) - 1
        x, y, z = (
            work.reactions[first],
            work.reactions[min(first + 1, last)],
            work.reactions[min(first + 2, last)],
        )
        cached.key, cached.vector, cached.features = (
            _key_of(first),
            Vec(x.impulse, y.impulse, z.impulse),
            0,
        )


@kernel
def warm_start_piles(work: Work) -> None:
    for index in range(work.model.moving_count if work.model.moving_count >= PILE else 0):
        found = slot_for(work.cache_index, _BODY_KEYS - index).item
        if found != NONE:
            work.motions[index].relaxed_for = min(work.cache[found].features, PILE_STEPS)


@kernel
def _key_of(constraint: int) -> int:
    """Three share an entry. No pair has a key below zero."""
    return -1 - constraint // 3


@kernel
def warm_start_constraints(work: Work) -> None:
    work.reactions.resize(len(work.model.constraints))
    for index in range(len(work.reactions)):
        reaction, found = work.reactions[index], slot_for(work.cache_index, _key_of(index)).item
        reaction.impulse = 0.0 if found == NONE else work.cache[found].vector[index % 3]
        reaction.blows = 0.0
