"""From an MJCF's elements to MuJoCo's compiled model, which is read and never stepped.

MuJoCo gets one clean text, so that a file's includes, numbers and paths are read as a URDF's are.
"""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from xml.sax.saxutils import quoteattr

import mujoco

from geometry.shapes.surfaces import MOST_HEIGHTS
from scenes.robots import limits
from scenes.robots.finding import Finder
from scenes.robots.markup import Fault, Node, Reader, require_few_links, require_small
from scenes.robots.mjcf.model import Mjcf
from scenes.robots.notes import Notes

_NUMBERS = re.compile(r"[-+\d.eE\s,]+")
_NAMES = re.compile(
    r".*(name|class|file|prefix)|(body|geom|joint|site|tendon)\d?|mesh|hfield|material"
)
_TEXTURE_PIXELS = "16"  # along a side of a made-up texture, whose mean colour alone is used


def compiled(root: Node, reader: Reader, finder: Finder, notes: Notes, convex: bool = True) -> Mjcf:
    main = root.place.path
    _include(root, reader, finder, [main.resolve()])
    _require_within_limits(root)
    for node in root.nodes(".//*"):
        _separate_numbers(node)
    missing = _find_assets(root, finder, notes)
    lines = _lines(root)
    try:
        with _quiet():
            spec = mujoco.MjSpec.from_string("\n".join(text for text, _ in lines))
            _drop_missing_meshes(spec, missing, notes)
            model = spec.compile()
    except ValueError as error:
        why = str(error).strip().replace("\n", ", ")
        found = re.search(r",? ?line (\d+)", why)
        node = lines[min(int(found[1]), len(lines)) - 1][1] if found else root
        why = why.replace(found[0], "") if found else why
        raise node.fault(f'MuJoCo\'s compiler says "{why}": mend it there') from None
    require_few_links(root, model.nbody - 1)
    return Mjcf(model, notes, convex)


@contextmanager
def _quiet() -> Iterator[None]:
    """MuJoCo's warnings concern its own simulation, and it would log them in the user's folder."""
    before = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(lambda _: None)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        mujoco.set_mju_user_warning(before)


def _include(root: Node, reader: Reader, finder: Finder, chain: list[Path]) -> None:
    """Puts each included file's content in its place. `chain` has the files on the way here."""
    for parent in root.nodes(".//include/.."):
        content: list[Node] = []
        for node in parent.nodes():
            if node.tag != "include":
                content.append(node)
                continue
            with node.blamed():
                path = finder.file(node.word("file"), [chain[0].parent, node.place.path.parent])
                if path.resolve() in chain or len(chain) > limits.MAX_INCLUDES:
                    raise ValueError(f"'{path}' includes itself, or lies too deep: remove this")
                included = reader.read(path)
            _include(included, reader, finder, [*chain, path.resolve()])
            content += included.nodes()
        parent[:] = content


def _require_within_limits(root: Node) -> None:
    """Counted before the compiler makes any copies."""
    elements, bodies, pending = 0.0, 0.0, [(root, 1.0, 1)]
    while pending:
        node, copies, depth = pending.pop()
        if node.tag in ("flex", "flexcomp"):
            raise node.fault(f"<{node.tag}> is a soft body, and tangency has none: remove it")
        if node.tag == "hfield" and node.number("nrow", 0) * node.number("ncol", 0) > MOST_HEIGHTS:
            raise node.fault(f"<hfield> has more than {MOST_HEIGHTS:,} heights: take fewer")
        if node.tag in ("replicate", "composite"):
            with node.blamed():
                copies *= math.prod(abs(float(word)) for word in node.separated("count"))
        elements, bodies = elements + copies, bodies + copies * (node.tag in ("body", "composite"))
        require_small(node, elements, depth)
        require_few_links(node, bodies)
        pending += [(child, copies, depth + 1) for child in node.nodes()]


def _separate_numbers(node: Node) -> None:
    for name, value in node.items():
        if "," in value and _NUMBERS.fullmatch(value) and not _NAMES.fullmatch(name):
            # Most attributes may have fewer numbers than they can hold, so 0,5 could be one or two.
            if re.fullmatch(r"[-+]?\d+,\d+", value.strip()) and not name.endswith("range"):
                raise node.decimal_comma(name)
            node.set(name, " ".join(node.separated(name)))


def _find_assets(root: Node, finder: Finder, notes: Notes) -> dict[str, Fault]:
    """Makes their paths absolute. Returns the meshes that are missing, by name."""
    settings = {key: value for node in root.nodes("compiler") for key, value in node.items()}
    missing = {}
    for node in root.nodes("compiler"):
        node.attrib.pop("strippath", None)
    for node in root.nodes("asset/*") + root.nodes("deformable/skin"):
        own = "texturedir" if node.tag == "texture" else "meshdir"
        folder = settings.get(own, settings.get("assetdir", "")).replace("\\", "/")
        starts = root.place.path.parent, node.place.path.parent
        folders = [*(start / folder for start in starts), starts[1]]
        for key in [key for key in node.attrib if key.startswith("file") and node.get(key)]:
            path = PurePosixPath(node.word(key).replace("\\", "/"))
            name = node.attrib.setdefault("name", path.stem) if key == "file" else node.get("name")
            try:
                given = path.name if settings.get("strippath") == "true" else node.word(key)
                node.set(key, str(finder.file(given, folders).absolute()))
            except FileNotFoundError as error:
                if node.tag == "mesh":
                    missing[str(name)] = node.fault(str(error))
                elif node.tag == "texture":
                    notes.add("Textures are missing", path.name)
                    node.attrib = {
                        "name": str(name),
                        "type": node.get("type", "cube"),
                        "builtin": "flat",
                    }
                    break
                else:
                    raise node.fault(str(error)) from None
        if node.tag == "texture" and node.get("builtin", "none") != "none":
            node.attrib |= {"width": _TEXTURE_PIXELS, "height": _TEXTURE_PIXELS, "mark": "none"}
    return missing


def _drop_missing_meshes(spec: mujoco.MjSpec, missing: dict[str, Fault], notes: Notes) -> None:
    """With their geoms, if those are only drawn."""
    paired = {name for pair in spec.pairs for name in (pair.geomname1, pair.geomname2)}
    for geom in [geom for geom in spec.geoms if geom.meshname in missing]:
        if geom.contype or geom.conaffinity or geom.name in paired:
            raise missing[geom.meshname]
        notes.add("Visual meshes are missing", geom.meshname)
        weighs = geom.density if math.isnan(geom.mass) else geom.mass
        if weighs and not geom.parent.explicitinertial:
            notes.add("Bodies lack the mass of a missing mesh", geom.parent.name)
        spec.delete(geom)
    for mesh in [mesh for mesh in spec.meshes if mesh.name in missing]:
        spec.delete(mesh)


def _lines(root: Node) -> list[tuple[str, Node]]:
    """A tag on each, so that the compiler's errors can be traced back."""
    lines, pending = [], [(root, False)]
    while pending:
        node, closing = pending.pop()
        values = "".join(f" {key}={quoteattr(value)}" for key, value in node.items())
        lines.append((f"</{node.tag}>" if closing else f"<{node.tag}{values}>", node))
        if not closing:
            pending += [(node, True), *((child, False) for child in reversed(node.nodes()))]
    return lines
