"""Casting rays through a state, for range sensors and height scans."""

import math
import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geometry import checks
from geometry.checks import Array
from geometry.queries.batch import workspaces
from geometry.surface.records import SURFACES
from integrators import rays
from simulator.body_fields import words_of
from simulator.forward import first_state
from simulator.model import Model, common_batch
from simulator.state import State

_SHAPES = (3,), ("m", 3), ("batch", "m", 3)
_WITH_SURFACES = frozenset([SURFACES])


class RayHits:
    """What m rays met first. A batch adds a leading axis, and a single ray has none."""

    __slots__ = ("_echoes", "_names")

    def __init__(self, echoes: Array, names: NDArray[np.object_]) -> None:
        self._echoes, self._names = echoes, names

    @property
    def distance(self) -> Array:
        """(m,) in metres: infinite for a miss, and 0 from within a solid."""
        return self._echoes[..., 0][()]

    @property
    def normal(self) -> Array:
        """(m, 3) unit vectors that face the ray, and zeros for a miss."""
        return self._echoes[..., 1:4]

    @property
    def body(self) -> Any:
        """(m,) names, and None for a miss."""
        return self._names[self._echoes.view(np.int64)[..., 4]]

    def __repr__(self) -> str:
        return f"RayHits(distance={self.distance!r}, body={self.body!r}, normal={self.normal!r})"


def cast_rays(
    model: Model,
    state: State,
    origins: ArrayLike,
    directions: ArrayLike,
    ignore: str | Iterable[str],
    max_distance: float | None,
) -> RayHits:
    """The kernel checks the rays' numbers before it uses any, in a fraction of NumPy's time."""
    starts, ways = _vectors("origins", origins), _vectors("directions", directions)
    far = (
        math.inf
        if max_distance in (None, math.inf)
        else checks.positive("max_distance", max_distance)
    )
    if starts.ndim > 1 and ways.ndim > 1 and starts.shape[-2] != ways.shape[-2]:
        raise ValueError(
            f"origins has {starts.shape[-2]} rays but directions has {ways.shape[-2]}: give "
            "equally many, or a single one of shape (3,)"
        )
    shape, batch = (starts if starts.ndim > ways.ndim else ways).shape[-2:-1], None
    if model.checked_state(state)._q.ndim == 3 or model.batch or 3 in (starts.ndim, ways.ndim):
        batch = common_batch(
            state=model.batch_of(state, None),
            origins=len(starts) if starts.ndim == 3 else None,
            directions=len(ways) if ways.ndim == 3 else None,
        )
        shape = batch, *shape
    echoes, poses = np.empty((*shape, 5)), first_state(model, state, batch)._q
    cast = rays.cast_rays.compiled(model.features & _WITH_SURFACES)
    given = model.record_bytes, poses, _ignored(model, ignore), starts, ways, far, echoes
    if not workspaces[rays.RayCaster].call(cast, *given):
        checks.array("origins", starts, *_SHAPES)
        lengths = abs(checks.array("directions", ways, *_SHAPES)).max(-1)
        place = np.argwhere(lengths < checks.SMALLEST)[0].tolist() or ""
        raise ValueError(f"directions{place} is zero: give it a length")
    return RayHits(echoes, model.names)


def _vectors(name: str, given: ArrayLike) -> Array:
    if (
        isinstance(given, np.ndarray)
        and given.dtype == np.float64
        and given.shape[-1:] == (3,)
        and given.ndim <= 3
    ):
        return np.ascontiguousarray(given)
    return checks.array(name, given, *_SHAPES)


def _ignored(model: Model, ignore: str | Iterable[str]) -> NDArray[np.int64]:
    """A flag for each body, the moving ones first."""
    flags = np.zeros(len(model.names) - 1, np.int64)
    for word in () if isinstance(ignore, tuple) and not ignore else words_of("ignore", ignore):
        if word not in model.members:
            groups = sorted(model.members.keys() - set(model.names))
            raise ValueError(
                f"ignore holds {word!r}, which is no body's name or group: correct it"
                + f". The groups are {reprlib.repr(groups)}" * bool(groups)
            )
        flags[model.members[word]] = 1
    return flags
