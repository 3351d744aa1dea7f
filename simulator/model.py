"""A world, its parameters and the step's options, packed into the records that kernels read."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from geometry import Shape
from geometry.checks import Array
from geometry.jit import dtype_of, span_of
from geometry.shapes.packing import pack
from geometry.shapes.sizing import gyration_wrt_size, resized
from integrators import model
from integrators.tolerances import LEAST_OVERLAP
from simulator.layout import Layout
from simulator.parameters import MATERIAL, Parameters, batch_size, changed, parameters_of
from simulator.state import State, Trajectory
from simulator.world import AXES, Body, Static


@dataclass(frozen=True)
class Options:
    dt: float
    smoothing: float
    rounding: float
    max_overlap: float | None


def common_batch(**lengths: int | None) -> int | None:
    given = {name: length for name, length in lengths.items() if length is not None}
    if len(set(given.values())) > 1 or 0 in given.values():
        counts = " and ".join(f"{length} in {name}" for name, length in given.items())
        raise ValueError(f"batches must be equally long and not empty, but there are {counts}")
    return max(given.values(), default=None)


class Model:
    """`records` has one record, or one for each member of a batch of parameters."""

    def __init__(
        self,
        bodies: tuple[Body, ...],
        statics: tuple[Static, ...],
        parameters: Parameters,
        options: Options,
    ) -> None:
        self.bodies, self.statics, self.layout = bodies, statics, Layout(bodies)
        if vars(parameters).keys() < Parameters.__dataclass_fields__.keys():  # from an older pickle
            defaults = parameters_of(bodies, statics, parameters.gravity)
            parameters = changed(defaults, bodies, vars(parameters))
        self.parameters, self.options = parameters, options
        self.batch = batch_size(parameters)
        self._kept: list[object] = []
        self._body_records = np.zeros(
            (self.batch or 1, len(bodies) + len(statics)), dtype_of(model.Body)
        )
        self.shapes = self._fill_shapes()
        self._fill_filters()
        self._fill_dynamics()
        self.records = self._model_records()

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Model, (self.bodies, self.statics, self.parameters, self.options)

    def with_options(self, **changes: float) -> "Model":
        return Model(self.bodies, self.statics, self.parameters, replace(self.options, **changes))

    def made(self, run: Trajectory) -> bool:
        return run._origin == self.fingerprint

    def checked_state(self, state: State) -> State:
        if not isinstance(state, State):
            raise ValueError(f"state must be a State, such as sim.initial_state(), not {state!r}")
        if state._q.shape[-2] != len(self.bodies):
            raise ValueError(
                f"state has {state._q.shape[-2]} bodies, but this simulator has "
                f"{len(self.bodies)}: start from its own initial_state()"
            )
        return state

    def batch_of(self, state: State, controls: Array | None) -> int | None:
        """The length that the batches among a state, its controls and the parameters share."""
        batched = controls is not None and controls.ndim > 1 + len(self.layout.control_shape)
        return common_batch(
            state=len(state._q) if self.checked_state(state)._q.ndim == 3 else None,
            controls=len(controls) if controls is not None and batched else None,
            parameters=self.batch,
        )

    @cached_property
    def fingerprint(self) -> bytes:
        """Tells a rollout of this model from one with other options, bodies or parameters."""
        digest = hashlib.sha256(repr(self.options).encode())
        for field in self._body_records.dtype.names or ():
            if field not in ("shape", "ignored_tags"):  # those hold addresses
                digest.update(self._body_records[field].tobytes())
        digest.update(self.parameters.size.tobytes() + self.parameters.static_size.tobytes())
        digest.update(self.parameters.gravity.tobytes())
        for body in (*self.bodies, *self.statics):
            digest.update(repr((type(body.shape).__name__, sorted(body.ignore))).encode())
        return digest.digest()

    @cached_property
    def inertia_wrt_size(self) -> Array:
        """(n, 3, 3, 3), or with a batch axis: at a fixed mass, where it follows the shape."""
        slopes = np.zeros((len(self.shapes), len(self.bodies), 3, 3, 3))
        for row, index in np.ndindex(slopes.shape[:2]):
            if self.bodies[index].inertia_from_shape:
                slopes[row, index] = gyration_wrt_size(self.shapes[row][index])
        return (slopes if self.batch else slopes[0]) * self.parameters.mass[..., None, None, None]

    @cached_property
    def fixed_centroid_wrt_size(self) -> Array:
        """(n, 3, 3), or with a batch axis: how the centroid moves with each length, for the bodies
        whose centre of mass does not follow it."""
        slopes = self._body_records["shape"]["sizing"]["centroid"][:, : len(self.bodies)]
        fixed = np.array([body.center_of_mass is not None for body in self.bodies])
        slopes = (slopes * fixed[:, None]).reshape(len(slopes), -1, 3, 3)
        return slopes if self.batch else slopes[0]

    @property
    def smallest_extent(self) -> float:
        """Among the moving bodies."""
        return float(self._body_records["shape"]["extent"][:, : len(self.bodies)].min())

    def _joined(self, name: str, axes: int) -> Array:
        """A parameter of the moving bodies, then of the static ones, with the batch axis."""
        halves = getattr(self.parameters, name), getattr(self.parameters, f"static_{name}")
        shaped = [np.broadcast_to(h, (len(self._body_records), *h.shape[-axes:])) for h in halves]
        return np.concatenate(shaped, axis=1)

    def _fill_shapes(self) -> list[list[Shape]]:
        everyone, sizes = (*self.bodies, *self.statics), self._joined("size", 2)
        centres = np.zeros(sizes.shape)
        centres[:, : len(self.bodies)] = self.parameters.center_of_mass
        rows = 1 if (sizes == sizes[0]).all() and (centres == centres[0]).all() else len(sizes)
        shapes = [
            [resized(b.shape, s) for b, s in zip(everyone, row, strict=True)]
            for row in sizes[:rows]
        ]
        for index, row in enumerate(shapes):
            records = (
                self._body_records[index:] if rows == 1 else self._body_records[index : index + 1]
            )
            packed = [pack(shape) for shape in row]
            self._kept.append(packed)
            records["shape"] = np.array([p.record for p in packed])
            records["centroid"] = centres[index]
            records["radius"] = [
                p.radius_about(c) for p, c in zip(packed, centres[index], strict=True)
            ]
            counts = np.array([len(p.parts) for p in packed])
            records["first_part"] = np.cumsum(counts) - counts
        self._body_records["pose"] = [body.pose for body in everyone]
        for name in MATERIAL:
            self._body_records[name] = self._joined(name, 1)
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
        self._body_records["name_tag"] = [tags[body.name] for body in everyone]
        self._body_records["group_tag"] = [tags[body.group] for body in everyone]
        self._body_records["ignored_tags"] = spans

    def _fill_dynamics(self) -> None:
        records, values, dt = (
            self._body_records[:, : len(self.bodies)],
            self.parameters,
            self.options.dt,
        )
        self._body_records["mass"] = 1.0  # never felt, for a static body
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

    def _model_records(self) -> NDArray:
        models, options = np.zeros(len(self._body_records), dtype_of(model.Model)), self.options
        models["bodies"] = [span_of(row) for row in self._body_records]
        models["moving_count"], models["gravity"] = len(self.bodies), self.parameters.gravity
        models["dt"], models["smoothing"] = options.dt, options.smoothing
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
