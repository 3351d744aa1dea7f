"""Recover a box's mass and friction from recorded pushes with known forces."""

import numpy as np
from scipy.optimize import minimize

from geometry import Box, Plane
from geometry.checks import Array
from scenes.outcome import Outcome
from simulator import Simulator, World
from simulator.progress import shown

TRUTH = np.array([1.3, 0.35])  # kg, and the box's friction
PUSHES, STEPS, ITERATIONS = 6, 100, 60
NOISE = 1e-3  # m, on every recorded position
TOLERANCE = 0.01


def body_names() -> list[str]:
    return [body.name for body in _world(*TRUTH).bodies]


def solve(progress: bool, factors: tuple[float, float] = (2.0, 0.5)) -> Outcome:
    """The first guess is the truth times `factors`."""
    sim, rng = Simulator(_world(*TRUTH)), np.random.default_rng(0)
    start, controls = sim.initial_state(), _pushes(rng)
    recorded = sim.rollout(start, controls).q[..., 0, :3]
    recorded = recorded + rng.normal(0, NOISE, recorded.shape)

    def misfit(logarithms: Array) -> tuple[float, Array]:
        mass, friction = values = np.exp(logarithms)
        model = sim.with_parameters(mass=[mass], friction=[friction])
        runs = model.rollout(start, controls)
        errors, cotangent = runs.q[..., 0, :3] - recorded, np.zeros((PUSHES, STEPS + 1, 12))
        cotangent[..., :3] = 2 * errors / errors.size
        gradient = model.backward(runs, cotangent)
        losses.append(float(np.mean(errors**2)))
        show(len(losses))
        return losses[-1], values * (gradient.mass.sum(), gradient.friction.sum())

    losses: list[float] = []
    guess = np.log(TRUTH * factors)
    with shown(progress, ITERATIONS, "Fitting") as show:
        # Bounds keep a long first step from a box so heavy that no push moves it.
        fit = minimize(
            misfit,
            guess,
            jac=True,
            bounds=guess[:, None] + np.log([0.25, 4]),
            tol=1e-12,
            options={"maxfun": ITERATIONS},
        )
    mass, friction = np.exp(fit.x).tolist()
    error = float(abs(np.exp(fit.x) / TRUTH - 1).max())
    world = _world(mass, friction)
    run = Simulator(world).rollout(start, controls[0])
    facts = {"mass": mass, "friction": friction, "error": error, "rollouts": PUSHES * len(losses)}
    return Outcome(error <= TOLERANCE, float(fit.fun), world, run, facts)


def _world(mass: float, friction: float) -> World:
    world = World()
    world.add_static(Plane())
    world.add_body(Box(0.3, 0.2, 0.1), mass=mass, friction=friction, position=(0, 0, 0.05))
    return world


def _pushes(rng: np.random.Generator) -> Array:
    """Each swells and fades in a direction of its own, and then lets the box coast."""
    angles, peaks = rng.uniform(0, 2 * np.pi, PUSHES), np.linspace(22, 10, PUSHES)  # rad, N
    swell = np.sin(np.pi * np.minimum(np.arange(STEPS) / (0.4 * STEPS), 1))
    forces = peaks[:, None] * np.c_[np.cos(angles), np.sin(angles)]
    controls = np.zeros((PUSHES, STEPS, 1, 6))
    controls[..., 0, :2] = swell[:, None] * forces[:, None]
    return controls
