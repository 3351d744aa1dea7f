"""The simulator: pure functions of a state."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.blas import dasum

from geometry import checks
from geometry.checks import Array
from geometry.jit import Store
from integrators.rollout import run_forward
from integrators.runner import DIVERGED, TROUBLED
from simulator import forward, gradients
from simulator.alarm import Alarm
from simulator.contacts import Contact, read_contacts
from simulator.execution import Workspaces, core_count, diverged
from simulator.forward import NOTHING
from simulator.gradients import Gradient, Linearization
from simulator.layout import Layout
from simulator.model import Model, Options, common_batch
from simulator.parameters import Parameters, changed, parameters_of
from simulator.progress import Progress
from simulator.state import NO_STARTS, REPORT, State, Trajectory, new_state
from simulator.world import World
from tangency.aliases import RENAMED_FIELDS


class Simulator:
    """Steps a snapshot of a world. It never changes, so threads can share it.

    Args:
        dt: The length of a step, in seconds.
        smoothing: About the height (m) at which a body hovers under Earth's gravity. 0 is hard.
        rounding: Above 0, each convex pair has one smoothed contact with this τ (m).
        max_overlap: The most (m) that bodies overlap after a step. By default 1e-4 of the smaller
            body's largest extent.
        threads: How many a batch may use. By default one for each core.
    """

    def __init__(
        self,
        world: World,
        dt: float = 0.01,
        smoothing: float = 0.0,
        rounding: float = 0.0,
        max_overlap: float | None = None,
        *,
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
        )
        self._threads = None if threads is None else checks.count("threads", threads, 1)
        self._runners = Workspaces()
        self._alarm = Alarm()
        self._set_model(
            Model(
                world.bodies,
                world.statics,
                parameters_of(world.bodies, world.statics, world.gravity),
                options,
            )
        )

    def _set_model(self, model: Model) -> None:
        self._model, self._smoothed, self._layout = model, model, model.layout

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        vars(self).update({RENAMED_FIELDS.get(name, name): x for name, x in pickled.items()})
        self._set_model(self._model)

    @property
    def dt(self) -> float:
        return self._model.options.dt

    @property
    def parameters(self) -> Parameters:
        return self._model.parameters

    def with_parameters(self, **values: ArrayLike) -> "Simulator":
        """A simulator with other values for fields of `parameters`, or with batches of them.

        Unless it is given too, the inertia follows the mass and the size. Nothing is compiled.
        """
        model = self._model
        bodies = model.bodies
        if "inertia" in values:
            bodies = tuple(replace(body, inertia_from_shape=False) for body in bodies)
        if "center_of_mass" in values:  # from now on it does not follow the size
            bodies = tuple(
                replace(body, center_of_mass=np.zeros(3)) if body.center_of_mass is None else body
                for body in bodies
            )
        parameters = changed(model.parameters, bodies, values)
        return with_model(self, Model(bodies, model.statics, parameters, model.options))

    def index(self, name: str) -> int:
        """A moving body's row in states, controls and gradients."""
        return self._layout.row(name)

    def initial_state(self) -> State:
        bodies = self._model.bodies
        return State([body.pose for body in bodies], [body.velocity for body in bodies])

    def step(self, state: State, u: ArrayLike | None = None) -> State:
        """The state one `dt` later, under (n, 6) forces and torques. Either may be a batch."""
        controls = self._checked_control(u)
        single = isinstance(state, State) and state._q.shape == self._layout.pose_shape
        if single and controls.ndim < 3 and self._model.batch is None:
            store = self._runners.take()
            following, _ = self._step_in(store, self._model, state, controls, False)
            self._runners.idle.append(store)
            return following
        self._model.checked_state(state)
        if controls.ndim == state._q.ndim == 3:
            common_batch(state=len(state._q), u=len(controls))
        once = (
            controls.reshape(*controls.shape[:-2], 1, *self._layout.control_shape)
            if u is not None
            else None
        )
        return self._rollout(state, once, 1, False)[1]

    def rollout(
        self,
        state: State,
        controls: ArrayLike | None = None,
        *,
        steps: int | None = None,
        progress: Progress = False,
    ) -> Trajectory:
        """Step through (T, n, 6) controls, or for `steps` without any. Either may be a batch.

        `progress` is True for a bar, or a function of the steps done and the steps in all.
        """
        return self._rollout(state, *self._checked_controls(controls, steps), progress)

    def contacts(self, state: State, u: ArrayLike | None = None) -> tuple[Contact, ...]:
        """The contacts of the step from this state that touch or carry a force."""
        controls, store = self._single("contacts", state, u), self._runners.take()
        self._step_in(store, self._model, state, controls, False)
        found = read_contacts(self._model, store)
        self._runners.idle.append(store)
        return found

    def linearize(
        self, state: State, u: ArrayLike | None = None, *, smoothing: float | None = None
    ) -> Linearization:
        """The step, and its Jacobians in tangent coordinates.

        With `smoothing`, the step is this simulator's own but the Jacobians are those of a step
        with that smoothing, so they feel a contact before it is made.
        """
        controls, model = self._single("linearize", state, u), self._model_with(smoothing)
        gradients.require_room_for_jacobians(self._layout)
        store = self._runners.take()
        following, converged = self._step_in(store, model, state, controls, True)
        matrices = gradients.jacobians_in(store, self._layout)
        self._runners.idle.append(store)
        return Linearization(
            following if model is self._model else self.step(state, u), *matrices, converged
        )

    def backward(
        self,
        run: Trajectory,
        cotangent: ArrayLike,
        *,
        smoothing: float | None = None,
        progress: Progress = False,
    ) -> Gradient:
        """The gradient of a loss, from its (T + 1, 12n) gradients at the states of a rollout.

        `smoothing` is as in `linearize`. For a batch, each rollout has a gradient of its own.
        """
        if not isinstance(run, Trajectory):
            raise ValueError(f"run must be the result of rollout, not {run!r}")
        if not self._model.made(run):
            raise ValueError(
                "run comes from another simulator: call backward on the one that made it"
            )
        shape = (*run.q.shape[:-2], self._layout.tangent_size)
        given = checks.array(
            "cotangent", cotangent, *dict.fromkeys([shape, shape[-2:]]), copy=False
        )
        seeds = given if given.shape == shape else np.tile(given, (shape[0], 1, 1))
        model, threads = self._model_with(smoothing), self._threads or core_count()
        return gradients.backward(model, self._runners, threads, run, seeds, progress)

    def _model_with(self, smoothing: float | None) -> Model:
        if smoothing is None:
            return self._model
        smoothed, wanted = self._smoothed, checks.number("smoothing", smoothing, 0)
        if smoothed.options.smoothing != wanted:
            smoothed = self._smoothed = self._model.with_options(smoothing=wanted)
        return smoothed

    def _checked_controls(
        self, controls: ArrayLike | None, steps: int | None
    ) -> tuple[Array | None, int]:
        if controls is None:
            if steps is None:
                raise ValueError("controls and steps are both missing: give one of them")
            return None, checks.count("steps", steps)
        shape = (
            "T" if steps is None else checks.count("steps", steps),
            *self._layout.control_shape,
        )
        given = checks.array("controls", controls, shape, ("batch", *shape))
        return given, given.shape[-len(shape)]

    def _checked_control(self, u: ArrayLike | None) -> Array:
        if u is None:
            return NOTHING
        if (
            type(u) is np.ndarray
            and u.shape == self._layout.control_shape
            and u.dtype == np.float64
        ):
            flat = u.ravel()  # the common case, in a fifth of the time
            if dasum(flat) < checks.LARGEST:
                return flat
        return checks.array(
            "u", u, self._layout.control_shape, ("batch", *self._layout.control_shape)
        )

    def _single(self, method: str, state: State, u: ArrayLike | None) -> Array:
        controls = self._checked_control(u)
        if self._model.checked_state(state)._q.ndim > 2 or controls.ndim > 2 or self._model.batch:
            raise ValueError(
                f"{method} takes no batch: call it for one state, u and set of parameters"
            )
        return controls

    def _step_in(
        self, store: Store, model: Model, state: State, controls: Array, recording: bool
    ) -> tuple[State, bool]:
        """The next state, and whether the step went without trouble."""
        q, v, report = (
            np.empty(self._layout.pose_shape),
            np.empty(self._layout.velocity_shape),
            np.empty(1, REPORT),
        )
        first = model.records, state._q, state._v, state._cache, NO_STARTS
        status, length = store.call(run_forward, *first, controls, q, v, report, 1, 0, recording)
        if status == DIVERGED:
            raise diverged("this step")
        if status == TROUBLED:
            self._alarm.check(report)
        return new_state(q, v, store.first("log", length), NO_STARTS, report), status != TROUBLED

    def _rollout(
        self, state: State, controls: Array | None, steps: int, progress: Progress
    ) -> Trajectory:
        model, threads = self._model, self._threads or core_count()
        run = forward.rollout(
            model, self._runners, threads, model.checked_state(state), controls, steps, progress
        )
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
