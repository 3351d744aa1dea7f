"""The numbers of a world that gradients reach, and that can change without a new world."""

from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from geometry import checks
from geometry.checks import Array
from geometry.shapes.sizing import resized, size_of
from simulator.world import Body, Static, World, checked_inertia


@dataclass(frozen=True, eq=False)
class Parameters:
    """Of n moving and s static bodies. In a batch, each may have a leading axis."""

    mass: Array  # (n,)
    inertia: Array  # (n, 3, 3) about the centre of mass, in the body's axes
    friction: Array  # (n,)
    restitution: Array  # (n,)
    linear_damping: Array  # (n,)
    angular_damping: Array  # (n,)
    size: Array  # (n, 3) the lengths that a primitive's constructor takes, then zeros
    static_friction: Array  # (s,) the friction of static bodies
    static_restitution: Array  # (s,)
    static_size: Array  # (s, 3)
    gravity: Array  # (3,)


AXIS_COUNTS = {field.name: 1 for field in fields(Parameters)} | {
    "inertia": 3,
    "size": 2,
    "static_size": 2,
}


def parameters_of(world: World) -> Parameters:
    def column(bodies: tuple[Static, ...], name: str, *shape: int) -> Array:
        values = [size_of(b.shape) if name == "size" else getattr(b, name) for b in bodies]
        return checks.frozen(np.reshape(values, (len(bodies), *shape)))

    moving, static = world.bodies, world.statics
    plain = "mass", "friction", "restitution", "linear_damping", "angular_damping"
    return Parameters(
        inertia=column(moving, "inertia", 3, 3),
        size=column(moving, "size", 3),
        static_friction=column(static, "friction"),
        static_restitution=column(static, "restitution"),
        static_size=column(static, "size", 3),
        gravity=world.gravity,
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
    """New values, checked. Unless it is given too, inertia follows the mass and the size."""
    new = replace(old, **{name: _checked(old, name, values) for name, values in changes.items()})
    batch_size(new)
    if "inertia" in changes:
        return new
    inertia = old.inertia * (new.mass / old.mass)[..., None, None]
    if "size" in changes:
        shape = np.broadcast_shapes(inertia.shape[:-2], new.size.shape[:-1])
        inertia = np.broadcast_to(inertia, (*shape, 3, 3)).copy()
        sizes, masses = np.broadcast_to(new.size, (*shape, 3)), np.broadcast_to(new.mass, shape)
        for index in np.ndindex(shape):
            if bodies[index[-1]].inertia_from_shape:
                solid = resized(bodies[index[-1]].shape, sizes[index])
                inertia[index] = masses[index] / solid.volume * solid.inertia
    return replace(new, inertia=checks.frozen(inertia))


def _checked(old: Parameters, name: str, values: ArrayLike) -> Array:
    if name not in AXIS_COUNTS:
        raise ValueError(f"{name} is no parameter: choose among {', '.join(AXIS_COUNTS)}")
    shape = getattr(old, name).shape[-AXIS_COUNTS[name] :]
    array = checks.array(name, values, shape, ("batch", *shape))
    if array.ndim > len(shape) and len(array) == 0:
        raise ValueError(f"{name} is an empty batch: give at least one set of values")
    if name == "inertia":
        for index in np.ndindex(array.shape[:-2]):
            array[index] = checked_inertia(array[index], f"inertia{list(index)}")
    elif name != "gravity" and array.size:
        least, most = (np.unravel_index(f(array), array.shape) for f in (np.argmin, np.argmax))
        lowest = f"{name}{np.array(least).tolist()}"
        if name == "mass":
            checks.positive(lowest, array[least])
        checks.number(lowest, array[least], 0)
        if name.endswith("size"):  # the lengths in use are those that are not zero now
            used = (getattr(old, name) > 0).reshape(-1, *shape)[0]
            for place in np.argwhere(used & (array == 0)):
                checks.positive(f"{name}{place.tolist()}", 0.0)
        if name.endswith("restitution"):
            checks.number(f"{name}{np.array(most).tolist()}", array[most], 0, 1)
    return checks.frozen(array)
