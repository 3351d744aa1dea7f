"""Exchanging some members of a batch of states, without taking the others apart."""

import numpy as np

from simulator.state import State, new_state


def with_members(batch: State, members: dict[int, State]) -> State:
    """Every member keeps its cached impulses, on which the last bits of its next step depend."""
    if not members:
        return batch
    q, v, joints = batch._q.copy(), batch._v.copy(), batch._joints.copy()
    starts = batch._starts if len(batch._starts) else np.zeros(len(q) + 1, np.int64)
    lengths, pieces, kept_from = np.diff(starts), [], 0
    for i, state in sorted(members.items()):
        q[i], v[i], joints[i], lengths[i] = state._q, state._v, state._joints, len(state._cache)
        pieces += [batch._cache[starts[kept_from] : starts[i]], state._cache]
        kept_from = i + 1
    pieces.append(batch._cache[starts[kept_from] : starts[-1]])
    # NumPy is slow to join records, so the empty pieces are left out.
    cache = np.concatenate([piece for piece in pieces if len(piece)] or pieces[:1])
    return new_state((q, v, joints), batch._model, cache, np.r_[0, np.cumsum(lengths)])
