"""A world, its parameters and the step's options, packed into the records that kernels read."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from geometry import Shape
from geometry.checks import Array
from geometry.jit import dtype_of, span_of
from geometry.packing import pack
from geometry.sizing import gyration_by_size, resized
from integrators import model
from integrators.tolerances import LEAST_OVERLAP
from simulator.parameters import Parameters, batch_size
from simulator.world import AXES, Body, Static


@dataclass(frozen=True)
class Options:
    dt: float
    smoothing: float
    rounding: float
    max_overlap: float | None


class Scene:
    """`models` has one record, or one for each member of a batch of parameters."""

    def __init__(
        self,
        bodies: tuple[Body, ...],
        statics: tuple[Static, ...],
        parameters: Parameters,
        options: Options,
    ) -> None:
        self.bodies, self.statics, self.parameters, self.options = (
            bodies,
            statics,
            parameters,
            options,
        )
        self.batch = batch_size(parameters)
        self._kept: list[object] = []
        self._records = np.zeros(
            (self.batch or 1, len(bodies) + len(statics)), dtype_of(model.Body)
        )
        self.shapes = self._fill_shapes()
        self._fill_filters()
        self._fill_dynamics()
        self.models = self._models()

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Scene, (self.bodies, self.statics, self.parameters, self.options)

    @cached_property
    def fingerprint(self) -> bytes:
        """Tells a rollout of this scene from one with other options, bodies or parameters."""
        digest = hashlib.sha256(repr(self.options).encode())
        for field in self._records.dtype.names or ():
            if field not in ("shape", "ignored_tags"):  # those hold addresses
                digest.update(self._records[field].tobytes())
        digest.update(self.parameters.size.tobytes() + self.parameters.static_size.tobytes())
        digest.update(self.parameters.gravity.tobytes())
        for body in (*self.bodies, *self.statics):
            digest.update(repr((type(body.shape).__name__, sorted(body.ignore))).encode())
        return digest.digest()

    @cached_property
    def inertia_by_size(self) -> Array:
        """(n, 3, 3, 3), or with a batch axis: at a fixed mass, where it follows the shape."""
        slopes = np.zeros((len(self.shapes), len(self.bodies), 3, 3, 3))
        for row, index in np.ndindex(slopes.shape[:2]):
            if self.bodies[index].inertia_from_shape:
                slopes[row, index] = gyration_by_size(self.shapes[row][index])
        return (slopes if self.batch else slopes[0]) * self.parameters.mass[..., None, None, None]

    @property
    def smallest_extent(self) -> float:
        """Among the moving bodies."""
        return float(self._records["shape"]["extent"][:, : len(self.bodies)].min())

    def _joined(self, name: str, axes: int) -> Array:
        """A parameter of the moving bodies, then of the static ones, with the batch axis."""
        halves = getattr(self.parameters, name), getattr(self.parameters, f"static_{name}")
        shaped = [np.broadcast_to(h, (len(self._records), *h.shape[-axes:])) for h in halves]
        return np.concatenate(shaped, axis=1)

    def _fill_shapes(self) -> list[list[Shape]]:
        everyone, sizes = (*self.bodies, *self.statics), self._joined("size", 2)
        rows = 1 if (sizes == sizes[0]).all() else len(sizes)
        shapes = [
            [resized(b.shape, s) for b, s in zip(everyone, row, strict=True)]
            for row in sizes[:rows]
        ]
        for index, row in enumerate(shapes):
            records = self._records[index:] if rows == 1 else self._records[index : index + 1]
            packed = [pack(shape) for shape in row]
            self._kept.append(packed)
            centroids = np.zeros((len(row), 3))
            centroids[: len(self.bodies)] = [shape.centroid for shape in row[: len(self.bodies)]]
            records["shape"] = np.array([p.record for p in packed])
            records["centroid"] = centroids
            records["radius"] = [p.radius_about(c) for p, c in zip(packed, centroids, strict=True)]
            counts = np.array([len(p.parts) for p in packed])
            records["first_part"] = np.cumsum(counts) - counts
        self._records["pose"] = [body.pose for body in everyone]
        self._records["friction"] = self._joined("friction", 1)
        self._records["restitution"] = self._joined("restitution", 1)
        return shapes

    def _fill_filters(self) -> None:
        everyone = (*self.bodies, *self.statics)
        words = dict.fromkeys(word for body in everyone for word in (body.name, body.group))
        tags, spans = {word: number for number, word in enumerate(words)}, []
        for body in everyone:
            if unknown := sorted(body.ignore - tags.keys()):
                raise ValueError(
                    f"ignore of {body.name!r} holds {unknown[0]!r}, which is no body's name or "
                    "group: correct it, or add that body"
                )
            self._kept.append(ignored := np.array([tags[word] for word in body.ignore], np.int64))
            spans.append(span_of(ignored) if len(ignored) else (0, 0))
        self._records["name_tag"] = [tags[body.name] for body in everyone]
        self._records["group_tag"] = [tags[body.group] for body in everyone]
        self._records["ignored_tags"] = spans

    def _fill_dynamics(self) -> None:
        records, values, dt = self._records[:, : len(self.bodies)], self.parameters, self.options.dt
        self._records["mass"] = 1.0  # never felt, for a static body
        unlocked = np.array([[not (b.kinematic or a in b.lock) for a in AXES] for b in self.bodies])
        moments = np.linalg.eigvalsh(values.inertia)
        others = np.roll(moments, 1, -1) - np.roll(moments, 2, -1)
        records["mass"] = values.mass
        records["inertia"] = values.inertia.reshape(*values.inertia.shape[:-2], 9)
        records["anisotropy"] = abs(others / moments).max(-1)
        records["unlocked"][..., :6] = unlocked
        records["dynamic"], records["turns_freely"] = unlocked.any(1), unlocked[:, 3:].all(1)
        records["kinematic"] = [body.kinematic for body in self.bodies]
        records["drive"][..., :6] = [body.velocity for body in self.bodies]
        for lanes, damping in (
            (slice(3), values.linear_damping),
            (slice(3, 6), values.angular_damping),
        ):
            rate = dt * damping[..., None]
            records["decay"][..., lanes], records["retention"][..., lanes] = (
                np.exp(-rate),
                exprel(-rate),
            )
            large = np.maximum(rate, 1e-4)  # below, the quotient cancels and its series is exact
            slope = np.where(rate < large, rate / 12 - 0.5, (1 / exprel(large) - 1) / large)
            records["retention_slope"][..., lanes] = dt * slope

    def _models(self) -> NDArray:
        models, options = np.zeros(len(self._records), dtype_of(model.Model)), self.options
        models["bodies"] = [span_of(row) for row in self._records]
        models["moving_count"], models["gravity"] = len(self.bodies), self.parameters.gravity
        models["dt"], models["smoothing"] = options.dt, options.smoothing
        models["elastic"] = self._records["restitution"].any(axis=1)
        models["rounding"] = options.rounding
        if options.max_overlap is not None:
            least = LEAST_OVERLAP * self.smallest_extent
            if options.max_overlap < least * (1 - 1e-9):
                raise ValueError(
                    f"max_overlap is {options.max_overlap:g}, below what rounding allows: make it "
                    f"at least {least:g}, which is {LEAST_OVERLAP:g} of the smallest moving body"
                )
            models["max_overlap"] = options.max_overlap
        return models
