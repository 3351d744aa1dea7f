"""How joints connect a world's bodies: trees, what is fixed together, and what may not collide."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from simulator.body_fields import AXES
from simulator.joints import Joint, Mechanism
from simulator.world import Body, Static


class Topology:
    """Bodies go by index: the moving ones, the static ones, and last the world itself."""

    def __init__(
        self, bodies: tuple[Body, ...], statics: tuple[Static, ...], mechanism: Mechanism
    ) -> None:
        self._everyone, self.world = (*bodies, *statics), len(bodies) + len(statics)
        self.index: dict[str | None, int] = {body.name: i for i, body in enumerate(self._everyone)}
        self.index[None] = self.world
        self.loops = [joint for joint in mechanism.joints if joint.closes_loop]
        self.parents = np.full(self.world + 1, -1)
        self._children: dict[int, list[Joint]] = {}
        for joint in mechanism.joints:
            if not joint.closes_loop:
                self.parents[self.index[joint.child]] = self.index[joint.parent]
                self._children.setdefault(self.index[joint.parent], []).append(joint)
        self.tree = self._parents_first()
        self.unlocked = np.zeros((self.world + 1, 6), bool)
        self.unlocked[: len(bodies)] = np.reshape(
            [not (b.kinematic or a in b.lock) for b in bodies for a in AXES], (-1, 6)
        )
        self.articulated = np.zeros(self.world + 1, bool)
        for joint in self.tree:
            parent, child = self.ends(joint)
            self.unlocked[child] = joint.dofs > 0 or self.unlocked[parent].any()
        for joint in mechanism.joints:
            self.articulated[list(self.ends(joint))] = True
        self.welds = self._components(j for j in self.tree if j.kind == "fixed")
        self._named_pairs = [j for j in mechanism.joints if j.parent is not None]

    def ends(self, joint: Joint) -> tuple[int, int]:
        return self.index[joint.parent], self.index[joint.child]

    def _parents_first(self) -> list[Joint]:
        """Depth first, so that a subtree's joints stand together."""
        roots = np.flatnonzero(self.parents < 0)
        pending = [joint for root in roots[::-1] for joint in self._children.get(root, [])[::-1]]
        order = []
        while pending:
            order.append(pending.pop())
            pending += self._children.get(self.index[order[-1].child], [])[::-1]
        return order

    def _components(self, joints: Iterable[Joint]) -> NDArray[np.intp]:
        """A label for each body. The world itself joins nothing."""
        pairs = np.reshape([self.ends(j) for j in joints if j.parent is not None], (-1, 2)).astype(
            int
        )
        graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (self.world + 1,) * 2)
        return connected_components(graph, directed=False)[1].astype(np.intp)

    def tree_roots(self) -> NDArray[np.intp]:
        """For each body, the topmost moving one above it, or else itself."""
        roots = np.arange(self.world)
        for joint in self.tree:
            parent, child = self.ends(joint)
            moves = parent < self.world and isinstance(self._everyone[parent], Body)
            roots[child] = roots[parent] if moves else child
        return roots

    def floating_trees(self) -> dict[int, list[int]]:
        """For each base without locks: itself and all its links, parents first."""
        roots, trees = np.arange(self.world + 1), dict[int, list[int]]()
        for joint in self.tree:
            parent, child = self.ends(joint)
            root = roots[child] = int(roots[parent])
            if self.unlocked[root].all():
                trees.setdefault(root, [root]).append(child)
        return trees

    def neighbours(self) -> dict[int, set[int]]:
        """For each weld with a shape, those that it does not collide with: itself, and those that
        a joint leads to, directly or through welds without any shape."""
        shaped = {self.welds[i] for i, body in enumerate(self._everyone) if body.shape is not None}
        linked: dict[int, set[int]] = {}
        for joint in self._named_pairs:
            a, b = self.welds[list(self.ends(joint))].tolist()
            linked.setdefault(a, {a}).add(b)
            linked.setdefault(b, {b}).add(a)
        found = {}
        for weld in shaped & linked.keys():
            reached, pending = set(linked[weld]), list(linked[weld] - shaped)
            while pending:
                new = linked[pending.pop()] - reached
                reached |= new
                pending += new - shaped
            found[int(weld)] = reached & shaped
        return found

    def mass_sources(self, massive: NDArray[np.bool_]) -> NDArray[np.intp]:
        """For each moving body, the weld whose mass it feels: its own, or a neighbour's if that has
        none. One further from the root comes first, since the body always moves that."""
        sources, weighs = self.welds.copy(), np.zeros(self.world + 1, bool)
        weighs[self.welds[: len(massive)][massive]] = True
        for joint in self.tree[::-1]:
            parent, child = self.ends(joint)
            if not weighs[sources[parent]]:
                sources[parent] = sources[child]
        for joint in self.tree:
            parent, child = self.ends(joint)
            if not weighs[sources[child]]:
                sources[child] = sources[parent]
        return sources[: len(massive)]
