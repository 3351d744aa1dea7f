"""The sizes that are natural to a world, so that tuning needs none from the user."""

import numpy as np

from geometry.checks import SMALLEST, Array
from integrators.model import MOTOR
from integrators.tolerances import EARTH_GRAVITY
from simulator.control.policies import Commands, Policy
from simulator.model import Model
from simulator.selection import control_bounds

_NEAR_SHARE, _NEAR_ANGLE = 1 / 3, 0.2  # of the smallest body, and in radians


def nearby(model: Model) -> Array:
    """(2N,) a change of each tangent coordinate that leaves a state in the same neighbourhood.

    A velocity's is the one that makes its position's in one step.
    """
    layout, sizes = model.layout, np.full(model.layout.dofs, _NEAR_ANGLE)
    sizes[layout.root_places[:, :3]] = length = _NEAR_SHARE * model.smallest_extent
    for name, joint in layout.joints.items():
        if joint.kind == "prismatic":
            sizes[layout.joint_places[layout.joint(name).v]] = length
    return np.r_[sizes, sizes / model.options.dt]


def control_scales(model: Model, policy: Policy | None = None) -> Array:
    """For each entry of the flattened control: its limit, or else one that has a strong effect."""
    scales = _motor_scales(model) if model.layout.jointed else _wrench_scales(model)
    if isinstance(policy, Commands):
        limits, places = policy._architecture.limits, policy._architecture.actuated
        scales[places] = np.where(limits < np.inf, limits, scales[places])
    return scales


def _wrench_scales(model: Model) -> Array:
    """Each body's weight on Earth. A kinematic one gets the speed of a fall through its radius."""
    records = model._body_records[0, : len(model.bodies)]
    radius, weight = records["gyration"], EARTH_GRAVITY * records["mass"]
    speed = np.sqrt(EARTH_GRAVITY * radius)
    pairs = np.where(records["kinematic"], [speed, speed / radius], [weight, weight * radius])
    return pairs.T.repeat(3, axis=1).ravel()


def _motor_scales(model: Model) -> Array:
    """Half of each range. Without one, a servo gets 1, and a plain motor the force that speeds
    its joint up as gravity would."""
    layout, joints, scales = model.layout, model.joint_records[0], []
    motors = np.flatnonzero(model.constraint_records[0]["kind"] == MOTOR)
    for index in motors[np.argsort(model.constraint_records[0]["number"][motors])]:
        motor, term = model.constraint_records[0, index], model.constraint_terms[index][0]
        (joint,) = joints[joints["child"] == term["body"]]
        effort = joint["most_inertia"] * EARTH_GRAVITY / joint["length"]
        is_servo, lever = motor["kp"] + motor["kd"] > 0, abs(term["factor"] * motor["gear"]) or 1.0
        scales.append(1.0 if is_servo else effort / lever)
    lower, upper = control_bounds(model, np.arange(layout.control_size))
    return np.where(upper - lower < np.inf, np.maximum(upper - lower, SMALLEST) / 2, scales)
