"""A smoothed query for an optimiser: each row of a batch chooses its own pair of shapes.

The public queries would check each pair's rows anew, which takes longer than they do. Nothing is
raised here: what cannot be answered is NaN, which makes a line search shorten its step.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from geometry import checks
from geometry.checks import Array
from geometry.conic.curvature import POSE_PAIR
from geometry.jit import dtype_of
from geometry.queries.batch import workspaces
from geometry.queries.exact import Answer
from geometry.queries.functions import offset_normal
from geometry.queries.smoothed import Smoothed, smoothed_queries
from geometry.shapes.packing import pack
from geometry.shapes.primitives import Shape

_ANSWER = dtype_of(Answer).itemsize // 8


class MixedQuery:
    """α, or the offset distance followed by the first `normals` entries of its normal.

    In both methods, `poses` is (m, 14), a's and then b's, and `pairs` is (m,) indices of pairs.
    """

    def __init__(self, pairs: Sequence[tuple[Shape, Shape]], offset: bool, normals: int) -> None:
        self._packed = [(pack(a), pack(b)) for a, b in pairs]
        self._offset, self.size = offset, 1 + normals

    def linearize(self, poses: Array, pairs: NDArray, smoothing: float) -> tuple[Array, Array]:
        """(m, size) values, and their (m, size, 12) Jacobians."""
        no_seeds = np.zeros((len(poses), 0))
        answers, jacobians, _ = self._run(poses, pairs, smoothing, self.size - 1, no_seeds)
        values, (point, force) = answers[:, :1], answers[:, 1:7].reshape(-1, 2, 3).swapaxes(0, 1)
        if self.size > 1:
            normals = offset_normal(point, force, poses[:, 7:10] - poses[:, :3])
            values = np.c_[values, normals[:, : self.size - 1]]
        return values, np.concatenate([answers[:, None, -POSE_PAIR:], jacobians], axis=1)

    def hessians(self, poses: Array, pairs: NDArray, smoothing: float, seeds: Array) -> Array:
        """(m, 12, 12), of the values weighted by (m, size) seeds."""
        padded = np.pad(seeds, ((0, 0), (0, 1 + POSE_PAIR - self.size)))
        return self._run(poses, pairs, smoothing, 0, padded)[2]

    def _run(
        self, poses: Array, pairs: NDArray, smoothing: float, jacobian_rows: int, seeds: Array
    ) -> tuple[Array, Array, Array]:
        count, order = len(poses), np.argsort(pairs, kind="stable")
        shapes = (_ANSWER,), (jacobian_rows, POSE_PAIR), (POSE_PAIR * bool(seeds.size), POSE_PAIR)
        results = [np.full((count, *shape), np.nan) for shape in shapes]
        try:
            poses = checks.poses("poses", poses[order].reshape(-1, 7), ("m", 7))
            seeds = checks.array("seeds", seeds[order], seeds.shape)
        except ValueError:
            return results[0], results[1], results[2]
        sides = np.ascontiguousarray(poses.reshape(count, 2, 7).swapaxes(0, 1))
        present, starts = np.unique(pairs[order], return_index=True)
        for pair, rows in zip(present, map(slice, starts, [*starts[1:], count]), strict=True):
            a, b = self._packed[int(pair)]
            answers, jacobians, hessians = (result[rows] for result in results)
            given = a.address, b.address, *sides[:, rows], answers, self._offset, smoothing
            workspaces[Smoothed].call(smoothed_queries, *given, jacobians, seeds[rows], hessians)
        answers, jacobians, hessians = (result[np.argsort(order)] for result in results)
        return answers, jacobians, hessians
