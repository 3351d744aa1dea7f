"""Choosing bodies and their axes by name."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from simulator.simulator import Simulator
from simulator.world import AXES

# A body's name, several names, or for each name some of "x", "y", "z", "rx", "ry" and "rz".
Selection = str | Iterable[str] | Mapping[str, str | Iterable[str]]


def body_count(sim: Simulator) -> int:
    if not isinstance(sim, Simulator):
        raise ValueError(f"sim must be a Simulator, not {sim!r}")
    return len(sim._scene.bodies)


def selected(sim: Simulator, name: str, selection: Selection | None) -> NDArray[np.intp]:
    """Places in a flattened (n, 6) array. A bare name takes all axes that are not locked."""
    body_count(sim)
    bodies = sim._scene.bodies
    if selection is None:
        selection = [body.name for body in bodies]
    elif isinstance(selection, str):
        selection = [selection]
    elif not isinstance(selection, Iterable):
        raise ValueError(
            f"{name} must be a body's name, a list of names, or a dict such as "
            f"{{{bodies[0].name!r}: ('x', 'y')}}, not {selection!r}"
        )
    places = []
    for body in selection:
        row = sim.index(body)
        free = [axis for axis in AXES if axis not in bodies[row].lock]
        axes = selection[body] if isinstance(selection, Mapping) else free
        for axis in [axes] if isinstance(axes, str) or not isinstance(axes, Iterable) else axes:
            if axis not in free:
                raise ValueError(
                    f"{name} holds the axis {axis!r} of {body!r}: choose among {', '.join(free)}"
                )
            places.append(6 * row + AXES.index(axis))
    if not places or len(set(places)) < len(places):
        raise ValueError(f"{name} must name at least one axis, and none twice, not {selection!r}")
    return np.array(places)
