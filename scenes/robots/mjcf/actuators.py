"""An MJCF's actuators as motors whose `u` is MuJoCo's `ctrl`.

    force = gain ctrl + b₁ L + b₂ L′,        L = gear Σ coefficient q

With s = −b₁ / gain that is a servo of s L. Its force is divided by s, since s multiplies it again.
"""

from collections import Counter
from typing import Any

import mujoco
import numpy as np

from scenes.robots.mjcf.model import Mjcf, kind_of
from simulator import World


def add_actuators(mjcf: Mjcf, world: World) -> None:
    tendons = [_transmission(mjcf, i) for i in range(len(mjcf.actuators))]
    uses = Counter(joint for factors in tendons for joint in factors)
    for actuator, factors in enumerate(tendons):
        scale, law = _law(mjcf, actuator, _force_range(mjcf, actuator, factors, uses))
        driven = {mjcf.joints[joint]: scale * factor for joint, factor in factors.items()}
        (first, factor), *others = driven.items()
        if not others and "gear" in law:
            most = law["max_force"]
            law |= {
                "gear": law["gear"] * factor,
                "max_force": most * abs(factor) if factor else most,
            }
        plain = not others and (factor == 1 or "gear" in law)
        world.add_motor(first if plain else driven, mjcf.actuators[actuator], **law)


def _refusal(mjcf: Mjcf, actuator: int, what: str) -> ValueError:
    return ValueError(
        f"actuator {mjcf.actuators[actuator]!r} {what}, which tangency lacks: remove it, or "
        "replace it with a motor, position or velocity actuator of a hinge, slide or fixed tendon"
    )


def _transmission(mjcf: Mjcf, actuator: int) -> dict[int, float]:
    """The factor of each joint in L."""
    model = mjcf.model
    kind, target = (
        kind_of(mujoco.mjtTrn, model.actuator_trntype[actuator]),
        model.actuator_trnid[actuator, 0],
    )
    gear, factors = model.actuator_gear[actuator, 0], dict[int, float]()
    if kind == "tendon":
        for wrap in model.tendon_adr[target] + np.arange(model.tendon_num[target]):
            if model.wrap_type[wrap] != mujoco.mjtWrap.mjWRAP_JOINT:
                raise _refusal(mjcf, actuator, "pulls a spatial tendon")
            joint = int(model.wrap_objid[wrap])
            factors[joint] = factors.get(joint, 0) + gear * model.wrap_prm[wrap]
        return factors
    if not kind.startswith("joint"):
        raise _refusal(mjcf, actuator, f"has a {kind} transmission")
    if (joint_kind := kind_of(mujoco.mjtJoint, model.jnt_type[target])) in ("ball", "free"):
        raise _refusal(mjcf, actuator, f"drives a {joint_kind} joint")
    return {int(target): gear}


def _force_range(
    mjcf: Mjcf, actuator: int, factors: dict[int, float], uses: Counter[int]
) -> tuple[float, float]:
    """Its own, within that of any joint that it alone drives."""
    model, lower, upper = mjcf.model, -np.inf, np.inf
    if model.actuator_forcelimited[actuator]:
        lower, upper = model.actuator_forcerange[actuator]
    for joint, factor in factors.items():
        if model.jnt_actfrclimited[joint] and uses[joint] == len(factors) == 1 and factor:
            lower, upper = np.clip((lower, upper), *sorted(model.jnt_actfrcrange[joint] / factor))
        elif model.jnt_actfrclimited[joint]:
            mjcf.notes.add("The actuatorfrcrange of shared joints is left out", mjcf.joints[joint])
    return lower, upper


def _law(mjcf: Mjcf, actuator: int, forces: tuple[float, float]) -> tuple[float, dict[str, Any]]:
    """s, and the arguments of `add_motor`."""
    model, name = mjcf.model, mjcf.actuators[actuator]
    gain, stiffness, damping = _coefficients(mjcf, actuator)
    limits = np.array([-np.inf, np.inf])
    if model.actuator_ctrllimited[actuator] and mjcf.enabled("clampctrl"):
        limits = model.actuator_ctrlrange[actuator]
    most, lopsided = max(map(abs, forces)), forces[0] != -forces[1]
    if stiffness or damping:
        if lopsided:
            mjcf.notes.add("A servo's force range is made symmetric", name)
        scale = (stiffness or damping) / gain
        law = {"kp": stiffness / scale**2, "kd": damping / scale**2, "max_force": most / abs(scale)}
    else:
        scale, law = 1.0, {"gear": gain, "max_force": most}
        if lopsided and gain:
            low, high = sorted(end / gain for end in forces)
            limits = limits.clip(low, high)
    return scale, law | {"limits": None if np.isinf(limits).all() else limits}


def _coefficients(mjcf: Mjcf, actuator: int) -> tuple[float, float, float]:
    """gain, −b₁ and −b₂"""
    model = mjcf.model
    dynamics = kind_of(mujoco.mjtDyn, model.actuator_dyntype[actuator])
    gain_kind = kind_of(mujoco.mjtGain, model.actuator_gaintype[actuator])
    bias_kind = kind_of(mujoco.mjtBias, model.actuator_biastype[actuator])
    if dynamics.startswith("filter"):
        mjcf.notes.add(
            "Actuators follow u at once, without their filters", mjcf.actuators[actuator]
        )
    elif dynamics != "none":
        raise _refusal(mjcf, actuator, f"has {dynamics} dynamics")
    if gain_kind != "fixed" or bias_kind not in ("none", "affine"):
        raise _refusal(
            mjcf, actuator, f"has a gain of type {gain_kind} and a bias of type {bias_kind}"
        )
    if model.actuator_plugin[actuator] >= 0:
        raise _refusal(mjcf, actuator, "is a plugin")
    gain = model.actuator_gainprm[actuator, 0]
    offset, stiffness, damping = -model.actuator_biasprm[actuator, :3] * (bias_kind == "affine")
    if offset or min(stiffness, damping) < 0 or (not gain and (stiffness or damping)):
        raise _refusal(mjcf, actuator, "has a bias that is no servo's")
    group = model.actuator_group[actuator]
    if not mjcf.enabled("actuation") or (group >= 0 and model.opt.disableactuator >> group & 1):
        return 0.0, 0.0, 0.0
    return gain, stiffness, damping
