"""The numbers of a world that gradients reach, and that can change without a new world."""

from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from geometry import checks
from geometry.checks import Array
from geometry.shapes.sizing import resized, size_of
from simulator.body_fields import checked_inertia
from simulator.joints import Mechanism
from simulator.world import Body, Static


@dataclass(frozen=True, eq=False)
class Parameters:
    """The numbers that gradients reach, and that `Simulator.with_parameters` can change.

    There are n moving and s static bodies. In a batch, each field may have a leading axis.
    `World.add_body`, `add_joint` and `add_motor` say what each does.

    Attributes:
        mass: (n,) in kg.
        inertia: (n, 3, 3) about the centre of mass, in the body's axes (kg m²).
        friction: (n,) Coulomb's coefficients.
        restitution: (n,) from 0 to 1.
        linear_damping: (n,) in 1/s.
        angular_damping: (n,) in 1/s.
        size: (n, 3) the lengths (m) that a primitive's constructor takes, then zeros. A padded
            polygon has its radius, and any other shape has zeros only.
        static_friction: (s,) the `friction` of the static bodies. It is no coefficient of sticking.
        static_restitution: (s,) their `restitution`.
        static_size: (s, 3) their `size` (m).
        gravity: (3,) in m/s².
        center_of_mass: (n, 3) in the body's frame (m).
        rolling_friction: (n,) in metres.
        spinning_friction: (n,) in metres.
        static_rolling_friction: (s,) in metres.
        static_spinning_friction: (s,) in metres.
        joint_damping: Shaped as `joint_v`, in N m s/rad or N s/m.
        joint_friction: Shaped as `joint_v`, in N m or N.
        joint_stiffness: Shaped as `joint_v`, in N m/rad or N/m.
        armature: Shaped as `joint_v`, in kg m² or kg.
        kp: (motors,) in N m/rad or N/m.
        kd: (motors,) in N m s/rad or N s/m.
    """

    mass: Array
    inertia: Array
    friction: Array
    restitution: Array
    linear_damping: Array
    angular_damping: Array
    size: Array
    static_friction: Array
    static_restitution: Array
    static_size: Array
    gravity: Array
    center_of_mass: Array
    rolling_friction: Array
    spinning_friction: Array
    static_rolling_friction: Array
    static_spinning_friction: Array
    joint_damping: Array
    joint_friction: Array
    joint_stiffness: Array
    armature: Array
    kp: Array
    kd: Array


FRICTIONS = "friction", "rolling_friction", "spinning_friction"
MATERIAL = *FRICTIONS, "restitution"  # what static bodies have too
JOINT_FIELDS = {f"joint_{name}": name for name in ("damping", "friction", "stiffness")} | {
    "armature": "armature"
}
AXIS_COUNTS = {field.name: 1 for field in fields(Parameters)} | {
    "inertia": 3,
    "size": 2,
    "center_of_mass": 2,
    "static_size": 2,
}


def parameters_of(
    moving: tuple[Body, ...], static: tuple[Static, ...], gravity: Array, mechanism: Mechanism
) -> Parameters:
    def column(bodies: tuple[Static, ...], name: str, *shape: int) -> Array:
        values = [size_of(b.shape) if name == "size" else getattr(b, name) for b in bodies]
        return checks.frozen(np.reshape(values, (len(bodies), *shape)))

    plain = "mass", "linear_damping", "angular_damping", *MATERIAL
    centres = [body.centre for body in moving]
    of_dofs = [joint for joint in mechanism.joints for _ in range(joint.dofs)]
    return Parameters(
        inertia=column(moving, "inertia", 3, 3),
        size=column(moving, "size", 3),
        center_of_mass=checks.frozen(centres),
        static_size=column(static, "size", 3),
        gravity=gravity,
        kp=checks.frozen([motor.kp for motor in mechanism.motors]),
        kd=checks.frozen([motor.kd for motor in mechanism.motors]),
        **{
            name: checks.frozen([getattr(j, field) for j in of_dofs])
            for name, field in JOINT_FIELDS.items()
        },
        **{f"static_{name}": column(static, name) for name in MATERIAL},
        **{name: column(moving, name) for name in plain},
    )


def batch_size(parameters: Parameters) -> int | None:
    """None if no field has a leading axis."""
    lengths = {
        name: len(values)
        for name, values in vars(parameters).items()
        if values.ndim > AXIS_COUNTS[name]
    }
    if len(set(lengths.values())) > 1:
        raise ValueError(f"batches of parameters must be equally long, not {lengths}")
    return max(lengths.values(), default=None)


def changed(old: Parameters, bodies: tuple[Body, ...], changes: dict[str, ArrayLike]) -> Parameters:
    """New values, checked. Unless it is given too, inertia follows the mass and the size, and a
    centre of mass that was never given follows the size."""
    new = replace(
        old, **{name: _checked(old, bodies, name, values) for name, values in changes.items()}
    )
    batch_size(new)
    if "size" in changes and "center_of_mass" not in changes:
        new = replace(new, center_of_mass=_following_centres(new, bodies))
    if "inertia" in changes:
        return new
    inertia = old.inertia * mass_ratio(new.mass, old.mass)[..., None, None]
    if "size" in changes:
        shape = np.broadcast_shapes(inertia.shape[:-2], new.size.shape[:-1])
        inertia = np.broadcast_to(inertia, (*shape, 3, 3)).copy()
        sizes, masses = np.broadcast_to(new.size, (*shape, 3)), np.broadcast_to(new.mass, shape)
        for index in np.ndindex(shape):
            body = bodies[index[-1]]
            if body.inertia_from_shape and body.shape is not None:
                solid = resized(body.shape, sizes[index])
                inertia[index] = masses[index] / solid.volume * solid.inertia
    return replace(new, inertia=checks.frozen(inertia))


def mass_ratio(values: Array, mass: Array) -> Array:
    """1 where there is no mass, since such an inertia does not scale."""
    return np.where(mass > 0, values / np.where(mass > 0, mass, 1), 1)


def _following_centres(parameters: Parameters, bodies: tuple[Body, ...]) -> Array:
    sizes, centres = map(np.array, np.broadcast_arrays(parameters.size, parameters.center_of_mass))
    for index in np.ndindex(sizes.shape[:-1]):
        body = bodies[index[-1]]
        if body.center_of_mass is None and body.shape is not None:
            centres[index] = resized(body.shape, sizes[index]).centroid
    unchanged = (centres == parameters.center_of_mass).all()
    return parameters.center_of_mass if unchanged else checks.frozen(centres)


def _checked(old: Parameters, bodies: tuple[Body, ...], name: str, values: ArrayLike) -> Array:
    if name not in AXIS_COUNTS:
        raise ValueError(f"{name} is no parameter: choose among {', '.join(AXIS_COUNTS)}")
    shape = getattr(old, name).shape[-AXIS_COUNTS[name] :]
    array = checks.array(name, values, shape, ("batch", *shape))
    if array.ndim > len(shape) and len(array) == 0:
        raise ValueError(f"{name} is an empty batch: give at least one set of values")
    if name == "inertia":
        for index in np.ndindex(array.shape[:-2]):
            body = bodies[index[-1]]
            array[index] = checked_inertia(
                array[index], body.shape is not None, body.check_inertia, f"inertia{list(index)}"
            )
    elif name not in ("gravity", "center_of_mass") and array.size:
        least, most = (np.unravel_index(f(array), array.shape) for f in (np.argmin, np.argmax))
        lowest = f"{name}{np.array(least).tolist()}"
        if name == "mass":
            for place in np.argwhere((array <= 0) & [body.is_solid for body in bodies]):
                checks.positive(f"{name}{place.tolist()}", array[tuple(place)])
        checks.number(lowest, array[least], 0)
        if name.endswith("size"):  # the lengths in use are those that are not zero now
            used = (getattr(old, name) > 0).reshape(-1, *shape)[0]
            for place in np.argwhere(used & (array == 0)):
                checks.positive(f"{name}{place.tolist()}", 0.0)
        if name.endswith("restitution"):
            checks.number(f"{name}{np.array(most).tolist()}", array[most], 0, 1)
    return checks.frozen(array)
