"""Shapes laid out as the records that kernels read."""

from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from geometry.checks import Array
from geometry.jit import dtype_of, span_of
from geometry.shapes.convex import Compound, Face, Octet, Part, Site
from geometry.shapes.descriptions import Description, describe
from geometry.shapes.large_hulls import MANY_FACES, LargeHull
from geometry.shapes.primitives import Box, Plane, Shape
from geometry.shapes.surfaces import Surface
from geometry.shapes.union import Union, convex_parts
from geometry.surface.building import triangle_tree
from geometry.surface.records import SURFACES
from geometry.tolerances import FLAT
from geometry.tree import Leaf, nodes_over

_MOST_OCTETS = 16  # up to here, trying every site beats climbing the edges


class Packed:
    """A shape's `Compound` record, and the arrays that it points into."""

    features = frozenset[str]()  # the optional units that its queries need

    def __init__(self, shape: Shape) -> None:
        self._kept: list[NDArray] = []
        pieces = [(describe(piece), piece, pose) for piece, pose in convex_parts(shape)]
        self.parts = np.zeros(len(pieces), dtype_of(Part))
        boxes = np.array([self._fill(i, *piece) for i, piece in enumerate(pieces)])
        self.is_polyhedral = bool(self.parts["offset"]["linear_count"].all())
        self.size = [] if isinstance(shape, Union) else list(pieces[0][0].size)

        self.record = record = np.zeros((), dtype_of(Compound))
        self.address = record.ctypes.data
        leaves = np.array([(*box, i) for i, box in enumerate(boxes)], dtype_of(Leaf))
        record["parts"], record["tree"] = span_of(self.parts), self._keep(nodes_over(leaves))
        record["largest_part"] = self.parts["radius"].max()
        record["extent"] = (boxes[:, 1].max(0) - boxes[:, 0].min(0)).max()
        if self.size:
            record["sizing"] = _sizing(pieces[0][0], self.parts[0])

    def radius_about(self, point: Array) -> float:
        """Of a ball there that holds the whole shape."""
        offsets = self.parts["frame"][:, :3] - point
        return float((np.sqrt((offsets * offsets).sum(1)) + self.parts["radius"]).max())

    def _keep(self, items: NDArray) -> tuple[int, int]:
        self._kept.append(np.ascontiguousarray(items))
        return span_of(self._kept[-1])

    def _lists(self, owners: NDArray, members: NDArray, count: int) -> NDArray:
        """For each of `count` owners, a span of its members in their given order."""
        address, _ = self._keep(members[np.argsort(owners, kind="stable")].astype(np.int64))
        lengths = np.bincount(owners, minlength=count)
        return np.c_[address + 8 * (np.cumsum(lengths) - lengths), lengths]

    def _fill(self, index: int, described: Description, shape: Shape, pose: Array) -> Array:
        """Write one part, and return the corners of its box in the whole shape's frame."""
        part, axes = self.parts[index], Rotation.from_quat(pose[3:], scalar_first=True).as_matrix()
        centre = pose[:3] if isinstance(shape, Plane) else pose[:3] + axes @ shape.centroid
        size = np.r_[described.size, np.zeros(3 - len(described.size))]
        part["frame"] = np.r_[centre, axes.T.ravel()]
        part["stretch"] = 1.0 if described.stretch is None else described.stretch @ size
        part["semi_axes"], part["padding"] = described.semi_axes @ size, described.padding @ size
        part["thickness"] = described.thickness
        self._fill_cones(part, described)
        if isinstance(shape, Plane):
            part["radius"] = part["extent"] = np.inf
            part["faces"] = self._keep(np.array([((0, 0, 1), (0, 0), np.inf)], dtype_of(Face)))
            return np.outer([-np.inf, np.inf], np.ones(3))

        points = described.points * part["stretch"]
        roundness = np.isin(np.arange(len(points)), described.round_sites)
        bulges = roundness * part["semi_axes"].max()
        self._fill_sites(part, described, points, roundness)
        part["turning_radius"] = np.hypot(np.linalg.norm(points, axis=1), bulges).max()
        part["radius"] = part["turning_radius"] + part["padding"]

        def box(frame: Array) -> Array:
            bulge = np.outer(roundness, np.linalg.norm(frame * part["semi_axes"], axis=1))
            reach, placed = bulge + part["padding"], points @ frame.T
            return np.array([(placed - reach).min(0), (placed + reach).max(0)])

        part["extent"] = np.ptp(box(np.eye(3)), axis=0).max()
        return centre + box(axes)

    def _fill_sites(
        self, part: np.void, described: Description, points: Array, roundness: NDArray
    ) -> None:
        ridges = np.array(described.ridges, np.int64).reshape(-1, 2)
        ridges = np.unique(np.r_[ridges, ridges[:, ::-1]], axis=0)
        loops = [loop for _, loop in described.faces]
        face_of = np.repeat(np.arange(len(loops)), [len(loop) for loop in loops]).astype(np.int64)
        corners = np.concatenate([*loops, []]).astype(np.int64)

        faces = np.zeros(len(loops), dtype_of(Face))
        faces["normal"] = np.reshape([normal for normal, _ in described.faces], (-1, 3))
        faces["loop"] = self._lists(face_of, corners, len(faces))
        firsts = corners[np.searchsorted(face_of, face_of)]
        spans = np.linalg.norm(points[corners] - points[firsts], axis=1)
        np.maximum.at(
            faces["width"], face_of, spans + 2 * roundness[corners] * part["semi_axes"][0]
        )

        sites = np.zeros(len(points), dtype_of(Site))
        sites["point"], sites["roundness"] = described.points, roundness
        sites["neighbours"] = self._lists(ridges[:, 0], ridges[:, 1], len(sites))
        sites["faces"] = self._lists(corners, face_of, len(sites))
        part["sites"], part["faces"] = self._keep(sites), self._keep(faces)
        part["octets"] = self._keep(_octets(sites))

    def _fill_cones(self, part: np.void, described: Description) -> None:
        linear = described.linear
        programs = {"scaled": np.concatenate([linear, described.second_order])}
        if not len(described.second_order):
            offset = programs["offset"] = linear.copy()
            offset["constant"], offset["growth"] = linear["growth"], linear["growth"] > 0
        large = None
        if len(described.faces) > MANY_FACES:
            large = LargeHull(described.points, -linear["along"], [f[1] for f in described.faces])
        for name, rows in programs.items():
            cones = part[name]
            if large:
                rows, faces, clusters, spreads = large.rows(rows)
                self._kept.append(spreads)
                cones["faces"], cones["clusters"] = self._keep(faces), self._keep(clusters)
            cones["rows"], cones["slack_count"] = self._keep(rows), described.slack_count
            cones["linear_count"] = len(rows) - len(described.second_order)


class PackedSurface(Packed):
    """Its one part is the box that holds it, which never collides."""

    features = frozenset([SURFACES])

    def __init__(self, surface: Surface) -> None:
        tree, arrays = triangle_tree(surface)
        root = arrays["nodes"][0]
        widths, centre = root["high"] - root["low"], (root["low"] + root["high"]) / 2
        box = Box(*widths.clip(FLAT * widths.max()))
        super().__init__(Union([(box, (*centre, 1, 0, 0, 0))]))
        self._kept += arrays.values()
        self.record["surface"], self.is_polyhedral = tree, False


def _sizing(described: Description, part: np.void) -> tuple[Array, ...]:
    stretch = np.zeros((3, 3)) if described.stretch is None else described.stretch
    points, widest = described.points * part["stretch"], part["semi_axes"].argmax()
    bulges = np.isin(np.arange(len(points)), described.round_sites) * part["semi_axes"][widest]
    far = ((points**2).sum(1) + bulges**2).argmax()
    outwards = points[far] @ (
        described.points[far, :, None] * stretch - described.centroid_wrt_size
    )
    outwards += bulges[far] * described.semi_axes[widest]
    radius = described.padding + outwards / (part["turning_radius"] or 1.0)
    columns = (m.T.ravel() for m in (stretch, described.semi_axes, described.centroid_wrt_size))
    return *columns, described.padding, radius


def _octets(sites: NDArray) -> NDArray:
    count = min(-(-len(sites) // 8), _MOST_OCTETS)
    chosen = np.arange(8 * count) % len(sites)
    if len(sites) > len(chosen):  # those furthest along evenly spread directions
        height, turn = np.linspace(-0.99, 0.99, len(chosen)), np.pi * (3 - 5**0.5) * chosen
        radius = np.sqrt(1 - height**2)
        directions = np.array([radius * np.cos(turn), radius * np.sin(turn), height])
        chosen = (sites["point"] @ directions).argmax(0)
    octets, lanes = np.zeros(count, dtype_of(Octet)), chosen.reshape(count, 8)
    octets["x"], octets["y"], octets["z"] = np.moveaxis(sites["point"][lanes], -1, 0)
    octets["roundness"], octets["index"] = sites["roundness"][lanes], lanes
    return octets


_packed: WeakKeyDictionary[Shape, Packed] = WeakKeyDictionary()


def pack(shape: Shape) -> Packed:
    packed = _packed.get(shape)
    if packed is None:
        packed = _packed[shape] = (
            PackedSurface(shape) if isinstance(shape, Surface) else Packed(shape)
        )
    return packed
