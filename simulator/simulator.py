"""The simulator: pure functions of a state."""

import copy
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geometry import checks
from geometry.checks import Array
from geometry.jit import Store
from geometry.jit.records import BufferFull
from integrators.runner import DIVERGED, TROUBLED
from integrators.tolerances import ACCEPTED
from simulator import dynamics, forward, gradients
from simulator.alarm import Alarm
from simulator.assistants import LARGE_SCENE, assisted
from simulator.body_fields import flag
from simulator.contacts import Contact, read_contacts
from simulator.execution import Pool, Workspaces, diverged
from simulator.forward import NOTHING, Feedbacks, Inputs
from simulator.gradients import Gradient, Linearization
from simulator.initial import initial_state, require_closed_loops
from simulator.inputs import checked_cotangents, checked_inputs, checked_sequences
from simulator.joints import Mechanism
from simulator.layout import JointSlices, Layout
from simulator.model import Model, Options, common_batch
from simulator.parameters import Parameters, changed, parameters_of
from simulator.progress import Progress
from simulator.rays import RayHits, cast_rays
from simulator.reactions import JointForces, read_joint_forces
from simulator.state import NO_STARTS, REPORT, State, new_state
from simulator.trajectory import Trajectory
from simulator.world import World
from tangency.aliases import RENAMED_FIELDS
from tangency.cores import core_count

_REPORT_BYTES = REPORT.itemsize
_EMPTY = b""  # as a span. Kernels take bytes in a fifth of the time of an array.


class Simulator:
    """Steps a snapshot of a world. It never changes, so threads can share it.

    Args:
        dt: The length of a step, in seconds.
        smoothing: About the height (m) at which a body hovers under Earth's gravity. 0 is hard.
        rounding: Above 0, each convex pair has one smoothed contact with this τ (m).
        max_overlap: The most (m) that bodies overlap after a step. By default 1e-4 of the smaller
            body's largest extent.
        exact_piles: Solve even a large jumble of bodies to the end, however long that takes.
        threads: How many a batch may use, or a scene of 200 bodies or more. By default one for each
            core.
    """

    def __init__(
        self,
        world: World,
        dt: float = 0.01,
        smoothing: float = 0.0,
        rounding: float = 0.0,
        max_overlap: float | None = None,
        *,
        exact_piles: bool = False,
        threads: int | None = None,
    ) -> None:
        if not isinstance(world, World):
            raise ValueError(f"world must be a World, not {world!r}")
        if not world.bodies:
            raise ValueError("world has no moving body: add one with add_body")
        options = Options(
            checks.positive("dt", dt),
            checks.number("smoothing", smoothing, 0),
            checks.number("rounding", rounding, 0),
            None if max_overlap is None else checks.positive("max_overlap", max_overlap),
            flag("exact_piles", exact_piles),
        )
        self._threads = None if threads is None else checks.count("threads", threads, 1)
        self._runners = Workspaces()
        self._alarm = Alarm()
        mechanism = Mechanism(world.joints, world.couplings, world.motors)
        parameters = parameters_of(world.bodies, world.statics, world.gravity, mechanism)
        self._set_model(Model(world.bodies, world.statics, parameters, options, mechanism))
        require_closed_loops(self._model)

    def _set_model(self, model: Model) -> None:
        self._model, self._smoothed, self._layout = model, model, model.layout

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        vars(self).update({RENAMED_FIELDS.get(name, name): x for name, x in pickled.items()})
        self._set_model(self._model)

    @property
    def _pool(self) -> Pool:
        return Pool(self._runners, self._threads or core_count())

    @property
    def dt(self) -> float:
        return self._model.options.dt

    @property
    def parameters(self) -> Parameters:
        return self._model.parameters

    @property
    def dofs(self) -> int:
        """N: six for each body without a parent, and one for each entry of `joint_v`."""
        return self._layout.dofs

    @property
    def joint_names(self) -> tuple[str, ...]:
        return tuple(self._layout.joints)

    @property
    def motor_names(self) -> tuple[str, ...]:
        """In the order of the entries of `u`."""
        return self._layout.motor_names

    def with_parameters(self, **values: ArrayLike) -> "Simulator":
        """A simulator with other values for fields of `parameters`, or with batches of them.

        Unless it is given too, the inertia follows the mass and the size. Nothing is compiled.
        """
        model = self._model
        bodies = model.bodies
        if "inertia" in values:
            bodies = tuple(replace(body, inertia_from_shape=False) for body in bodies)
        if "center_of_mass" in values:  # from now on it does not follow the size
            bodies = tuple(replace(body, center_of_mass=body.centre) for body in bodies)
        parameters = changed(model.parameters, bodies, values)
        return with_model(
            self, Model(bodies, model.statics, parameters, model.options, model.mechanism)
        )

    def index(self, name: str) -> int:
        """A moving body's row in states, controls and gradients."""
        return self._layout.row(name)

    def joint(self, name: str) -> JointSlices:
        """Where a joint stands: `.q` is its slice of `joint_q`, and `.v` that of `joint_v`."""
        return self._layout.joint(name)

    def initial_state(self) -> State:
        return initial_state(self._model)

    def step(
        self, state: State, u: ArrayLike | None = None, wrenches: ArrayLike | None = None
    ) -> State:
        """The state one `dt` later. Any argument may be a batch.

        Args:
            u: With joints, an entry for each motor. Without, a force and a torque for each body.
            wrenches: (n, 6) forces at the centres of mass and torques, in either kind of world.
        """
        layout, model = self._layout, self._model
        controls, extra = inputs = checked_inputs(self._layout, u, wrenches)
        if self._is_single(state, inputs):
            store = self._runners.take()
            if layout.body_count < LARGE_SCENE:
                following, _ = self._step_in(store, model, state, inputs, False)
            else:
                with assisted(model, self._pool.threads, store):
                    following, _ = self._step_in(store, model, state, inputs, False)
            self._runners.idle.append(store)
            return following
        if controls is not None:
            if (
                controls.ndim > len(layout.control_shape)
                and model.checked_state(state)._q.ndim == 3
            ):
                common_batch(state=len(state._q), u=len(controls))
            controls = np.expand_dims(controls, -1 - len(layout.control_shape))
        once = controls, None if extra is None else extra[..., None, :, :]
        return self._rollout(state, once, 1, False)[1]

    def rollout(
        self,
        state: State,
        controls: ArrayLike | None = None,
        wrenches: ArrayLike | None = None,
        *,
        steps: int | None = None,
        progress: Progress = False,
    ) -> Trajectory:
        """Step through a `u` or `wrenches` for each step, or for `steps` without any.

        Any argument may be a batch. `progress` is True for a bar, or a function of the steps done
        and the steps in all.
        """
        return self._rollout(
            state, *checked_sequences(self._layout, controls, wrenches, steps), progress
        )

    def contacts(
        self, state: State, u: ArrayLike | None = None, wrenches: ArrayLike | None = None
    ) -> tuple[Contact, ...]:
        """The contacts of the step from this state that touch or carry a force."""
        inputs = self._single("contacts", state, u, wrenches)
        with self._runners.borrowed() as store:
            self._step_in(store, self._model, state, inputs, False)
            return read_contacts(self._model, store)

    def cast_rays(
        self,
        state: State,
        origins: ArrayLike,
        directions: ArrayLike,
        *,
        ignore: str | Iterable[str] = (),
        max_distance: float | None = None,
    ) -> RayHits:
        """What each ray meets first, among the shapes that collide. The state may be a batch.

        Args:
            origins, directions: In the world: (m, 3), or (3,) for all rays alike, or (batch, m, 3).
                A direction may have any length but zero.
            ignore: Names or groups of bodies that the rays pass through, such as the sensor's own.
            max_distance: A hit from this far (m) on counts as a miss.
        """
        return cast_rays(self._model, state, origins, directions, ignore, max_distance)

    def joint_forces(
        self, state: State, u: ArrayLike | None = None, wrenches: ArrayLike | None = None
    ) -> JointForces:
        """What each motor gives, and each joint carries, in the step from this state."""
        inputs = self._single("joint_forces", state, u, wrenches)
        with self._runners.borrowed() as store:
            self._step_in(store, self._model, state, inputs, False)
            return read_joint_forces(self._model, store)

    def linearize(
        self,
        state: State,
        u: ArrayLike | None = None,
        wrenches: ArrayLike | None = None,
        *,
        smoothing: float | None = None,
    ) -> Linearization:
        """The step, and its Jacobians in tangent coordinates.

        With `smoothing`, the step is this simulator's own but the Jacobians are those of a step
        with that smoothing, so they feel a contact before it is made.
        """
        inputs, model = self._single("linearize", state, u, wrenches), self._model_with(smoothing)
        gradients.require_room_for_jacobians(self._layout)
        store = self._runners.take()
        following, converged = self._step_in(store, model, state, inputs, True)
        matrices = gradients.jacobians_in(store, model)
        self._runners.idle.append(store)
        if model is not self._model:
            following = self.step(state, u, wrenches)
        return Linearization(following, *matrices, converged)

    def backward(
        self,
        run: Trajectory,
        cotangent: ArrayLike | None,
        body_cotangent: ArrayLike | None = None,
        *,
        smoothing: float | None = None,
        progress: Progress = False,
    ) -> Gradient:
        """The gradient of a loss. For a batch, each rollout has a gradient of its own.

        Args:
            cotangent: (T + 1, 2N): the loss's gradient at each state, in tangent coordinates.
            body_cotangent: (T + 1, 12n): more of it, on every body's pose and then on every body's
                velocity, links too. With this, `cotangent` may be None.
            smoothing: As in `linearize`.
        """
        if not isinstance(run, Trajectory):
            raise ValueError(f"run must be the result of rollout, not {run!r}")
        if not self._model.made(run):
            raise ValueError(
                "run comes from another simulator: call backward on the one that made it"
            )
        seeds = checked_cotangents(self._layout, run, cotangent, body_cotangent)
        return self._backward(run, seeds, smoothing, progress)

    def _backward(
        self,
        run: Trajectory,
        seeds: tuple[Array, Array | None],
        smoothing: float | None,
        progress: Progress,
        feedback: Feedbacks = None,
    ) -> Gradient:
        model = self._model_with(smoothing)
        if ((run._reports["residual"] > ACCEPTED) & (run._reports["fell_back"] == 0)).any():
            self._alarm.warn("bounded")
        return gradients.backward(model, self._pool, run, seeds, progress, feedback)

    def mass_matrix(self, state: State) -> Array:
        """(N, N), with the armature."""
        self._single("mass_matrix", state)
        return dynamics.mass_matrix(self._model, state)

    def inverse_dynamics(self, state: State, acceleration: ArrayLike | None = None) -> Array:
        """(N,) the forces for this acceleration:  M a + Coriolis + gravity,  and nothing else."""
        self._single("inverse_dynamics", state)
        given = np.zeros(self.dofs) if acceleration is None else acceleration
        return dynamics.inverse_dynamics(
            self._model, state, checks.array("acceleration", given, (self.dofs,)), True
        )

    def jacobian(self, state: State, body: str, point: ArrayLike | None = None) -> Array:
        """(6, N): takes the velocities to that of a point and to the body's spin, in world axes.

        The point is in the body's frame, and by default its origin.
        """
        self._single("jacobian", state)
        return dynamics.jacobian(self._model, state, self.index(body), point)

    def energy(self, state: State) -> tuple[Any, Any]:
        """(kinetic, potential of gravity and springs), in joules. For a batch each is an array."""
        placed = forward.first_state(self._model, state, self._model.batch_of(state, None))
        return dynamics.energies(self._model, placed.q, placed.v, placed.joint_q, placed.joint_v)

    def _model_with(self, smoothing: float | None) -> Model:
        if smoothing is None:
            return self._model
        smoothed, wanted = self._smoothed, checks.number("smoothing", smoothing, 0)
        if smoothed.options.smoothing != wanted:
            smoothed = self._smoothed = self._model.with_options(smoothing=wanted)
        return smoothed

    def _single(
        self,
        method: str,
        state: State,
        u: ArrayLike | None = None,
        wrenches: ArrayLike | None = None,
    ) -> Inputs:
        inputs = checked_inputs(self._layout, u, wrenches)
        if not self._is_single(state, inputs):
            raise ValueError(
                f"{method} takes no batch: call it for one state, u and set of parameters"
            )
        return inputs

    def _is_single(self, state: State, inputs: Inputs) -> bool:
        """Whether nothing is a batch. It also checks the state."""
        (controls, wrenches), model, layout = inputs, self._model, self._layout
        if not (
            isinstance(state, State)
            and state._q.shape == layout.pose_shape
            and len(state._joints) == layout.joint_size
        ):
            return model.checked_state(state)._q.ndim == 2
        return (
            (controls is None or controls.ndim == len(layout.control_shape))
            and (wrenches is None or wrenches.ndim == 2)
            and not model.batch
        )

    def _step_in(
        self, store: Store, model: Model, state: State, inputs: Inputs, recording: bool
    ) -> tuple[State, bool]:
        """The next state, and whether the step went without trouble."""
        layout, report = model.layout, bytearray(_REPORT_BYTES)
        wrenches, commands = model.inputs(*inputs)
        q, v, jointed = np.empty(layout.pose_shape), np.empty(layout.velocity_shape), layout.jointed
        joints = np.empty(layout.joint_size) if jointed else NOTHING
        while True:  # `store.call`, less a twentieth of a small step's time
            try:
                status, length = model.run_forward(
                    store.address,
                    model.record_bytes,
                    state._q,
                    state._v,
                    state._joints if jointed else _EMPTY,
                    state._entries,
                    _EMPTY,
                    _EMPTY if wrenches is None else wrenches,
                    _EMPTY if commands is None else commands,
                    _EMPTY,
                    q,
                    v,
                    joints if jointed else _EMPTY,
                    report,
                    1,
                    0,
                    recording,
                )
                break
            except BufferFull:
                store.grow()
        if status == DIVERGED:
            raise diverged("this step")
        if status == TROUBLED:
            self._alarm.check(np.frombuffer(report, REPORT))
            if recording and store.fields["work"]["bounded"]:
                self._alarm.warn("bounded")
        cache, owner = store.first_bytes("log", length), model if jointed else None
        return new_state((q, v, joints), owner, cache, NO_STARTS, report), status != TROUBLED

    def _rollout(
        self,
        state: State,
        inputs: Inputs,
        steps: int,
        progress: Progress,
        feedback: Feedbacks = None,
    ) -> Trajectory:
        run = forward.rollout(self._model, self._pool, state, inputs, steps, progress, feedback)
        self._alarm.check(run._reports)
        return run


def model_of(sim: Simulator) -> Model:
    """What the other modules may know of a simulator. It also checks that this is one."""
    if not isinstance(sim, Simulator):
        raise ValueError(f"sim must be a Simulator, not {sim!r}")
    return sim._model


def layout_of(sim: Simulator) -> Layout:
    return model_of(sim).layout


def with_model(sim: Simulator, model: Model) -> Simulator:
    """A simulator of the same kind, which shares this one's workspaces and warnings."""
    other = copy.copy(sim)
    other._set_model(model)
    return other
