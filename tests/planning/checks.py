"""Measurements of a plan that do not go through the planner."""

import numpy as np
from scipy.integrate import solve_ivp

import geometry as g


def least_clearance(plan, poses=None):
    """Of the vehicle at these poses, or at the plan's, to the static obstacles."""
    poses, shape = plan.q[:, 0] if poses is None else poses, plan.world.bodies[0].shape
    return min(
        g.signed_distance(shape, poses, s.shape, s.pose).value.min() for s in plan.world.statics
    )


def integrated(rate, plan, samples=200):
    """The states under the plan's controls, by SciPy."""
    states = [plan.x[:1]]
    for u, start, stop in zip(plan.u, plan.knots, plan.knots[1:], strict=False):
        times = np.linspace(start, stop, samples + 1)[1:]
        found = solve_ivp(
            lambda t, x, u=u: rate(x, u),
            (start, stop),
            states[-1][-1],
            t_eval=times,
            rtol=1e-10,
            atol=1e-11,
        )
        states.append(found.y.T)
    return np.vstack(states)


def planar_poses(x, y, angle):
    zero = 0 * x
    return np.stack([x, y, zero, np.cos(angle / 2), zero, zero, np.sin(angle / 2)], axis=-1)


def car_rate(x, u):
    return np.array([x[3] * np.cos(x[2]), x[3] * np.sin(x[2]), x[3] * np.tan(x[4]) / 2.7, *u])


def car_clearance(plan):
    return least_clearance(plan, planar_poses(*integrated(car_rate, plan).T[:3]))
