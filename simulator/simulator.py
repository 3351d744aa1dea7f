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
from simulator import dynamics, forward, gradients
from simulator.alarm import Alarm
from simulator.assistants import LARGE_SCENE, assisted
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
        world: The scene. Later changes to it do not reach the simulator.
        dt: The length of a step (s).
        smoothing: About the height (m) at which a body hovers under Earth's gravity. 0 is hard
            contact. Forces fade smoothly to nothing at 20 times that distance, and friction turns
            viscous below a slip of about `0.1 smoothing / (friction dt)`.
        rounding: Above 0, each convex pair has one smoothed contact with this τ (m). Bodies then
            overlap by up to a few τ, and no overlap is removed.
        max_overlap: The most (m) that bodies overlap after a step. By default 1e-4 of the smaller
            body's largest extent. It can be as low as 1e-9 of the smallest moving body's.
        exact_piles: Solve even a jumble of 60 or more bodies to the end, which can take many
            seconds a step. Otherwise its friction is approximate.
        threads: How many a batch may use, or a scene of 200 bodies or more. By default one for each
            core. The results are the same for any number.

    Raises:
        ValueError: An option is out of range, or the world cannot be simulated: it has no moving
            body, a body or a joint moves no inertia, a loop starts open, an `ignore` names nothing,
            or it has a surface and `rounding` is above 0.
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
            checks.flag("exact_piles", exact_piles),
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
        """The length of a step (s)."""
        return self._model.options.dt

    @property
    def parameters(self) -> Parameters:
        """The masses, frictions and other numbers that gradients reach. They are read-only."""
        return self._model.parameters

    @property
    def dofs(self) -> int:
        """N: six for each body without a parent, and one for each entry of `joint_v`."""
        return self._layout.dofs

    @property
    def joint_names(self) -> tuple[str, ...]:
        """Of all joints in the order added, also those without a coordinate."""
        return tuple(self._layout.joints)

    @property
    def motor_names(self) -> tuple[str, ...]:
        """In the order of the entries of `u`."""
        return self._layout.motor_names

    def with_parameters(self, **values: ArrayLike) -> "Simulator":
        """A simulator with other values for fields of `parameters`. Nothing is compiled.

        Unless they are given too, the inertia follows the mass and the size, and a centre of mass
        that was never given follows the size.

        Args:
            **values: By the name of a field of `Parameters`, all its values in its shape and unit.
                One more leading axis makes a batch.

        Raises:
            ValueError: A name is unknown, a value is out of range, or batches differ in length.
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
        """A moving body's row in states, controls and gradients.

        Args:
            name: The body's.

        Raises:
            ValueError: No moving body has that name.
        """
        return self._layout.row(name)

    def joint(self, name: str) -> JointSlices:
        """Where a joint stands in a state.

        Args:
            name: The joint's.

        Returns:
            A named pair of slices, `.q` into `joint_q` and `.v` into `joint_v`.

        Raises:
            ValueError: No joint has that name.
        """
        return self._layout.joint(name)

    def initial_state(self) -> State:
        """The positions and velocities with which the bodies and the joints were added."""
        return initial_state(self._model)

    def step(
        self, state: State, u: ArrayLike | None = None, wrenches: ArrayLike | None = None
    ) -> State:
        """The state one `dt` later. Any argument may be a batch, and those that are not are shared.

        Args:
            state: The state before the step.
            u: The control, by default 0. With joints it is (motors,), as `World.add_motor`
                describes. Without, it is (n, 6) and means what `wrenches` means.
            wrenches: (n, 6) forces (N) at the centres of mass and torques (N m), in world axes.
                They act in either kind of world.

        Raises:
            ValueError: An argument does not fit this world, or batches differ in length.
            FloatingPointError: The state grew beyond 1e30.

        Warns:
            ContactWarning: The step took the fallback, or has a wedged body.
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
        """Take T steps in compiled code. The state, the controls and the wrenches may be batches.

        Args:
            state: The first state.
            controls: A `u` of `step` for each step: (T, n, 6), or with joints (T, motors).
            wrenches: (T, n, 6) forces (N) and torques (N m), as in `step`.
            steps: T. It is needed only without `controls` and `wrenches`.
            progress: True for a bar, or a function of the steps done and the steps in all.

        Returns:
            All T + 1 states, the first included.

        Raises:
            ValueError: Nothing gives T, an argument does not fit this world, or lengths differ.
            FloatingPointError: A state grew beyond 1e30. The message names the step.
            MemoryError: The result would fill over half of the machine's memory.

        Warns:
            ContactWarning: A step took the fallback, or has a wedged body.
        """
        return self._rollout(
            state, *checked_sequences(self._layout, controls, wrenches, steps), progress
        )

    def contacts(
        self, state: State, u: ArrayLike | None = None, wrenches: ArrayLike | None = None
    ) -> tuple[Contact, ...]:
        """The contacts that touch or carry a force in the step from a state.

        It takes that step, and so raises and warns as `step` does.

        Args:
            state: A single state.
            u: The step's control, as in `step`.
            wrenches: (n, 6), as in `step`.

        Raises:
            ValueError: An argument, or the parameters, are a batch.
        """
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
        """What each of m rays meets first, among the shapes that collide.

        Args:
            state: A state, or a batch of them.
            origins: In the world, in metres: (m, 3), or (3,) for all rays alike, or (batch, m, 3).
            directions: In world axes, in any of those shapes, and of any length but zero.
            ignore: Names or groups of bodies that the rays pass through, such as the sensor's own.
            max_distance: A hit from this far (m) on counts as a miss. By default there is no limit.

        Returns:
            Each ray's distance, and the body and the normal there.

        Raises:
            ValueError: A direction is zero, the numbers of rays differ, or `ignore` holds an
                unknown name.
        """
        return cast_rays(self._model, state, origins, directions, ignore, max_distance)

    def joint_forces(
        self, state: State, u: ArrayLike | None = None, wrenches: ArrayLike | None = None
    ) -> JointForces:
        """What each motor gives, and each joint carries, in the step from a state.

        It takes that step, and so raises and warns as `step` does.

        Args:
            state: A single state.
            u: The step's control, as in `step`.
            wrenches: (n, 6), as in `step`.

        Raises:
            ValueError: An argument, or the parameters, are a batch.
        """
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
        """The step from a state, and its dense Jacobians in tangent coordinates.

        It also raises and warns as `step` does.

        Args:
            state: A single state.
            u: The step's control, as in `step`.
            wrenches: (n, 6), as in `step`.
            smoothing: With it (m), the step is this simulator's own but the Jacobians are those of
                a step with that smoothing, so they feel a contact before it is made.

        Raises:
            ValueError: An argument, or the parameters, are a batch.
            MemoryError: The Jacobians would fill over half of the machine's memory.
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
        """The gradient of a loss on a rollout. It redoes each step, and forms no Jacobian.

        For a batch, each rollout has a gradient of its own. A cotangent then has a leading axis
        too, or serves them all.

        Args:
            run: A result of this simulator's `rollout`.
            cotangent: (T + 1, 2N) the loss's gradient at each state, in tangent coordinates.
            body_cotangent: (T + 1, 12n) more of it, on every body's pose and then on every body's
                velocity, links too. With this, `cotangent` may be None.
            smoothing: As in `linearize` (m). The result is then a direction for an optimiser, and
                no longer the derivative of the loss.
            progress: True for a bar, or a function of the steps done and the steps in all.

        Returns:
            The gradient with respect to the first state, the controls, the wrenches and the
            parameters.

        Raises:
            ValueError: `run` comes from another simulator, or a cotangent has another shape.
            FloatingPointError: The gradient overflowed, as it can in a long chaotic motion.

        Warns:
            ContactWarning: A step bounded its work in a pile.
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
        self._alarm.check_for_derivative(run._reports)
        return gradients.backward(model, self._pool, run, seeds, progress, feedback)

    def mass_matrix(self, state: State) -> Array:
        """The M for which the kinetic energy is vᵀ M v / 2, with the N velocities v.

        Locked axes and kinematic bodies have their entries like any others.

        Args:
            state: A single state.

        Returns:
            An (N, N) matrix, with the armature. It is in kg along slides, and kg m² about turns.

        Raises:
            ValueError: The state, or the parameters, are a batch.
            MemoryError: The work would fill over half of the machine's memory.
        """
        self._single("mass_matrix", state)
        return dynamics.mass_matrix(self._model, state)

    def inverse_dynamics(self, state: State, acceleration: ArrayLike | None = None) -> Array:
        """The forces for an acceleration: M a + Coriolis + gravity.

        It leaves out springs, damping, friction, loops and contacts.

        Args:
            state: A single state.
            acceleration: (N,) the rates of the velocities (m/s² or rad/s²). By default 0.

        Returns:
            An (N,) array with a force or a torque for each velocity, in newtons or newton metres.

        Raises:
            ValueError: The state, or the parameters, are a batch.
        """
        self._single("inverse_dynamics", state)
        given = np.zeros(self.dofs) if acceleration is None else acceleration
        return dynamics.inverse_dynamics(
            self._model, state, checks.array("acceleration", given, (self.dofs,)), True
        )

    def jacobian(self, state: State, body: str, point: ArrayLike | None = None) -> Array:
        """How a point of a body moves with the N velocities.

        Args:
            state: A single state.
            body: A moving body's name.
            point: (3,) in the body's frame (m). By default its origin.

        Returns:
            A (6, N) matrix that gives the point's velocity and then the body's spin, in world axes.

        Raises:
            ValueError: No moving body has that name, or the state or the parameters are a batch.
        """
        self._single("jacobian", state)
        return dynamics.jacobian(self._model, state, self.index(body), point)

    def energy(self, state: State) -> tuple[Any, Any]:
        """The kinetic energy, and the potential one of gravity and of the joints' springs.

        Kinematic bodies have none, and that of gravity is 0 at the world's origin.

        Args:
            state: A state, or a batch of them.

        Returns:
            The pair of them, in joules. For a batch each is an array.

        Raises:
            ValueError: The state does not fit this world.
        """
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
