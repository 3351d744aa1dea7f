"""First guesses that lead round the obstacles, which a local method may not find by itself.

The motion without obstacles is shifted sideways into lanes on a grid. Dynamic programming chooses a
lane for each of some knots, and the vehicle then follows that route as well as its dynamics allow.
"""

from collections.abc import Iterator
from itertools import product

import casadi as ca
import numpy as np
from scipy.linalg import null_space
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geometry import Sphere, swept_distance
from geometry.checks import Array
from geometry.shapes.union import IDENTITY
from planning.avoidance.obstacles import CORRIDOR, Pair
from planning.avoidance.shooting import Shooting
from planning.avoidance.task import Task
from planning.nlp.oracle import Indices
from planning.nlp.program import Stage
from planning.nlp.symbols import symbol
from planning.nlp.terms import Term

_MOST_LEGS = 24
_LANES = {1: 20, 2: 7, 3: 3}  # to each side, by the grid's dimensions
_CROSSINGS = 5  # the lanes that are checked in a change from one to another
_TRACKING = 30.0  # what missing the whole route by one lane costs, over the free motion's cost


def detours(task: Task, x: Array, u: Array, cost: float) -> Iterator[tuple[Array, Array]]:
    """From the motion without obstacles and its cost. Each shuns the routes of those before."""
    knots = np.unique(np.linspace(0, task.steps, _MOST_LEGS + 1).round().astype(int))
    poses, times = task.dynamics._poses(x), task.dt * knots
    cells, basis = _grid(task, poses)
    offsets, spacing = cells @ basis, np.linalg.norm(basis[0])
    shortfalls = sum(_shortfalls(pair, poses[knots], times, offsets) for pair in task.pairs)
    # Any collision costs more than any change of lanes, in whose unit this is.
    worst = float((cells**2).sum(1).max())
    prices = np.where(np.array(shortfalls) > 0, 4 * worst * (1 + shortfalls / spacing), 0)
    rooms = _rooms(task, poses[knots[:-1], :3], cells, offsets)
    while True:
        route = _cheapest_route(cells, prices, rooms, task.goal_place is not None)
        shifts = [np.interp(np.arange(len(x)), knots, column) for column in offsets[route].T]
        weight = _TRACKING * (abs(cost) or 1) / (task.steps * spacing**2)
        yield _tracked(task, x, u, poses[:, :3] + np.transpose(shifts), weight)
        apart = ((cells - cells[route[1:], None]) ** 2).sum(2)
        prices = prices + np.exp(-8 * apart / worst) * worst / len(knots)


def _grid(task: Task, poses: Array) -> tuple[Indices, Array]:
    """Each lane's whole coordinates, and the vectors between neighbours."""
    travel = poses[-1, :3] - poses[0, :3]
    across = null_space(np.array([travel, (0, 0, task.dynamics._planar)])).T
    own, reach = max(piece.radius for piece in task.pieces), 0.0
    for _, piece, obstacle in task.pairs:
        if not piece.is_plane:
            placed = obstacle.poses(np.array([0, task.dt * task.steps]).repeat(2 * len(across)))
            directions = np.tile(np.r_[across, -across], (2, 1))
            beyond = piece.reach(placed, directions) - directions @ poses[0, :3]
            reach = max(reach, beyond.max() + obstacle.margin)
    reach = 1.1 * (min(reach, max(float(np.linalg.norm(travel)), 4 * own)) + own)
    count = _LANES[len(across)]
    cells = np.array(list(product(range(-count, count + 1), repeat=len(across))))
    return cells, across * reach / count


def _shortfalls(pair: Pair, poses: Array, times: Array, offsets: Array) -> Array:
    """(legs, lanes): by how much the margin is missed."""
    own = poses[:, None] + np.pad(offsets, ((0, 0), (0, 4)))
    other = np.broadcast_to(pair.obstacle.poses(times)[:, None], own.shape)
    gaps = np.linalg.norm((own - other)[..., :3], axis=2)
    travels = np.linalg.norm(np.diff((own - other)[..., :3], axis=0), axis=2)
    reach = pair.vehicle.radius + pair.piece.radius + pair.obstacle.margin
    near = (gaps[:-1] + gaps[1:] - travels < 2 * reach) | pair.piece.is_plane
    found = np.zeros(near.shape)
    if near.any():
        ends = own[:-1][near], own[1:][near], pair.piece.shape, other[:-1][near], other[1:][near]
        found[near] = pair.obstacle.margin - swept_distance(pair.vehicle.shape, *ends).value
    return found.clip(0)


def _rooms(task: Task, places: Array, cells: Indices, offsets: Array) -> Indices:
    """(places, lanes): labels, which differ between lanes that surfaces part from each other.

    A surface has no thickness, so it can pass between two lanes and block neither.
    """
    first, second = np.nonzero(np.triu(abs(cells[:, None] - cells).sum(2) == 1))
    lanes = np.pad(places[:, None] + offsets, ((0, 0), (0, 0), (0, 4))) + IDENTITY
    ends, linked = lanes[:, [first, second]].swapaxes(0, 1).reshape(2, -1, 7), True
    for obstacle in task.obstacles:
        if obstacle.method == CORRIDOR:
            probe, pose = Sphere(task.pieces[0].thickness / 100), obstacle.poses(np.zeros(1))[0]
            linked &= swept_distance(obstacle.shape, pose, pose, probe, *ends).value > 0
    return np.array(
        [
            connected_components(
                coo_array((kept[kept], (first[kept], second[kept])), (len(cells),) * 2), False
            )[1]
            for kept in np.broadcast_to(linked, ends.shape[1]).reshape(len(places), -1)
        ]
    )


def _cheapest_route(
    cells: Indices, prices: Array, rooms: Indices, ends_in_middle: bool
) -> list[int]:
    """The lane at each knot. A leg costs its squared change, and the prices of those crossed. To
    change rooms costs more than all those prices."""
    side, middle = 2 * cells.max() + 1, len(cells) // 2
    changes = cells[None] - cells[:, None]
    shares = np.linspace(0, 1, _CROSSINGS)[:, None, None, None]
    strides = side ** np.arange(cells.shape[1])[::-1]
    crossed = np.rint(cells[:, None] + shares * changes).astype(int) @ strides + middle
    costs, origins = np.where(np.arange(len(cells)) == middle, 0, np.inf), []
    for leg, room in zip(prices, rooms, strict=True):
        totals = costs[:, None] + (changes**2).sum(2) + leg[crossed].mean(0)
        totals += (room[:, None] != room) * prices.max(1).sum()
        origins.append(totals.argmin(0))
        costs = totals.min(0)
    route = [middle if ends_in_middle else int(costs.argmin())]
    for origin in origins[::-1]:
        route.append(origin[route[-1]])
    return route[::-1]


def _tracked(task: Task, x: Array, u: Array, places: Array, weight: float) -> tuple[Array, Array]:
    shooting, state, place = Shooting(task, x, u), symbol("x", task.dynamics.states), symbol("p", 3)
    miss = weight * ca.sumsqr(task.dynamics._pose(state)[:3] - place)
    shooting.program.place(Term([state], [place], cost=miss), [shooting.x], [places])
    shooting.program.solve([Stage(tolerance=1e-2, iterations=100)])
    return shooting.guess
