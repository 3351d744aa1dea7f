"""A world, its parameters and the step's options, packed into the records that kernels read."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, eye_array
from scipy.special import exprel

from geometry import Shape
from geometry.checks import Array
from geometry.jit import dtype_of, span_of
from geometry.shapes.packing import pack
from geometry.shapes.sizing import gyration_wrt_size, resized
from geometry.surface.records import SURFACES
from integrators import model
from integrators.features import JOINTS, ROUNDING
from integrators.queries import place_links
from integrators.rollout import run_forward
from integrators.tolerances import LEAST_OVERLAP
from simulator.articulated import is_singular, spatial_inertia, weightless
from simulator.execution import QUERIES
from simulator.joint_records import JointRecords
from simulator.joints import Mechanism
from simulator.layout import Layout
from simulator.parameters import MATERIAL, Parameters, batch_size, changed, parameters_of
from simulator.state import State
from simulator.trajectory import Trajectory
from simulator.world import Body, Static


@dataclass(frozen=True)
class Options:
    dt: float
    smoothing: float
    rounding: float
    max_overlap: float | None
    exact_piles: bool = False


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
        mechanism: Mechanism = Mechanism(),  # noqa: B008
    ) -> None:
        self.bodies, self.statics, self.mechanism = bodies, statics, mechanism
        if vars(parameters).keys() < Parameters.__dataclass_fields__.keys():  # from an older pickle
            defaults = parameters_of(bodies, statics, parameters.gravity, mechanism)
            parameters = changed(defaults, bodies, vars(parameters))
        self.parameters, self.options = parameters, options
        self.layout, self.batch = Layout(bodies, statics, mechanism), batch_size(parameters)
        self._kept: list[object] = []
        self._all_records = np.zeros(
            (self.batch or 1, len(bodies) + len(statics) + 1), dtype_of(model.Body)
        )
        self._all_records["pose"][..., 3], self._body_records = 1, self._all_records[:, :-1]
        self.shapes = self._fill_shapes()
        self._fill_filters()
        self._fill_dynamics()
        self.joint_records, self.constraint_records, self.constraint_terms = self._fill_joints()
        self.records = self._model_records()
        self.record_bytes = self.records.tobytes()
        self.features = frozenset(
            [JOINTS] * self.layout.jointed + [ROUNDING] * (options.rounding > 0)
        ).union(*(pack(shape).features for shape in self.shapes[0] if shape is not None))
        if self.features >= {ROUNDING, SURFACES}:
            raise ValueError(
                f"rounding is {options.rounding:g}, but the world has a surface, which has no "
                "convex parts to round: use smoothing, or load the mesh with load_mesh"
            )

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Model, (self.bodies, self.statics, self.parameters, self.options, self.mechanism)

    @cached_property
    def run_forward(self) -> Callable[..., tuple[int, int]]:
        """The entry point, compiled for what this world holds."""
        return run_forward.compiled(self.features)

    def with_options(self, **changes: Any) -> "Model":
        options = replace(self.options, **changes)
        return Model(self.bodies, self.statics, self.parameters, options, self.mechanism)

    def place_links(self, q: Array, v: Array, joints: Array) -> None:
        """Fill in the links' rows of checked states."""
        records = self.records if q.shape[:-2] == (self.batch,) else self.records[:1]
        with QUERIES.borrowed() as store:
            store.call(place_links.compiled(self.features), records, q, v, joints)

    def inputs(
        self, controls: Array | None, wrenches: Array | None
    ) -> tuple[Array | None, Array | None]:
        """As kernels take them: the wrenches, and the motors' controls."""
        if self.layout.jointed:
            return wrenches, controls
        if controls is None or wrenches is None:
            return wrenches if controls is None else controls, None
        return controls + wrenches, None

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
        if state._joints.shape[-1] != self.layout.joint_size:
            raise ValueError(
                f"state has {state._joints.shape[-1]} joint values, but this simulator has "
                f"{self.layout.joint_size}: start from its own initial_state(), and use replace"
            )
        return state

    def batch_of(
        self, state: State, controls: Array | None, wrenches: Array | None = None
    ) -> int | None:
        """The length that the batches among a state, its inputs and the parameters share."""

        def length(array: Array | None, axes: int) -> int | None:
            return len(array) if array is not None and array.ndim > axes else None

        return common_batch(
            state=length(self.checked_state(state)._q, 2),
            controls=length(controls, 1 + len(self.layout.control_shape)),
            wrenches=length(wrenches, 3),
            parameters=self.batch,
        )

    @cached_property
    def fingerprint(self) -> bytes:
        """Tells a rollout of this model from one with other options, bodies or parameters."""
        digest = hashlib.sha256(repr(self.options).encode())
        for field in self._body_records.dtype.names or ():
            if field not in ("shape", "ignored_tags", "constraints", "tree"):  # addresses
                digest.update(self._body_records[field].tobytes())
        digest.update(self.parameters.size.tobytes() + self.parameters.static_size.tobytes())
        digest.update(self.parameters.gravity.tobytes())
        constraints = self.constraint_records.copy()
        constraints["terms"] = 0  # addresses
        for records in (self.joint_records, constraints, *self.constraint_terms):
            digest.update(records.tobytes())
        for body in (*self.bodies, *self.statics):
            digest.update(repr((type(body.shape).__name__, sorted(body.ignore))).encode())
        return digest.digest()

    @cached_property
    def names(self) -> NDArray[np.object_]:
        """Of the moving bodies and the static ones, then None, which the index -1 finds."""
        return np.array([*(body.name for body in (*self.bodies, *self.statics)), None], object)

    @cached_property
    def members(self) -> dict[str, list[int]]:
        """The bodies that each name or group stands for."""
        found: dict[str, list[int]] = {}
        for index, body in enumerate((*self.bodies, *self.statics)):
            for word in filter(None, (body.name, body.group)):
                found.setdefault(word, []).append(index)
        return found

    @cached_property
    def inertia_wrt_size(self) -> Array:
        """(n, 3, 3, 3), or with a batch axis: at a fixed mass, where it follows the shape."""
        slopes = np.zeros((len(self.shapes), len(self.bodies), 3, 3, 3))
        for row, index in np.ndindex(slopes.shape[:2]):
            shape = self.shapes[row][index]
            if self.bodies[index].inertia_from_shape and shape is not None:
                slopes[row, index] = gyration_wrt_size(shape)
        return (slopes if self.batch else slopes[0]) * self.parameters.mass[..., None, None, None]

    @cached_property
    def has_given_centre(self) -> NDArray[np.bool_]:
        """(n, 1)"""
        return np.array([[body.center_of_mass is not None] for body in self.bodies])

    @cached_property
    def centroid_wrt_size(self) -> Array:
        """(n, 3, 3), or with a batch axis: how each shape's centroid moves with each length."""
        slopes = self._body_records["shape"]["sizing"]["centroid"][:, : len(self.bodies)]
        slopes = slopes.reshape(len(slopes), -1, 3, 3)
        return slopes if self.batch else slopes[0]

    @cached_property
    def felt_masses(self) -> csr_array:
        """(n, n): takes the masses to those that each body's contacts and limits feel."""
        topology, count = self.layout.topology, len(self.bodies)
        sources = topology.mass_sources(self.parameters.mass.reshape(-1, count).min(0) > 0)
        welds = eye_array(topology.world + 1, format="csr")
        return csr_array(welds[sources] @ welds[topology.welds[:count]].T)

    @property
    def smallest_extent(self) -> float:
        """Among the moving bodies. Without any shape, twice the least radius of gyration."""
        records = self._body_records[:, : len(self.bodies)]
        extents = records["shape"]["extent"]
        return float(extents[extents > 0].min() if extents.any() else 2 * records["gyration"].min())

    def _joined(self, name: str, axes: int) -> Array:
        """A parameter of the moving bodies, then of the static ones, with the batch axis."""
        halves = getattr(self.parameters, name), getattr(self.parameters, f"static_{name}")
        shaped = [np.broadcast_to(h, (len(self._body_records), *h.shape[-axes:])) for h in halves]
        return np.concatenate(shaped, axis=1)

    def _fill_shapes(self) -> list[list[Shape | None]]:
        everyone, sizes = (*self.bodies, *self.statics), self._joined("size", 2)
        centres = np.zeros(sizes.shape)
        centres[:, : len(self.bodies)] = self.parameters.center_of_mass
        rows = 1 if (sizes == sizes[0]).all() and (centres == centres[0]).all() else len(sizes)
        shapes = [
            [b.shape and resized(b.shape, s) for b, s in zip(everyone, row, strict=True)]
            for row in sizes[:rows]
        ]
        self._body_records["centroid"] = centres
        for index, row in enumerate(shapes):
            records = self._body_records[index : None if rows == 1 else index + 1]
            packed = {i: pack(shape) for i, shape in enumerate(row) if shape is not None}
            self._kept.append(packed)
            if shaped := list(packed):
                records["shape"][:, shaped] = np.array([p.record for p in packed.values()])
                records["radius"][:, shaped] = [
                    p.radius_about(centres[index, i]) for i, p in packed.items()
                ]
                counts = np.array([len(p.parts) for p in packed.values()])
                records["first_part"][:, shaped] = np.cumsum(counts) - counts
        self._body_records["pose"] = [body.pose for body in everyone]
        for name in MATERIAL:
            self._body_records[name] = self._joined(name, 1)
        return shapes

    def _fill_filters(self) -> None:
        everyone = (*self.bodies, *self.statics)
        words = dict.fromkeys(word for body in everyone for word in (body.name, body.group))
        tags, spans = {word: number for number, word in enumerate(words)}, []
        welds, neighbours = self.layout.topology.welds[:-1], self.layout.topology.neighbours()
        for body, weld in zip(everyone, welds, strict=True):
            if unknown := sorted(body.ignore - tags.keys()):
                raise ValueError(
                    f"ignore of {body.name!r} holds {unknown[0]!r}, which is no body's name or "
                    "group: correct it, or add that body"
                )
            linked = (len(tags) + other for other in neighbours.get(weld, ()))
            self._kept.append(ignored := np.array([*map(tags.get, body.ignore), *linked], np.int64))
            spans.append(span_of(ignored) if len(ignored) else (0, 0))
        self._body_records["name_tag"] = [tags[body.name] for body in everyone]
        self._body_records["group_tag"] = [tags[body.group] for body in everyone]
        self._body_records["weld_tag"] = len(tags) + welds
        self._body_records["ignored_tags"] = spans

    def _fill_dynamics(self) -> None:
        records, values, dt = (
            self._body_records[:, : len(self.bodies)],
            self.parameters,
            self.options.dt,
        )
        self._all_records["felt_mass"] = 1.0  # never felt, for a static body
        unlocked = self.layout.topology.unlocked[: len(self.bodies)]
        articulated = self.layout.topology.articulated[: len(self.bodies)]
        moments = np.linalg.eigvalsh(values.inertia)
        others = np.roll(moments, 1, -1) - np.roll(moments, 2, -1)
        records["mass"] = values.mass
        records["inertia"] = values.inertia.reshape(*values.inertia.shape[:-2], 9)
        records["anisotropy"] = abs(others / np.where(moments > 0, moments, 1)).max(-1)
        felt = (self.felt_masses @ values.mass.T).T
        records["felt_mass"] = np.where(felt > 0, felt, 1.0)
        spread = np.sqrt(moments.sum(-1).clip(0) / records["felt_mass"])
        lengths = np.where(records["radius"] > 0, records["radius"], spread * (values.mass > 0))
        records["gyration"] = np.where(
            lengths > 0, lengths, np.median(lengths[lengths > 0]) if lengths.any() else 1.0
        )
        records["unlocked"][..., :6] = unlocked
        records["dynamic"], records["turns_freely"] = (
            unlocked.any(1),
            unlocked[:, 3:].all(1) & ~articulated,
        )
        records["articulated"] = articulated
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

    def _fill_joints(self) -> tuple[NDArray, NDArray, list[NDArray]]:
        layout, records, rows = self.layout, self._all_records, len(self._all_records)
        records["joint"], records["dof"][:, layout.roots] = -1, 6 * np.arange(len(layout.roots))
        for row, body in enumerate(self.bodies):
            if not (body.is_solid or layout.topology.articulated[row]):
                inertia = spatial_inertia(body)[1]
                if is_singular(inertia, inertia, layout.topology.unlocked[row]):
                    raise weightless(body)
        if not layout.jointed:
            joints, constraints = (dtype_of(kind) for kind in (model.Joint, model.Constraint))
            return np.zeros((rows, 0), joints), np.zeros((rows, 0), constraints), []
        packed = JointRecords(self.bodies, self.mechanism, layout, self.parameters, rows)
        records["joint"][:, packed.joints["child"][0]] = np.arange(packed.joints.shape[1])
        for base, tree in layout.topology.floating_trees().items():
            self._kept.append(members := np.array(tree, np.int64))
            records["tree"][:, base] = span_of(members)
        a, b = (np.array([terms["body"][end] for terms in packed.terms], int) for end in (0, -1))
        owners = np.where(records["dynamic"][0, a], a, b)
        self._kept.append(order := np.argsort(owners, kind="stable").astype(np.int64))
        places = np.searchsorted(owners[order], np.arange(records.shape[1] + 1))
        records["constraints"] = [span_of(order[start:stop]) for start, stop in pairwise(places)]
        return packed.joints, packed.constraints, packed.terms

    def _model_records(self) -> NDArray:
        models, options = np.zeros(len(self._body_records), dtype_of(model.Model)), self.options
        layout = self.layout
        models["bodies"] = [
            span_of(row if layout.jointed else row[:-1]) for row in self._all_records
        ]
        models["joints"] = [span_of(row) for row in self.joint_records]
        models["constraints"] = [span_of(row) for row in self.constraint_records]
        models["jointed"], models["joint_size"] = layout.jointed, layout.joint_size
        models["dofs"], models["motor_count"] = layout.dofs, len(layout.motor_names)
        models["moving_count"], models["gravity"] = len(self.bodies), self.parameters.gravity
        models["dt"], models["smoothing"] = options.dt, options.smoothing
        models["rounding"], models["exact_piles"] = options.rounding, options.exact_piles
        if options.max_overlap is not None:
            least = LEAST_OVERLAP * self.smallest_extent
            if options.max_overlap < least * (1 - 1e-9):
                raise ValueError(
                    f"max_overlap is {options.max_overlap:g}, below what rounding allows: make it "
                    f"at least {least:g}, which is {LEAST_OVERLAP:g} of the smallest moving body"
                )
            models["max_overlap"] = options.max_overlap
        return models
