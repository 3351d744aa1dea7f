"""The checks of what is asked of an arm's planners."""

import numpy as np

from planning.arms.clearances import Clearances
from simulator import Simulator, State
from simulator.forward import first_state
from simulator.model import Model
from simulator.simulator import model_of

SAME = 1e-6  # m or rad: as much as the simulator lets a joint pass its limit


def jointed_model(sim: Simulator) -> Model:
    if (model := model_of(sim)).batch is not None:
        raise ValueError("sim has a batch of parameters: plan for one member at a time")
    if not model.layout.joint_v_size:
        raise ValueError(
            "sim has no joint that moves: add a robot, or plan a free body with Problem"
        )
    return model


def single_state(model: Model, name: str, state: State) -> State:
    """With its links where this model puts them."""
    try:
        model.checked_state(state)
    except ValueError as error:
        raise ValueError(str(error).replace("state", name, 1)) from None
    if state.q.ndim > 2:
        raise ValueError(f"{name} is a batch of {len(state.q)}: plan for one state at a time")
    return first_state(model, state, None)


def require_lawful(model: Model, name: str, state: State) -> None:
    def value(joint: str) -> float:
        return float(state.joint_q[model.layout.joint(joint).q][0])

    for joint in model.layout.joints.values():
        if (
            joint.limits
            and not joint.limits[0] - SAME <= value(joint.name) <= joint.limits[1] + SAME
        ):
            raise ValueError(
                f"the {name} has joint {joint.name!r} at {value(joint.name):g}, beyond its limits "
                f"{joint.limits}: move it within them"
            )
    for coupling in model.mechanism.couplings:
        wanted = coupling.ratio * value(coupling.leader) + coupling.offset
        if abs(value(coupling.joint) - wanted) > 10 * SAME:
            raise ValueError(
                f"the {name} has joint {coupling.joint!r} at {value(coupling.joint):g}, but it "
                f"follows {coupling.leader!r}: make it {wanted:g}"
            )


def require_clear(clearances: Clearances, ends: np.ndarray) -> None:
    for name, excesses in zip(("start", "goal"), clearances.excesses(ends), strict=True):
        if excesses.min(initial=0) < -clearances.tolerance / 2:
            margin = clearances.margins[pair := int(excesses.argmin())]
            raise ValueError(
                f"the {name} is in collision: {clearances.names(pair)} are "
                f"{excesses[pair] + margin:.4g} m apart, and their margin is {margin:g} m. Move "
                "one of them, or lower the margin. If the robot holds one, name it in carrying"
            )
