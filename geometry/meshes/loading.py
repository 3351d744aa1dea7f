"""From a mesh file to a shape."""

import warnings
from decimal import ROUND_CEILING, Context
from typing import TYPE_CHECKING, Literal, NamedTuple, overload

from geometry import checks
from geometry.jit.progress import notices
from geometry.meshes import cavities, shells
from geometry.meshes.decomposition import Pieces, convex_pieces, hull_stand_out
from geometry.meshes.mesh import Mesh, joined
from geometry.meshes.sources import name_of, opened
from geometry.shapes.enclosed import Enclosed
from geometry.shapes.polytope import Polytope
from geometry.shapes.primitives import Shape
from geometry.shapes.union import Union, approximation

if TYPE_CHECKING:
    from geometry.meshes.sources import Source

# Over the longest side of the mesh's box.
DEFAULT_TOLERANCE = 0.01


class Loaded(NamedTuple):
    shape: Union | Polytope
    caveats: list[str]  # what the user should know about its open parts
    stand_out: float | None = None  # m, if that is more than the tolerance


@overload
def load_mesh(
    path: "Source", scale: float = ..., convex: Literal[False] = ..., tolerance: float | None = ...
) -> Union: ...
@overload
def load_mesh(
    path: "Source", scale: float = ..., convex: bool = ..., tolerance: float | None = ...
) -> Union | Polytope: ...
def load_mesh(
    path: "Source", scale: float = 1.0, convex: bool = False, tolerance: float | None = None
) -> Union | Polytope:
    """The solid in a mesh, as convex pieces or as its hull. It keeps the mesh's origin and axes.

    Cutting up a part can take seconds, and is cached on disk.

    Args:
        path: An STL, OBJ, PLY, OFF, glTF, COLLADA or 3MF file, a `trimesh.Trimesh` or a
            `trimesh.Scene`.
        scale: Multiplies the coordinates: 0.001 for a file in millimetres. COLLADA and 3MF files
            state their unit, and are in metres before that.
        convex: Take the convex hull, for which a point cloud will do.
        tolerance: How far any point of the pieces may lie from the solid, in metres after `scale`.
            The default is 1% of the longest side of the mesh's box, and less in narrow holes. A
            hull is checked only against a given tolerance.

    Returns:
        A `Union` of polytopes that cover the solid, with the mass properties of the mesh itself.
        With `convex=True` it is a `Polytope`, with those of the hull.

    Raises:
        FileNotFoundError: There is no such file.
        ValueError: The mesh is damaged or flat, has no faces to cut up, or is beyond 256 MB or
            2,000,000 triangles.

    Warns:
        UserWarning: The tolerance is missed, or something is left out, such as points and lines. A
            part that is not watertight warns too, and has the mass properties of its pieces.
    """
    scale, convex = checks.positive("scale", scale), checks.flag("convex", convex)
    tolerance, name = _checked_tolerance(tolerance), name_of(path)
    with opened(path) as mesh:
        if convex:
            loaded = _measured_hull(mesh, scale, tolerance, name)
        else:
            loaded = _union(mesh, scale, tolerance, name)
    if loaded.caveats:
        warnings.warn(f"{name} is not watertight: {'; '.join(loaded.caveats)}", stacklevel=2)
    if loaded.stand_out is not None:
        warnings.warn(_misfit(name, loaded.stand_out, tolerance, convex), stacklevel=2)
    return loaded.shape


def solid_of(mesh: Mesh, convex: bool) -> tuple[Union | Polytope, list[str]]:
    """And what the user should know about its open parts."""
    return (_hull(mesh, 1.0), []) if convex else _union(mesh, 1.0, None, "a mesh")[:2]


def _checked_tolerance(tolerance: float | None) -> float | None:
    try:
        return None if tolerance is None else checks.positive("tolerance", tolerance)
    except ValueError as error:
        raise ValueError(
            f"{error}: give a length in metres, or None for {DEFAULT_TOLERANCE:.0%} of the size"
        ) from None


def _misfit(name: str, stand_out: float, tolerance: float | None, convex: bool) -> str:
    # Rounded up, so that it is still a bound.
    figure = f"{float(Context(3, ROUND_CEILING).create_decimal(stand_out)):g} m"
    limit = (
        f"the tolerance of {tolerance:g} m" if tolerance else f"{DEFAULT_TOLERANCE:.0%} of its size"
    )
    if convex:
        return (
            f"the hull of {name} stands out by up to {figure}, which is more than {limit}: "
            "pass convex=False to cut it into pieces, or pass a larger tolerance"
        )
    return (
        f"the convex pieces of {name} stand out by up to {figure}, which is more than {limit}: "
        "pass a larger tolerance, or simplify the mesh or split it into parts. For ground and "
        "other fixed scenery use load_surface, which is exact"
    )


def _parts_of(mesh: Mesh) -> tuple[list[Mesh], list[Mesh], int]:
    """The closed ones, the open ones with their gaps covered, and how many are flat."""
    closed, scraps = shells.sorted_out(mesh)
    skins = [shells.capped(scrap) for scrap in scraps if not shells.is_flat(scrap)]
    return cavities.solids(closed), skins, len(scraps) - len(skins)


def _measured_hull(mesh: Mesh, scale: float, tolerance: float | None, name: str) -> Loaded:
    hull = _hull(mesh, scale)
    if tolerance is None or not len(mesh.triangles):
        return Loaded(hull, [])
    opening = f"measuring the hull of {name}."
    with notices(opening, lambda seconds: f"measuring the hull for {seconds:.0f} s"):
        closed, skins, _ = _parts_of(mesh)
        if not (solids := closed + skins):
            return Loaded(hull, [])
        figure = scale * hull_stand_out(joined(solids), hull.vertices / scale, tolerance / scale)
    return Loaded(hull, [], figure if figure > tolerance else None)


def _hull(mesh: Mesh, scale: float) -> Polytope:
    used = mesh.part(mesh.triangles) if len(mesh.triangles) else mesh
    points = checks.array("scaled vertices", scale * used.vertices, ("k", 3))
    try:
        return Polytope.from_vertices(points)
    except ValueError:
        raise _flat() from None


def _flat() -> ValueError:
    return ValueError("it is flat: give it a thickness, or use a PaddedPolygon")


def _union(mesh: Mesh, scale: float, tolerance: float | None, name: str) -> Loaded:
    if not len(mesh.triangles):
        raise ValueError("it has points but no faces: pass convex=True to take their hull")
    solids, skins, flat = _parts_of(mesh)
    if not solids and not skins:
        if shells.is_flat(mesh.part(mesh.triangles)):
            raise _flat()
        hull = _hull(mesh, scale)
        return Loaded(
            approximation([hull], [hull]), ["no part has a volume, so the hull of all is used"]
        )
    caveats = []
    if skins:
        caveats.append(
            f"the gaps in {len(skins)} of its parts are covered, and those parts have the mass "
            "properties of their convex pieces"
        )
    if flat:
        caveats.append(f"it is loaded without {flat} of its parts, for being flat")
    limit = tolerance or DEFAULT_TOLERANCE * scale * joined(solids + skins).extent
    parts = _cut_up(solids + skins, scale, limit, tolerance is None, name)
    material: list[Shape] = [Enclosed(scale * solid.vertices, solid.triangles) for solid in solids]
    material += [piece for part in parts[len(solids) :] for piece in part.polytopes]
    union = approximation([piece for part in parts for piece in part.polytopes], material)
    figure = max(part.stand_out for part in parts)
    return Loaded(union, caveats, figure if figure > limit else None)


def _cut_up(
    solids: list[Mesh], scale: float, tolerance: float, keep_features: bool, name: str
) -> list[Pieces]:
    parts: list[Pieces] = []
    count = 1

    def report(pieces: int) -> None:
        nonlocal count
        count = pieces

    def status(seconds: float) -> str:
        part = f"part {min(len(parts) + 1, len(solids))} of {len(solids)}"
        return f"cutting for {seconds:.0f} s, {part} is in {count} pieces"

    with notices(f"cutting {name} into convex pieces. Later loads take them from disk.", status):
        for solid in solids:
            report(1)
            parts.append(convex_pieces(solid, scale, tolerance, keep_features, report))
    return parts
