"""Policy files: a supplied policy and its θ, with bodies, joints and motors by their names."""

import os
import reprlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geometry import checks
from geometry.checks import Array
from geometry.tree import NONE
from scenes.files import limits, syntax
from scenes.files.source import checked_source, loading
from scenes.files.tables import Table, top_table
from scenes.files.toml_writing import section
from simulator import Simulator, State
from simulator.control import Impedance, LinearFeedback, NeuralNetwork, Policy, Spline
from simulator.control.policies import Commands
from simulator.model import Model
from simulator.selection import named_places
from simulator.simulator import layout_of, model_of
from viewer.export.destination import checked_destination, replacing

_COMMAND_KEYS = "actuated", "centres", "limits"
_KEYS = {
    "LinearFeedback": (*_COMMAND_KEYS, "observed"),
    "NeuralNetwork": (*_COMMAND_KEYS, "observed", "hidden", "base", "without_position"),
    "Spline": (*_COMMAND_KEYS, "duration", "knots"),
    "Impedance": ("body", "duration", "knots", "stiffness", "angular_stiffness"),
}


def save_policy(path: str | os.PathLike[str], policy: Policy, theta: ArrayLike) -> None:
    """Write a file from which `load_policy` makes the same policy, to the last bit.

    A file that is already there is replaced, but only once the new one is complete.

    Args:
        path: It ends in `.toml`.
        policy: A `LinearFeedback`, a `NeuralNetwork`, a `Spline` or an `Impedance`.
        theta: (size,) its parameters.

    Raises:
        ValueError: The path has another ending or cannot be written, the policy is of another class
            or has a batch of references, or `theta` has another length.
    """
    target = checked_destination(path, (".toml",))
    if type(policy) not in (LinearFeedback, NeuralNetwork, Spline, Impedance):
        raise ValueError(
            f"policy must be one of {', '.join(_KEYS)}, not {reprlib.repr(policy)}: "
            "for a class of your own, keep theta with numpy.save"
        )
    values = {"format": limits.FORMAT, "policy": type(policy).__name__, **_arguments(policy)}
    text = section("", values | {"theta": checks.array("theta", theta, (policy.size,)).tolist()})
    limits.require_at_most(limits.MAX_SCENE_BYTES, len(text), "bytes", "use fewer parameters")
    with replacing(target) as file:
        file.write(text.encode())


def load_policy(path: str | os.PathLike[str], sim: Simulator) -> tuple[Policy, Array]:
    """Read a policy file.

    Args:
        path: A `.toml` from `save_policy`.
        sim: Any simulator that has the names which the policy uses.

    Returns:
        The policy, and its (size,) θ.

    Raises:
        FileNotFoundError: There is no such file.
        ValueError: It is no valid policy file, or `sim` lacks one of its names.
    """
    source = checked_source(path, "policy file")
    model_of(sim)
    with loading(source):
        size = source.stat().st_size
        limits.require_at_most(limits.MAX_SCENE_BYTES, size, "bytes", "check the path")
        with top_table(syntax.text_in(source)) as top:
            return _read(top, sim)


def _arguments(policy: Policy) -> dict[str, Any]:
    values: dict[str, Any] = {}
    if isinstance(policy, Spline | Impedance):
        values = {"duration": policy._basis.duration, "knots": policy._basis.count}
    if isinstance(policy, Impedance):
        linear, angular = policy._stiffness.tolist()
        body = policy._model.bodies[policy._row].name
        return values | {"body": body, "stiffness": linear, "angular_stiffness": angular}
    assert isinstance(policy, Commands)
    model, own, layout = policy._model, policy._architecture, policy._layout
    if layout.jointed:
        values["actuated"] = [{"name": layout.motor_names[i]} for i in own.actuated]
    else:
        values["actuated"] = _tables(named_places(model, own.actuated))
    values |= {"centres": own.centres.tolist(), "limits": own.limits.tolist()}
    velocities = own.observed[own.observed >= layout.dofs] - layout.dofs
    if isinstance(policy, NeuralNetwork):
        values |= {"hidden": own.widths[:-1].tolist(), "base": _base(policy)}
        left_out = np.setdiff1d(velocities, own.observed)
        values["without_position"] = _tables(named_places(model, left_out))
    if not isinstance(policy, Spline):
        if own.reference.q.ndim == 3:
            raise ValueError("policy has a batch of references: make it again with one of them")
        values["observed"] = _tables(named_places(model, velocities))
        reference = _arrays(own.reference)
        for table in values["observed"]:
            parts = _parts(model, table["name"], reference)
            table |= {key: part.tolist() for key, part in parts.items()}
    return values


def _tables(selection: dict[str, list[str]]) -> list[dict[str, Any]]:
    return [{"name": name} | ({"axes": axes} if axes else {}) for name, axes in selection.items()]


def _base(network: NeuralNetwork) -> str:
    row = network._architecture.base
    return "" if row == NONE else network._model.bodies[row].name


def _arrays(state: State) -> dict[str, Array]:
    return {name: np.array(getattr(state, name)) for name in ("q", "v", "joint_q", "joint_v")}


def _parts(model: Model, name: str, arrays: dict[str, Array]) -> dict[str, Array]:
    """Views of a body's or a joint's."""
    layout = model.layout
    if name in layout.joints and layout.joints[name].dofs:
        q, v = layout.joint(name)
        return {"position": arrays["joint_q"][q], "velocity": arrays["joint_v"][v]}
    return {"position": arrays["q"][layout.row(name)], "velocity": arrays["v"][layout.row(name)]}


def _read(top: Table, sim: Simulator) -> tuple[Policy, Array]:
    with top.blamed():
        if "policy" not in top:
            raise ValueError("it has no key 'policy': write a policy file with save_policy")
        limits.require_known_format(top["format"])
        if (kind := top.text("policy")) not in _KEYS:
            raise ValueError(f"policy is {kind!r}: choose among {', '.join(_KEYS)}")
        top.allow(("format", "policy", "theta", *_KEYS[kind]))
        theta = top.rows("theta")
        if "knots" in _KEYS[kind] and checks.count("knots", top.numbers("knots")) > len(theta):
            raise ValueError(f"knots is {top['knots']}, but theta is shorter: save it again")
        policy: Policy
        if kind == "Impedance":
            numbers = {key: top.numbers(key) for key in _KEYS[kind][1:]}
            policy = Impedance(sim, top.text("body"), **numbers)
        else:
            policy = _commands(top, kind, sim)
        return policy, checks.array("theta", theta, (policy.size,))


def _commands(top: Table, kind: str, sim: Simulator) -> Commands:
    axes = _selection(top, "actuated", ())
    actuated = list(axes) if layout_of(sim).jointed else axes
    policy: Commands
    if kind == "Spline":
        policy = Spline(sim, actuated, top.numbers("duration"), top.numbers("knots"))
    else:
        observed = _selection(top, "observed", ("position", "velocity"))
        if kind == "LinearFeedback":
            policy = LinearFeedback(sim, actuated, observed)
        else:
            hidden, left_out = top.numbers("hidden"), _selection(top, "without_position", ())
            policy = NeuralNetwork(
                sim, actuated, observed, hidden=hidden, without_position=left_out
            )
            if top.text("base") != _base(policy):
                raise ValueError(
                    f"base is {top['base']!r}, but this world's first floating base is "
                    f"{_base(policy)!r}: add the robots in the same order, and as floating"
                )
        policy._set_architecture(_reference(top, sim))
    shape = policy._architecture.actuated.shape
    largest = np.array(top.numbers("limits"), float)
    if largest.shape != shape or not (largest > 0).all():
        raise ValueError(f"limits must be {shape[0]} numbers above 0, or inf, not {top['limits']}")
    centres = checks.array("centres", top.numbers("centres"), shape)
    policy._set_architecture(None, centres=centres, limits=largest)
    return policy


def _selection(top: Table, key: str, more_keys: tuple[str, ...]) -> dict[str, list[str] | None]:
    selection: dict[str, list[str] | None] = {}
    for table in top.tables(key):
        table.allow(("name", "axes", *more_keys))
        if (name := table.text("name")) in selection:
            raise table.fault("name", f"{name!r} stands twice: give it once")
        selection[name] = table.words("axes") if "axes" in table else None
    return selection


def _reference(top: Table, sim: Simulator) -> State:
    arrays = _arrays(first := sim.initial_state())
    for table in top.tables("observed"):
        with table.blamed():
            for key, part in _parts(model_of(sim), table["name"], arrays).items():
                part[:] = checks.array(key, table.numbers(key), part.shape)
    return first.replace(**arrays)
