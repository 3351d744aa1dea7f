"""Casting rays through a state, for range sensors and height scans."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geometry import checks
from geometry.checks import Array
from geometry.jit import dtype_of
from geometry.queries.batch import workspaces
from geometry.surface.records import SURFACES
from integrators import rays
from simulator.body_fields import words_of
from simulator.forward import first_state
from simulator.model import Model, common_batch
from simulator.state import State

_SHAPES = (3,), ("m", 3), ("batch", "m", 3)


@dataclass(frozen=True, eq=False)
class RayHits:
    """What m rays met first. A batch adds a leading axis, and a single ray has none."""

    distance: Array  # (m,) in metres: infinite for a miss, and 0 from within a solid
    body: NDArray[np.object_]  # (m,) names, and None for a miss
    normal: Array  # (m, 3) unit, against the ray, and zero for a miss


def cast_rays(
    model: Model,
    state: State,
    origins: ArrayLike,
    directions: ArrayLike,
    ignore: str | Iterable[str],
    max_distance: float | None,
) -> RayHits:
    starts = checks.array("origins", origins, *_SHAPES, copy=False)
    ways = checks.array("directions", directions, *_SHAPES, copy=False)
    if (short := np.einsum("...i,...i", ways, ways) < checks.SMALLEST**2).any():
        place = np.argwhere(short)[0].tolist() or ""
        raise ValueError(f"directions{place} is zero: give it a length")
    far = math.inf if max_distance is None else checks.positive("max_distance", max_distance)
    if min(starts.ndim, ways.ndim) > 1 and starts.shape[-2] != ways.shape[-2]:
        raise ValueError(
            f"origins has {starts.shape[-2]} rays but directions has {ways.shape[-2]}: give "
            "equally many, or a single one of shape (3,)"
        )
    batch = common_batch(
        state=model.batch_of(state, None),
        origins=len(starts) if starts.ndim == 3 else None,
        directions=len(ways) if ways.ndim == 3 else None,
    )
    shape = (() if batch is None else (batch,)) + max(starts, ways, key=np.ndim).shape[-2:-1]
    echoes, poses = np.empty(shape, dtype_of(rays.Echo)), first_state(model, state, batch)._q
    cast = rays.cast_rays.compiled(model.features & {SURFACES})
    ignored = _ignored(model, words_of("ignore", ignore))
    workspaces[rays.RayCaster].call(cast, model.records, poses, ignored, starts, ways, far, echoes)
    return RayHits(echoes["distance"] + 0.0, model.names[echoes["body"]], echoes["normal"] + 0.0)


def _ignored(model: Model, words: list[str]) -> NDArray[np.int64]:
    """A flag for each body, the moving ones first."""
    flags = np.zeros(len(model.names) - 1, np.int64)
    for word in words:
        if word not in model.members:
            raise ValueError(f"ignore holds {word!r}, which is no body's name or group: correct it")
        flags[model.members[word]] = 1
    return flags
