"""The entries of a control, and the coordinates of a state, that a user chooses by name."""

from collections.abc import Iterable, Mapping

import numpy as np

from geometry.checks import Array
from simulator.body_fields import AXES
from simulator.layout import Places
from simulator.model import Model
from simulator.world import choices

Names = str | Iterable[str]
# A name, several names, or for each name some of "x", "y", "z", "rx", "ry" and "rz", or None.
Selection = Names | Mapping[str, Names | None]
Axes = dict[str, int]  # the place of each axis that can move


def listed(argument: str, names: Names) -> list[str]:
    if isinstance(names, Mapping):
        raise ValueError(f"{argument} is {names!r}: list names only, without axes")
    return [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)


def control_places(model: Model, argument: str, selection: Selection | None) -> Places:
    """In a flattened control: of motors, or without joints of bodies' axes. None takes all."""
    if not model.layout.jointed:
        return tangent_places(model, argument, selection)
    motors = model.layout.motor_names
    if not motors:
        raise ValueError("sim has joints but no motor, so u is empty: add one with add_motor")
    names = motors if selection is None else listed(argument, selection)
    for name in names:
        if not isinstance(name, str) or name not in motors:
            raise ValueError(
                f"{argument} holds {name!r}, which is no motor's name: {choices(motors)}"
            )
    return _distinct(argument, selection, [motors.index(name) for name in names], "motor")


def control_bounds(model: Model, places: Places) -> tuple[Array, Array]:
    """The least and the greatest value of these entries of a control that still has an effect."""
    bounds = np.tile([-np.inf, np.inf], (model.layout.control_size, 1))
    servos = np.atleast_2d(model.parameters.kp + model.parameters.kd).max(0, initial=0) > 0
    for i, motor in enumerate(model.mechanism.motors):
        if motor.max_force is not None and motor.gear and not servos[i]:
            most = motor.max_force / abs(motor.gear)
            if most * abs(motor.gear) > motor.max_force:  # by rounding, and there the slope is 0
                most = np.nextafter(most, 0)
            bounds[i] = -most, most
        if motor.limits is not None:
            bounds[i] = bounds[i].clip(*motor.limits)
    return bounds[places, 0], bounds[places, 1]


def tangent_places(model: Model, argument: str, selection: Selection | None) -> Places:
    """Among the positions: of joints, and of bodies without a parent. None takes all.

    A bare name takes every axis that is not locked.
    """
    roots, joints = _root_axes(model), _joint_axes(model)
    if selection is None:
        everything = [i for axes in (*roots.values(), *joints.values()) for i in axes.values()]
        return _distinct(argument, selection, everything, "axis")
    if not isinstance(selection, Iterable):
        raise ValueError(
            f"{argument} must be a name, a list of names, or a dict such as "
            f"{{{model.bodies[0].name!r}: ('x', 'y')}}, not {selection!r}"
        )
    places = []
    for name in [selection] if isinstance(selection, str) else selection:
        axes = _axes_of(model, argument, name, roots, joints)
        chosen = selection[name] if isinstance(selection, Mapping) else None
        for axis in axes if chosen is None else listed(argument, chosen):
            if not isinstance(axis, str) or axis not in axes:
                cure = "give None for it" if "" in axes else f"choose among {', '.join(axes)}"
                raise ValueError(f"{argument} holds the axis {axis!r} of {name!r}: {cure}")
            places.append(axes[axis])
    return _distinct(argument, selection, places, "axis")


def named_places(model: Model, places: Places) -> dict[str, list[str]]:
    """The selection for which `tangent_places` gives these. A joint's only axis is left out."""
    owners = {
        place: (name, axis)
        for name, axes in (*_root_axes(model).items(), *_joint_axes(model).items())
        for axis, place in axes.items()
    }
    selection: dict[str, list[str]] = {}
    for name, axis in map(owners.__getitem__, places.tolist()):
        selection.setdefault(name, []).extend(filter(None, [axis]))
    return selection


def _root_axes(model: Model) -> dict[str, Axes]:
    roots = [model.bodies[row] for row in model.layout.roots]
    return {
        body.name: {a: int(i) for a, i in zip(AXES, places, strict=True) if a not in body.lock}
        for body, places in zip(roots, model.layout.root_places, strict=True)
    }


def _joint_axes(model: Model) -> dict[str, Axes]:
    """A joint's only axis has no name."""
    layout = model.layout
    return {
        name: dict(
            zip(
                AXES[3:] if joint.dofs == 3 else [""],
                layout.joint_places[layout.joint(name).v].tolist(),
                strict=True,
            )
        )
        for name, joint in layout.joints.items()
        if joint.dofs
    }


def _axes_of(
    model: Model, argument: str, name: str, roots: dict[str, Axes], joints: dict[str, Axes]
) -> Axes:
    if not model.layout.jointed:
        model.layout.row(name)
    if not isinstance(name, str) or not (name in roots or name in joints):
        raise ValueError(
            f"{argument} holds {name!r}, which is neither a joint with a coordinate nor a body "
            f"without a parent: {choices([*joints, *roots])}"
        )
    if name in roots and name in joints:
        raise ValueError(f"{argument} holds {name!r}, which is a joint and a body: rename one")
    return roots[name] if name in roots else joints[name]


def _distinct(argument: str, selection: Selection | None, places: list[int], what: str) -> Places:
    if not places or len(set(places)) < len(places):
        raise ValueError(
            f"{argument} must name at least one {what}, and none twice, not {selection!r}"
        )
    return np.array(places)
