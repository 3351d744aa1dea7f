"""An MJCF's collision filters and friction, which are those of geoms, as those of bodies.

A body's geoms that agree in both make one collider. Each further collider gets a helper body.
"""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import mujoco

from scenes.robots.mjcf.heightfields import is_heightfield
from scenes.robots.mjcf.model import Mjcf

_FRICTION_ERROR = 0.05  # the share by which a pair's friction may differ without a word
_MIXES = max, lambda a, b: math.sqrt(a * b), min  # by <option fricmix>
Friction = tuple[float, float, float]  # sliding, spinning and rolling


@dataclass
class Collider:
    body: int
    geoms: list[int]
    name: str = ""  # of the body that carries it here

    @property
    def geom(self) -> int:
        """The one that speaks for all."""
        return self.geoms[0]


class Contacts:
    def __init__(self, mjcf: Mjcf) -> None:
        self._mjcf, self._model = mjcf, (model := mjcf.model)
        ends = zip(model.pair_geom1.tolist(), model.pair_geom2.tolist(), strict=True)
        self._pairs = {frozenset(geoms): pair for pair, geoms in enumerate(ends)}
        self._paired = {geom for geoms in self._pairs for geom in geoms}
        self._excluded = {
            frozenset((s >> 16, s & 0xFFFF)) for s in model.exclude_signature.tolist()
        }

    def colliders(self, body: int, geoms: range | list[int]) -> list[Collider]:
        model, alike = self._model, dict[object, Collider]()
        for geom in geoms if self._mjcf.enabled("contact", "constraint") else ():
            if model.geom_contype[geom] or model.geom_conaffinity[geom] or geom in self._paired:
                material = (
                    model.geom_condim[geom],
                    model.geom_priority[geom],
                    *model.geom_friction[geom],
                )
                alike.setdefault((self._group(geom), material), Collider(body, [])).geoms.append(
                    geom
                )
        return list(alike.values())

    def arguments(self, colliders: list[Collider], scene: bool) -> dict[str, dict[str, Any]]:
        """For each by its name, those of `add_body` that concern contact.

        MuJoCo takes a pair's larger friction, and tangency the geometric mean. So in a whole scene
        each gets the friction that makes its pair with the floor come out as in MuJoCo.
        """
        ground = [c for c in colliders if scene and not self._model.body_weldid[c.body]]
        planes = [c for c in ground if self._model.geom_type[c.geom] == mujoco.mjtGeom.mjGEOM_PLANE]
        fields = [c for c in ground if is_heightfield(self._mjcf, c.geom)]
        floor = next(iter(planes + fields + ground), None)
        groups = {self._group(c.geom): c.geom for c in colliders}
        found: dict[str, dict[str, Any]] = {}
        for collider in colliders:
            sliding, spinning, rolling = self._own_friction(
                collider, floor, collider in ground, scene
            )
            found[collider.name] = {
                "friction": sliding,
                "spinning_friction": spinning,
                "rolling_friction": rolling,
                "group": self._group(collider.geom),
                "ignore": [
                    g for g, other in groups.items() if not self._passes(collider.geom, other)
                ],
            }
        for a, b in combinations(colliders, 2):
            if self._is_excluded(a, b):
                found[a.name]["ignore"].append(b.name)
            elif scene and self._may_touch(a, b):
                ours = math.sqrt(found[a.name]["friction"] * found[b.name]["friction"])
                if not math.isclose(
                    ours, self._friction(a.geom, b.geom)[0], rel_tol=_FRICTION_ERROR
                ):
                    remark = "Friction is MuJoCo's against the floor, but differs between"
                    self._mjcf.notes.add(remark, f"{a.name} and {b.name}")
        return found

    def listed(self, colliders: list[Collider]) -> list[tuple[str, str]]:
        """The names of those that a <pair> makes collide."""
        names = {c.geom: c.name for c in colliders}
        return [(names[min(p)], names[max(p)]) for p in self._pairs if p <= names.keys()]

    def _group(self, geom: int) -> str:
        if geom in self._paired:
            return f"geom {self._mjcf.geoms[geom]}"
        model = self._model
        return f"contype {model.geom_contype[geom]} conaffinity {model.geom_conaffinity[geom]}"

    def _passes(self, a: int, b: int) -> bool:
        types, affinities = self._model.geom_contype, self._model.geom_conaffinity
        filtered = types[a] & affinities[b] or types[b] & affinities[a]
        return bool(filtered) or frozenset((a, b)) in self._pairs

    def _is_excluded(self, a: Collider, b: Collider) -> bool:
        listed = frozenset((a.geom, b.geom)) in self._pairs
        return not listed and frozenset((a.body, b.body)) in self._excluded

    def _may_touch(self, a: Collider, b: Collider) -> bool:
        welds, parents = self._model.body_weldid, self._model.body_parentid
        first, second = sorted((welds[a.body], welds[b.body]))
        linked = first == second or (first and welds[parents[second]] == first)
        return not linked and self._passes(a.geom, b.geom)

    def _own_friction(
        self, collider: Collider, floor: Collider | None, is_ground: bool, scene: bool
    ) -> Friction:
        model = self._model
        if not scene:  # the user's floor has friction
            return _used(
                model.geom_friction[collider.geom], max(model.geom_condim[collider.geom], 3)
            )
        if floor is None:
            return self._friction(collider.geom, collider.geom)
        if is_ground:
            return float(model.geom_friction[collider.geom, 0] or 1), 0.0, 0.0
        sliding, spinning, rolling = self._friction(collider.geom, floor.geom)
        return sliding**2 / float(model.geom_friction[floor.geom, 0] or 1), spinning, rolling

    def _friction(self, a: int, b: int) -> Friction:
        """By MuJoCo's rules."""
        model = self._model
        if (pair := self._pairs.get(frozenset((a, b)))) is not None:
            return _used(model.pair_friction[pair, [0, 2, 3]], model.pair_dim[pair])
        if model.geom_priority[a] != model.geom_priority[b]:
            a = b = max(a, b, key=model.geom_priority.__getitem__)
        mixed = map(_MIXES[getattr(model.opt, "fricmix", 0)], *model.geom_friction[[a, b]])
        return _used(list(mixed), max(model.geom_condim[[a, b]]))


def _used(friction: Any, condim: int) -> Friction:
    sliding, spinning, rolling = map(float, friction)
    return sliding * (int(condim) >= 3), spinning * (int(condim) >= 4), rolling * (int(condim) >= 6)
