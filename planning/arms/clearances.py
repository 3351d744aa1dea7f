"""The distances that a robot must keep: from obstacles, and between its own links."""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from geometry import Plane
from geometry.checks import Array
from geometry.jit import dtype_of
from geometry.queries.batch import workspaces
from geometry.queries.pairs import Bounded, Gap, Pairs, Watched, pair_distances
from geometry.shapes.packing import pack
from geometry.surface.records import SURFACES
from planning.arms.joint_space import JointSpace
from simulator.pairs import CollisionFilter

_TOLERANCE, _TOLERANCE_SHARE = 1e-4, 1e-3  # m, and of the robot's size
_SIGHT = 0.05  # of the robot's size: how far beyond its margin a pair's distance is measured


class Clearances:
    """Of the pairs that the joints move against each other. Methods take z of shape (T, size).

    A real robot does not pass through itself. So links that merely ignore their own group, as with
    `self_collision=False`, count too, unless they overlap at one of the `ends`.
    """

    def __init__(self, space: JointSpace, margin: float, ends: Array) -> None:
        self.space, self._margin, model = space, margin, space.model
        self._names = [body.name for body in (*model.bodies, *model.statics)]
        self._solids = _solids(space)
        self.reaches = space.reaches(np.max(np.abs(space.sampling_box(*ends)), axis=0))
        moving = np.flatnonzero(space.moves.any(1))
        turning = [
            model.layout.joint(j.name).v.start for j in space.joints if j.kind != "prismatic"
        ]
        self.size = (
            float(
                max(
                    self.reaches[:, turning].max(initial=0),
                    2 * self._solids["radius"][moving].max(initial=0),
                )
            )
            or 1.0
        )
        self.tolerance, self.sight = (
            min(_TOLERANCE, _TOLERANCE_SHARE * self.size),
            _SIGHT * self.size,
        )
        collisions, trees = CollisionFilter(model), model.layout.topology.tree_roots()
        pairs = [
            (a, b, trees[a] == trees[b], collisions.allows(a, b))
            for a, b in combinations(range(len(self._names)), 2)
            if (space.moves[a] != space.moves[b]).any()
            and collisions.allows(a, b, own_group=trees[a] == trees[b])
        ]
        self._watch(np.reshape(pairs, (-1, 4)))
        apart = (self.excesses(ends) > 0).all(0)
        self._watch(np.reshape(pairs, (-1, 4))[self.simulated | apart])

    def _watch(self, pairs: Array) -> None:
        self.a, self.b = pairs[:, :2].T.astype(int)
        self.of_itself, self.simulated = pairs[:, 2:].T > 0
        self.margins = np.where(self.of_itself, 0.0, self._margin)
        self._watched = np.zeros(len(pairs), dtype_of(Watched))
        self._watched["a"], self._watched["b"] = self.a, self.b
        # (pairs, joint_v): 1 where a rate moves b alone, and −1 where it moves a alone.
        self._sides = self.space.moves[self.b].astype(float) - self.space.moves[self.a]
        # (pairs, size): the most by which each distance changes with each coordinate.
        reaches = np.maximum(self.reaches[self.a], self.reaches[self.b])
        self.slopes = (abs(self._sides) * reaches) @ abs(self.space.rates)

    def names(self, pair: int) -> str:
        return f"{self._names[self.a[pair]]!r} and {self._names[self.b[pair]]!r}"

    def _gaps(self, poses: Array, least: Array | float, far: Array | float) -> NDArray | None:
        watched, gaps = self._watched, np.empty((len(poses), len(self.a)), dtype_of(Gap))
        watched["least"], watched["far"] = self.margins + least, self.margins + far
        distances = pair_distances.compiled(self.space.model.features & {SURFACES})
        whole = workspaces[Pairs].call(distances, self._solids, watched, poses, gaps)
        return gaps if whole else None

    def exceed(self, z: Array, least: Array | float) -> bool:
        """Whether every distance exceeds its margin by this."""
        return self._gaps(self.space.poses(z), least, least) is not None

    def excesses(self, z: Array, far: float | None = None) -> Array:
        """(T, pairs) of the distances over their margins, up to `far` or the sight."""
        gaps = self._gaps(self.space.poses(z), -np.inf, self.sight if far is None else far)
        assert gaps is not None
        return gaps["value"] - self.margins

    def shortfalls(self, z: Array, wanted: Array) -> tuple[NDArray[np.intp], Array, Array]:
        """Of the excesses that are below those wanted: their rows of z, amounts and gradients."""
        poses = self.space.poses(z)
        gaps = self._gaps(poses, -np.inf, wanted.max(0))
        assert gaps is not None
        lacks = wanted + self.margins - gaps["value"]
        rows, pairs = np.nonzero((lacks > 0) & gaps["normal"].any(-1))
        normals, points = gaps["normal"][rows, pairs], gaps["point"][rows, pairs]
        wrenches = np.c_[normals, np.cross(points, normals)]
        powers = np.einsum("kjw,kw->kj", self.space.twists(z, poses)[rows], wrenches)
        return rows, lacks[rows, pairs], -(powers * self._sides[pairs]) @ self.space.rates


def _solids(space: JointSpace) -> NDArray:
    shapes = space.model.shapes[0]
    solids = np.zeros(len(shapes), dtype_of(Bounded))
    for solid, shape in zip(solids, shapes, strict=True):
        if shape is not None:
            packed = pack(shape)
            centre = (
                np.zeros(3) if isinstance(shape, Plane) else packed.parts["frame"][:, :3].mean(0)
            )
            solid["shape"], solid["centre"], solid["radius"] = (
                packed.record,
                centre,
                packed.radius_about(centre),
            )
    return solids
