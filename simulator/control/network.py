"""A small neural network as a policy."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from geometry import checks
from geometry.tree import NONE
from simulator.control.policies import Commands
from simulator.selection import Selection, control_bounds, tangent_places
from simulator.simulator import Simulator
from simulator.state import State


class NeuralNetwork(Commands):
    """Dense layers with tanh between them, from `state.minus(reference)` to the controls.

    θ holds each layer's matrix by rows, with the biases as its last column. A robot's floating base
    has its velocity observed in its own axes.

    Args:
        sim: The simulator whose bodies or motors it drives.
        actuated: As in `LinearFeedback`.
        observed: As in `LinearFeedback`.
        hidden: The width of each layer but the last.
        reference: By default the simulator's first positions, at rest.
        limit: The largest control, as in `LinearFeedback`. By default each motor keeps within its
            own range.
        without_position: What is observed by its velocity alone, in the form of `observed`. By
            default it is the x and y of a floating base, so that a gait is the same anywhere. `()`
            leaves nothing out.

    Raises:
        ValueError: `hidden` is empty, a name or an axis is unknown, or a limit is not positive.
    """

    def __init__(
        self,
        sim: Simulator,
        actuated: Selection | None = None,
        observed: Selection | None = None,
        *,
        hidden: Sequence[int] = (64, 64),
        reference: State | None = None,
        limit: ArrayLike | None = None,
        without_position: Selection | None = None,
    ) -> None:
        super().__init__(sim, actuated, limit)
        layout, places = self._layout, self._architecture.actuated
        if not isinstance(hidden, Sequence) or not hidden:
            raise ValueError(
                f"hidden must list one or more widths, such as (64, 64), not {hidden!r}"
            )
        widths = np.array([*(checks.count("hidden", width, 1) for width in hidden), len(places)])
        poses = moving = tangent_places(self._model, "observed", observed)
        base = next(iter(layout.topology.floating_trees()), NONE)
        if without_position is None:
            left_out = layout.root_places[layout.roots == base, :2]
        elif without_position:
            left_out = tangent_places(self._model, "without_position", without_position)
        else:
            left_out = np.zeros(0, np.intp)
        poses = poses[~np.isin(poses, left_out)]
        self._set_architecture(
            reference, base=base, observed=np.r_[poses, layout.dofs + moving], widths=widths
        )
        if limit is None:
            lower, upper = control_bounds(self._model, places)
            bounded = upper - lower < np.inf
            centres = np.where(bounded, lower, 0) / 2 + np.where(bounded, upper, 0) / 2
            self._set_architecture(
                None, centres=centres, limits=np.maximum(upper - lower, checks.SMALLEST) / 2
            )
