"""The simulator: pure functions of a state."""

import copy
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.blas import dasum

from geometry import checks
from geometry.checks import Array
from geometry.jit import Store
from integrators.rollout import roll
from integrators.runner import DIVERGED, TROUBLED
from simulator import forward, gradients
from simulator.alarm import Alarm
from simulator.contacts import Contact, read_contacts
from simulator.execution import Workspaces, core_count, diverged
from simulator.forward import NOTHING, checked_state
from simulator.gradients import Gradient, Linearization
from simulator.parameters import Parameters, changed, parameters_of
from simulator.progress import Progress
from simulator.scene import Options, Scene
from simulator.state import NO_STARTS, REPORT, State, Trajectory, new_state
from simulator.world import World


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
        self._rows = {body.name: row for row, body in enumerate(world.bodies)}
        self._alarm = Alarm()
        self._set_scene(Scene(world.bodies, world.statics, parameters_of(world), options))

    def _set_scene(self, scene: Scene) -> None:
        count = len(scene.bodies)
        self._scene, self._smoothed = scene, scene
        self._pose_shape, self._twist_shape = (count, 7), (count, 6)

    @property
    def dt(self) -> float:
        return self._scene.options.dt

    @property
    def parameters(self) -> Parameters:
        return self._scene.parameters

    def with_parameters(self, **values: ArrayLike) -> "Simulator":
        """A simulator with other values for fields of `parameters`, or with batches of them.

        Unless it is given too, the inertia follows the mass and the size. Nothing is compiled.
        """
        scene, other = self._scene, copy.copy(self)
        bodies = scene.bodies
        if "inertia" in values:
            bodies = tuple(replace(body, inertia_from_shape=False) for body in bodies)
        parameters = changed(scene.parameters, bodies, values)
        other._set_scene(Scene(bodies, scene.statics, parameters, scene.options))
        return other

    def _with_options(self, **options: float) -> "Simulator":
        scene, other = self._scene, copy.copy(self)
        changes = replace(scene.options, **options)
        other._set_scene(Scene(scene.bodies, scene.statics, scene.parameters, changes))
        return other

    def index(self, name: str) -> int:
        """A moving body's row in states, controls and gradients."""
        if name not in self._rows:
            known = ", ".join(map(repr, list(self._rows)[:10])) + ", …" * (len(self._rows) > 10)
            raise ValueError(f"name {name!r} is no moving body's: choose among {known}")
        return self._rows[name]

    def initial_state(self) -> State:
        bodies = self._scene.bodies
        return State([body.pose for body in bodies], [body.velocity for body in bodies])

    def step(self, state: State, u: ArrayLike | None = None) -> State:
        """The state one `dt` later, under (n, 6) forces and torques. Either may be a batch."""
        controls = self._checked_control(u)
        single = isinstance(state, State) and state._q.shape == self._pose_shape
        if single and controls.ndim < 3 and self._scene.batch is None:
            store = self._runners.take()
            following, _ = self._step_in(store, self._scene, state, controls, False)
            self._runners.idle.append(store)
            return following
        checked_state(self._scene, state)
        if controls.ndim == state._q.ndim == 3:
            forward.common_batch(state=len(state._q), u=len(controls))
        once = (
            controls.reshape(*controls.shape[:-2], 1, *self._twist_shape) if u is not None else None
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
        if controls is None:
            if steps is None:
                raise ValueError("controls and steps are both missing: give one of them")
            return self._rollout(state, None, checks.count("steps", steps), progress)
        shape = ("T" if steps is None else checks.count("steps", steps), *self._twist_shape)
        given = checks.array("controls", controls, shape, ("batch", *shape))
        return self._rollout(state, given, given.shape[-3], progress)

    def contacts(self, state: State, u: ArrayLike | None = None) -> tuple[Contact, ...]:
        """The contacts of the step from this state that touch or carry a force."""
        controls, store = self._single("contacts", state, u), self._runners.take()
        self._step_in(store, self._scene, state, controls, False)
        found = read_contacts(self._scene, store)
        self._runners.idle.append(store)
        return found

    def linearize(
        self, state: State, u: ArrayLike | None = None, *, smoothing: float | None = None
    ) -> Linearization:
        """The step, and its Jacobians in tangent coordinates.

        With `smoothing`, the step is this simulator's own but the Jacobians are those of a step
        with that smoothing, so they feel a contact before it is made.
        """
        controls, scene = self._single("linearize", state, u), self._scene_with(smoothing)
        gradients.require_room_for_jacobians(len(scene.bodies))
        store = self._runners.take()
        following, converged = self._step_in(store, scene, state, controls, True)
        matrices = gradients.jacobians_in(store, len(scene.bodies))
        self._runners.idle.append(store)
        return Linearization(
            following if scene is self._scene else self.step(state, u), *matrices, converged
        )

    def backward(
        self,
        run: Trajectory,
        cotangent: ArrayLike,
        *,
        smoothing: float | None = None,
        progress: Progress = False,
    ) -> Gradient:
        """The gradient of a loss, from its (T + 1, 12n) derivatives by each state of a rollout.

        `smoothing` is as in `linearize`. For a batch, each rollout has a gradient of its own.
        """
        if not isinstance(run, Trajectory):
            raise ValueError(f"run must be the result of rollout, not {run!r}")
        if run._origin != self._scene.fingerprint:
            raise ValueError(
                "run comes from another simulator: call backward on the one that made it"
            )
        shape = (*run.q.shape[:-2], 12 * self._pose_shape[0])
        given = checks.array(
            "cotangent", cotangent, *dict.fromkeys([shape, shape[-2:]]), copy=False
        )
        seeds = given if given.shape == shape else np.tile(given, (shape[0], 1, 1))
        scene, threads = self._scene_with(smoothing), self._threads or core_count()
        return gradients.backward(scene, self._runners, threads, run, seeds, progress)

    def _scene_with(self, smoothing: float | None) -> Scene:
        scene, smoothed = self._scene, self._smoothed
        if smoothing is None:
            return scene
        options = replace(scene.options, smoothing=checks.number("smoothing", smoothing, 0))
        if smoothed.options != options:
            smoothed = self._smoothed = Scene(
                scene.bodies, scene.statics, scene.parameters, options
            )
        return smoothed

    def _checked_control(self, u: ArrayLike | None) -> Array:
        if u is None:
            return NOTHING
        if type(u) is np.ndarray and u.shape == self._twist_shape and u.dtype == np.float64:
            flat = u.ravel()  # the common case, in a fifth of the time
            if dasum(flat) < checks.LARGEST:
                return flat
        return checks.array("u", u, self._twist_shape, ("batch", *self._twist_shape))

    def _single(self, method: str, state: State, u: ArrayLike | None) -> Array:
        controls = self._checked_control(u)
        if checked_state(self._scene, state)._q.ndim > 2 or controls.ndim > 2 or self._scene.batch:
            raise ValueError(
                f"{method} takes no batch: call it for one state, u and set of parameters"
            )
        return controls

    def _step_in(
        self, store: Store, scene: Scene, state: State, controls: Array, recording: bool
    ) -> tuple[State, bool]:
        """The next state, and whether the step went without trouble."""
        q, v, report = np.empty(self._pose_shape), np.empty(self._twist_shape), np.empty(1, REPORT)
        first = scene.models, state._q, state._v, state._traces, NO_STARTS
        status, length = store.call(roll, *first, controls, q, v, report, 1, 0, recording)
        if status == DIVERGED:
            raise diverged("this step")
        if status == TROUBLED:
            self._alarm.check(report)
        return new_state(q, v, store.first("log", length), NO_STARTS, report), status != TROUBLED

    def _rollout(
        self, state: State, controls: Array | None, steps: int, progress: Progress
    ) -> Trajectory:
        scene, threads = self._scene, self._threads or core_count()
        run = forward.rollout(
            scene, self._runners, threads, checked_state(scene, state), controls, steps, progress
        )
        self._alarm.check(run._reports)
        return run
