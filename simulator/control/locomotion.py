"""Costs that make a gait one that a robot could use."""

import numpy as np
from numpy.typing import ArrayLike

from geometry import checks, support
from geometry.rotations import matrices, vjp
from geometry.surface.records import SURFACES
from simulator.control.squares import Squares, checked_weights
from simulator.control.terms import Terms, scaled, squared
from simulator.selection import Names, control_places, listed
from simulator.simulator import Simulator, layout_of, model_of


class FootCost(Squares):
    """Each foot's squared horizontal speed (m²/s²), which counts less as the foot rises.

    So a foot neither slips nor scuffs, and steps are long.

    Args:
        sim: The simulator whose states it will judge.
        feet: Bodies' names. A foot is the point of each that is lowest in the first state.
        clearance: The height (m) over which the cost falls by a factor e.
        ground: The height of level ground along z (m). By default it is 0, but in a world with a
            surface each foot's height is that over the static body beneath it.
        weight: A factor on the whole.

    Raises:
        ValueError: A body is unknown, is named twice or has no shape, or a value is out of range.
    """

    def __init__(
        self,
        sim: Simulator,
        feet: Names,
        *,
        clearance: float,
        ground: float | None = None,
        weight: float = 1.0,
    ) -> None:
        names, model, layout = listed("feet", feet), model_of(sim), layout_of(sim)
        rows = [sim.index(name) for name in names]
        if not rows or len(set(rows)) < len(rows):
            raise ValueError(f"feet must name at least one body, and none twice, not {feet!r}")
        poses, points = sim.initial_state().q.reshape(-1, layout.body_count, 7)[0, rows], []
        for name, row, pose in zip(names, rows, poses, strict=True):
            if (shape := model.bodies[row].shape) is None:
                raise ValueError(f"feet holds {name!r}, which has no shape: name one that has")
            points.append(support(shape, pose, (0, 0, -1)).point)
        fading = 0.5 / checks.positive("clearance", clearance)  # of the speed, with height
        level = 0.0 if ground is None else checks.number("ground", ground)
        is_uneven, terms, errors = ground is None and SURFACES in model.features, Terms(layout), []
        for row, point in zip(
            rows, vjp(points - poses[:, :3], matrices(poses[:, 3:])), strict=True
        ):
            centre = model.bodies[row].centre
            lookout = is_uneven * (np.linalg.norm(point - centre) + clearance)
            foot = {"point": point, "centre": centre, "ground": level, "lookout": lookout}
            errors += [[terms.slip(row, axis, fading=fading, **foot)] for axis in range(2)]
        weights = checked_weights("weight", checks.number("weight", weight), len(errors))
        super().__init__(sim, squared(errors, 0, weights))


class MotorForceCost(Squares):
    """The squared forces (N²) or torques (N² m²) that some motors ask for.

    A servo's is kp (u − q) − kd v, where `EffortCost` would measure its target. No limit cuts it,
    so it keeps its slope.

    Args:
        sim: The simulator whose states it will judge, and whose gains it takes.
        motors: A name or several. By default all.
        weight: A number, or one for each of those.

    Raises:
        ValueError: `sim` has no motor or a batch of gains, a name is unknown, or a weight is
            negative.
    """

    def __init__(
        self, sim: Simulator, motors: Names | None = None, *, weight: ArrayLike = 1.0
    ) -> None:
        model, layout = model_of(sim), layout_of(sim)
        if not layout.jointed:
            raise ValueError("sim has no joints, so u holds the forces: use EffortCost")
        terms, places, errors = Terms(layout), control_places(model, "motors", motors), []
        kps, kds, first = sim.parameters.kp, sim.parameters.kd, sim.initial_state().joint_q
        if max(kps.ndim, kds.ndim) > 1:
            raise ValueError("sim has a batch of kp or kd: give a simulator with one set of gains")
        for place, kp, kd in zip(places, kps[places], kds[places], strict=True):
            motor = model.mechanism.motors[place]
            errors.append([scaled(terms.control(place), kp or kd or motor.gear)])
            for name, factor in motor.tendon or [(motor.joint, 1.0)]:
                entry = layout.joint(name).v.start
                errors[-1].append(scaled(terms.joint_position(entry, first), -kp * factor))
                errors[-1].append(scaled(terms.joint_velocity(entry), -kd * factor))
        super().__init__(sim, squared(errors, 0, checked_weights("weight", weight, len(places))))
