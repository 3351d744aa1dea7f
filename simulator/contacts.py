"""The contacts of a step, as users see them."""

from dataclasses import dataclass

import numpy as np

from geometry.checks import Array
from geometry.jit import Store
from integrators.tolerances import TOUCHING
from integrators.workspace import CORRECT
from simulator.model import Model


@dataclass(frozen=True, eq=False)
class Contact:
    """One point at which two bodies touch in a step, in the world's frame.

    Attributes:
        bodies: Their names. A static body comes first, and two moving ones are in the order added.
        point: (3,) halfway between the two surfaces (m).
        normal: (3,) unit, from the first body to the second.
        gap: The distance between the surfaces (m), negative in overlap.
        force: (3,) on the second body (N), as a mean over the step.
        time: How far into the step all this holds (s). It is above 0 for an impact.
        torque: (3,) of rolling and spinning friction on the second body (N m), as a mean too.
    """

    bodies: tuple[str, str]
    point: Array
    normal: Array
    gap: float
    force: Array
    time: float
    torque: Array


def read_contacts(model: Model, store: Store) -> tuple[Contact, ...]:
    """Those of the step that last ran in this workspace which touch or carry a force."""
    contacts = store["work.contacts"]
    manifolds = store["work.manifolds"][contacts["manifold"]]
    pairs = store["work.pairs"][manifolds["pair"]]
    wrenches = (contacts["wrench"] + contacts["impact_wrench"])[:, :6] / model.options.dt
    loaded = wrenches.any(axis=1) | (contacts["gap"] <= TOUCHING * pairs["size"])
    points = (
        manifolds["pose_a"][:, :3]
        + contacts["arm_a"]
        + manifolds["pose_b"][:, :3]
        + contacts["arm_b"]
    )
    names, found = model.names, []
    for i in np.flatnonzero(loaded & (manifolds["stage"] != CORRECT)):
        a, b = int(pairs["a"][i]), int(pairs["b"][i])
        sign = 1.0 if a >= len(model.bodies) else -1.0  # moving bodies in the order added
        found.append(
            Contact(
                (names[a], names[b]) if sign > 0 else (names[b], names[a]),
                points[i] / 2,
                sign * contacts["normal"][i] + 0.0,
                float(contacts["gap"][i]),
                sign * wrenches[i, :3] + 0.0,
                float(manifolds["time"][i]),
                sign * wrenches[i, 3:] + 0.0,
            )
        )
    return tuple(found)
