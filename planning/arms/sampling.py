"""A path of straight pieces through free space, by Kuffner and LaValle's RRT-Connect."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from geometry.checks import Array
from planning.arms.clearances import Clearances

_RESOLUTION = 0.02  # of the robot's size: the most that a point moves between two checks
_STRIDE = 0.35  # of the robot's size: the same for one new branch
_SHORTCUTS = 60


class FreeSpace:
    """Where every distance exceeds its margin by `least`. It is checked at samples only."""

    def __init__(self, clearances: Clearances, least: Array, fineness: float) -> None:
        self._clearances, self._least = clearances, least
        self._spacing = _RESOLUTION * clearances.size / fineness
        # How far each coordinate moves the robot. One that moves no shape still counts a little.
        reaches = (clearances.reaches @ abs(clearances.space.rates)).max(0)
        self.weights = np.maximum(
            reaches, 0.05 * clearances.size * abs(clearances.space.rates).max(0)
        )
        self.stride = _STRIDE * clearances.size

    def connects(self, start: Array, end: Array) -> bool:
        """The start is taken to be free."""
        count = max(math.ceil(np.linalg.norm((end - start) * self.weights) / self._spacing), 1)
        return self._clearances.exceed(start + _coarse_first(count) * (end - start), self._least)


@cache
def _coarse_first(count: int) -> Array:
    """(count, 1) shares of the way, in the order that finds a collision soonest."""
    numbers = np.arange(count)
    order = np.argsort(-np.where(numbers > 0, numbers & -numbers, count), kind="stable")
    return 1 - order[:, None] / count


class _Tree:
    def __init__(self, free: FreeSpace, root: Array) -> None:
        self._free, self._nodes, self._parents = free, root[None].copy(), [-1]

    def nearest(self, target: Array) -> int:
        offsets = (self._nodes[: len(self._parents)] - target) * self._free.weights
        return int(np.einsum("ij,ij->i", offsets, offsets).argmin())

    def __getitem__(self, node: int) -> Array:
        return self._nodes[node]

    def __len__(self) -> int:
        return len(self._parents)

    def extend(self, node: int, target: Array, stride: float) -> int | None:
        """One stride towards the target. Returns the new node."""
        distance = np.linalg.norm((target - self[node]) * self._free.weights)
        end = (
            target if distance <= stride else self[node] + stride / distance * (target - self[node])
        )
        if not self._free.connects(self[node], end):
            return None
        if len(self) == len(self._nodes):
            self._nodes = np.r_[self._nodes, self._nodes]
        self._nodes[len(self)] = end
        self._parents.append(node)
        return len(self) - 1

    def branch(self, node: int) -> list[Array]:
        """From it back to the root."""
        path = []
        while node >= 0:
            path.append(self[node])
            node = self._parents[node]
        return path


def sampled_path(
    free: FreeSpace,
    ends: Array,
    box: tuple[Array, Array],
    rng: np.random.Generator,
    time_is_up: Callable[[], bool],
) -> Array | None:
    """(k, size) corners from the first end to the second.

    A tree that is hemmed in, as in a shelf, gets more tries: with short strides, from any node.
    """
    if free.connects(*ends):
        return ends
    trees = [_Tree(free, end) for end in ends]
    while not time_is_up():
        own, other = sorted(trees, key=len) if rng.random() < 0.5 else trees[:: rng.choice((1, -1))]
        target, stride = rng.uniform(*box), free.stride * 8 ** -rng.random()
        node = own.nearest(target) if rng.random() < 0.5 else int(rng.integers(len(own)))
        if (new := own.extend(node, target, stride)) is None:
            continue
        reached: int | None = other.nearest(own[new])
        while reached is not None:
            if (other[reached] == own[new]).all():
                path = np.array(own.branch(new)[::-1] + other.branch(reached)[1:])
                return _shortened(free, path if own is trees[0] else path[::-1], rng)
            reached = other.extend(reached, own[new], free.stride)
    return None


def _shortened(free: FreeSpace, path: Array, rng: np.random.Generator) -> Array:
    """Straight pieces replace the way between two random points, where they are free."""
    for _ in range(_SHORTCUTS):
        lengths = np.r_[0, np.linalg.norm(np.diff(path, axis=0) * free.weights, axis=1).cumsum()]
        cuts = np.sort(rng.uniform(-0.1, 1.1, 2).clip(0, 1)) * lengths[-1]
        points = np.transpose([np.interp(cuts, lengths, column) for column in path.T])
        before, after = lengths < cuts[0], lengths > cuts[1]
        if (~before & ~after).sum() > np.isin(cuts, lengths).sum() and free.connects(*points):
            path = np.r_[path[before], points, path[after]]
    return path
