"""Batches of rollouts and gradients, spread over the workers of a dask.distributed client."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from geometry import checks
from geometry.checks import Array
from geometry.extras import require_extra
from simulator.bridges.chunks import Chunk, Loss, joined_gradients, joined_rollouts, motion_in
from simulator.execution import require_memory
from simulator.forward import Feedbacks, Inputs, first_state
from simulator.gradients import Gradient
from simulator.inputs import checked_sequences
from simulator.progress import Progress, shown
from simulator.simulator import Simulator, model_of
from simulator.state import State
from simulator.trajectory import Trajectory

require_extra("cluster", "simulator.cluster", "distributed")

from distributed import Client, as_completed  # noqa: E402

__all__ = ["Cluster"]

Result = TypeVar("Result")

_CHUNKS_PER_THREAD = 4  # so that a fast worker takes on more, and a lost one costs little
_BODY_STEPS_PER_CHUNK = 10_000  # a few MB to send: dask warns of a task above 10 MB


class Cluster(Simulator):
    """A `Simulator` whose batches run on a client's workers, with the same bits as `sim` gives.

    Whatever is no batch, only one step long, or a closed loop, runs in this process. Every worker
    needs the same version of tangency. Once the client is closed, a batch raises a `ValueError`.
    For `backward` the rollouts travel to the workers, which `gradient` avoids.

    Args:
        client: A blocking `distributed.Client`.
        sim: The simulator whose world, options and parameters it takes.

    Raises:
        ValueError: The client is asynchronous.
    """

    def __init__(self, client: Client, sim: Simulator) -> None:
        if not isinstance(client, Client) or client.asynchronous:
            raise ValueError(f"client must be a blocking distributed.Client, not {client!r}")
        model_of(sim)
        vars(self).update(vars(sim))
        self._client = client

    def gradient(
        self,
        loss: Loss,
        state: State,
        controls: ArrayLike | None = None,
        wrenches: ArrayLike | None = None,
        *,
        steps: int | None = None,
        smoothing: float | None = None,
        progress: Progress = False,
    ) -> tuple[Array, Gradient]:
        """Roll out a batch and differentiate it. The rollouts themselves stay on the workers.

        Args:
            loss: It takes one rollout, and returns a number and the (T + 1, 2N) cotangent that
                `backward` takes. A body cotangent may follow, and the first may then be None.
            state: The first state, or a batch of them.
            controls: (T, n, 6), or with joints (T, motors), or a batch of those.
            wrenches: (T, n, 6) forces (N) and torques (N m), or a batch of those.
            steps: T. It is needed only without `controls` and `wrenches`.
            smoothing: It smooths only the derivatives (m), as in `Simulator.backward`.
            progress: True for a bar, or a function of the steps done and the steps in all.

        Returns:
            The (batch,) losses, and the batch of their gradients.

        Raises:
            ValueError: Nothing is a batch, nothing gives T, or the client is closed.
            FloatingPointError: A state or a gradient overflowed.

        Warns:
            ContactWarning: A step took the fallback, has a wedged body, or bounded its work in a
                pile.
        """
        if not callable(loss):
            raise ValueError(f"loss must be a function of one rollout, not {loss!r}")
        given, length = checked_sequences(self._layout, controls, wrenches, steps)
        batch, checked = self._model.batch_of(state, *given), _checked_smoothing(smoothing)
        if batch is None:
            raise ValueError(
                "state, controls, wrenches and parameters hold no batch to spread: "
                "give State.stack([state]), or use rollout and backward"
            )
        first = first_state(self._model, state, batch)

        def task(chunk: slice) -> Callable[[], tuple[Array, Gradient, Any]]:
            return partial(Chunk(self._model, first, given, length, chunk).gradient, loss, checked)

        values, parts, troubles = zip(*self._spread(task, batch, length, progress), strict=True)
        self._alarm.check(reports := np.concatenate(troubles))
        self._alarm.check_for_derivative(reports)
        return np.concatenate(values), joined_gradients(list(parts))

    def _rollout(
        self,
        state: State,
        inputs: Inputs,
        steps: int,
        progress: Progress,
        feedback: Feedbacks = None,
    ) -> Trajectory:
        batch, model = self._model.batch_of(state, *inputs), self._model
        if batch is None or steps <= 1 or feedback:
            return super()._rollout(state, inputs, steps, progress, feedback)
        size = 8 * batch * (steps + 1) * self._layout.state_size
        require_memory(size, f"a batch of {batch} rollouts", "split it up, or use gradient")
        first = first_state(model, state, batch)
        motions = self._spread(
            lambda chunk: Chunk(model, first, inputs, steps, chunk).rollout,
            batch,
            steps,
            progress,
        )
        run = joined_rollouts(model, first, inputs, motions)
        self._alarm.check(run._reports)
        return run

    def _backward(
        self,
        run: Trajectory,
        seeds: tuple[Array, Array | None],
        smoothing: float | None,
        progress: Progress,
        feedback: Feedbacks = None,
    ) -> Gradient:
        if run.q.ndim == 3 or len(run) <= 2 or feedback:
            return super()._backward(run, seeds, smoothing, progress, feedback)
        batch, steps, inputs = len(run.q), len(run) - 1, (run._controls, run._wrenches)
        (on_states, on_bodies), checked = seeds, _checked_smoothing(smoothing)
        self._alarm.check_for_derivative(run._reports)

        def task(chunk: slice) -> Callable[[], Gradient]:
            part = Chunk(self._model, run[0], inputs, steps, chunk)
            own = on_states[chunk], None if on_bodies is None else on_bodies[chunk]
            return partial(part.backward, motion_in(run, chunk), own, checked)

        return joined_gradients(self._spread(task, batch, steps, progress))

    def _spread(
        self,
        task: Callable[[slice], Callable[[], Result]],
        batch: int,
        steps: int,
        progress: Progress,
    ) -> list[Result]:
        """Each chunk's result, in order.

        A task holds all of its input. So the scheduler can run it again if a worker is lost, which
        it could not with scattered data.
        """
        if self._client.status != "running":
            raise ValueError(
                f"the dask client is {self._client.status}: make a new Client and a new Cluster, "
                "or keep the work inside its `with` block"
            )
        threads = max(sum(self._client.nthreads().values()), 1)
        by_size = batch * steps * self._layout.body_count // _BODY_STEPS_PER_CHUNK
        count = min(max(_CHUNKS_PER_THREAD * threads, by_size), batch)
        chunks = [slice(*ends) for ends in pairwise(i * batch // count for i in range(count + 1))]
        pending, results, done = {}, {}, 0
        try:
            for chunk in chunks:
                pending[self._client.submit(task(chunk), pure=False)] = chunk
            with shown(progress, batch * steps, "Stepping") as show:
                for future in as_completed(pending, loop=self._client.loop):
                    results[pending[future].start] = future.result()
                    chunk = pending.pop(future)
                    future.release()
                    show(done := done + (chunk.stop - chunk.start) * steps)
        finally:
            if pending:  # after an error or Ctrl-C
                self._client.cancel(list(pending))
        return [results[chunk.start] for chunk in chunks]


def _checked_smoothing(smoothing: float | None) -> float | None:
    return None if smoothing is None else checks.number("smoothing", smoothing, 0)
