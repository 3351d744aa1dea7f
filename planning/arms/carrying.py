"""Planning with free bodies in a robot's grip."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from geometry.rotations import conjugate, matrices, product, transformed, vjp
from simulator import Simulator, State
from simulator.joints import Mechanism
from simulator.model import Model
from simulator.simulator import model_of, with_model
from simulator.world import world_of


def loaded(sim: Simulator, state: State, carrying: Mapping[str, str] | None) -> Simulator:
    """The same, but with each body fixed to its link as it stands in this state."""
    if carrying is None:
        return sim
    if not isinstance(carrying, Mapping):
        raise ValueError(
            f"carrying is {carrying!r}: give a dict from each body to the link that holds it, such "
            "as {'box': 'tool'}"
        )
    model = model_of(sim)
    bodies = list(model.bodies)
    for name, link in carrying.items():
        row, holder = sim.index(name), state.q[sim.index(link)]
        if model.layout.topology.articulated[row]:
            raise ValueError(f"carrying holds {name!r}, which has a joint: name a free body")
        offset = vjp(state.q[row, :3] - holder[:3], matrices(holder[3:]))
        grip = np.r_[offset, product(conjugate(holder[3:]), state.q[row, 3:])]
        pose = transformed(bodies[sim.index(link)].pose, grip)  # with the links as they were added
        bodies[row] = replace(
            bodies[row], pose=pose, velocity=np.zeros(6), lock=(), kinematic=False
        )
    world = world_of(tuple(bodies), model.statics, model.mechanism, model.parameters.gravity)
    for name, link in carrying.items():
        world.add_joint("fixed", link, name, f"{name} held by {link}")
    mechanism = Mechanism(world.joints, world.couplings, world.motors)
    return with_model(
        sim, Model(world.bodies, model.statics, model.parameters, model.options, mechanism)
    )
