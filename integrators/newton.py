"""Newton's method on the contact law itself. From a good guess it ends in a step or two."""

import math

from geometry.algebra import absolute, angular, largest, linear
from geometry.jit import kernel
from geometry.tree import NONE
from integrators.blocks import apply
from integrators.island import Island
from integrators.law import project, yielded
from integrators.sparse import assemble, factor, push, solve_linear, velocity, velocity_step
from integrators.tolerances import SOLVED


@kernel
def linearise(island: Island) -> float:
    """Model each contact at the law's nearest point, and return the residual of the iterate."""
    nodes, stiffness, worst, check = island.nodes, island.stiffness, 0.0, 0.0
    per_speed = 1.0 / island.speed
    for node in nodes:
        node.step, node.load = -apply(node.mass_block, node.change), 0.0
    for row in island.rows:
        impulse, u = row.impulse, velocity(nodes, row)
        mass = max(row.mass, impulse.x * per_speed)  # a light body can carry a heavy one
        trial = impulse - (u + yielded(impulse, stiffness)) * mass
        lawful, slack = project(row, trial, mass, stiffness)
        row.offset = lawful - row.tangency.stiffness @ (u + yielded(lawful, stiffness) - slack)
        worst = max(worst, largest(absolute(impulse - lawful)) / mass)
        check += trial.x
        push(nodes, row, impulse)
        for index in (row.a, row.b):
            if index != NONE:
                nodes[index].load += lawful.x
    for node in nodes:
        force, torque = largest(absolute(linear(node.step))), largest(absolute(angular(node.step)))
        worst = max(worst, (force + torque / node.gyration) / (node.mass + node.load * per_speed))
    return worst * per_speed if math.isfinite(check) else math.inf


@kernel
def keep_if_best(island: Island, residual: float) -> None:
    if residual < island.residual:
        island.residual = residual
        for node in island.nodes:
            node.best = node.change
        for row in island.rows:
            row.best = row.impulse


@kernel
def restore_best(island: Island) -> None:
    for node in island.nodes:
        node.change = node.best
    for row in island.rows:
        row.impulse = row.best


@kernel
def newton(island: Island, steps: int, patience: int) -> bool:
    """True leaves the solution in place and linearised. Gives up after `patience` poor steps."""
    least = math.inf
    for step in range(steps + 1):
        residual = linearise(island)
        keep_if_best(island, residual)
        if residual <= SOLVED:
            return True
        patience -= not residual < 0.5 * least
        if step == steps or patience < 0 or math.isinf(residual):
            break
        least = min(least, residual)
        island.iterations += 1
        assemble(island, False)
        factor(island.nodes)
        solve_linear(island)
        for row in island.rows:
            row.impulse = row.offset - row.tangency.stiffness @ velocity_step(island.nodes, row)
        for node in island.nodes:
            node.change += node.step
    return False
