"""glTF files, binary and text, through trimesh. What it would misread is changed or refused."""

import io
import json
import os
import re
import struct
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from geometry.meshes.formats import scene, text
from geometry.meshes.formats.contents import DEFORMATION, Contents, faults_named
from geometry.meshes.mesh import MAX_BYTES, damaged, require_few_bytes, require_within_limits

HEADER = struct.Struct("<4sIII4s")  # magic, version, length, then the first chunk's length and type
POINTS, LINES, LINE_LOOP, LINE_STRIP, TRIANGLES, TRIANGLE_STRIP, TRIANGLE_FAN = range(7)
# trimesh would read these as something else: zeros, or one instance of many.
UNREADABLE = {
    "KHR_draco_mesh_compression",
    "EXT_meshopt_compression",
    "KHR_meshopt_compression",
    "KHR_mesh_quantization",
    "EXT_mesh_gpu_instancing",
}

Json = dict[str, Any]


def read_binary(data: bytes, folder: Path) -> Contents:
    with faults_named("glTF"):
        magic, version, length, json_length, _ = HEADER.unpack_from(data)
    if (magic, version) != (b"glTF", 2):
        raise damaged("it does not begin as a binary glTF 2 file does")
    if length > len(data):
        raise damaged(f"its header declares {length:,} bytes, but it holds {len(data):,}")
    end = HEADER.size + json_length
    return _read(data[HEADER.size : end], data[end:], folder)


def read_text(data: bytes, folder: Path) -> Contents:
    return _read(data, b"", folder)


def _read(description: bytes, chunks: bytes, folder: Path) -> Contents:
    import trimesh  # slow to import

    with faults_named("glTF"):
        tree = json.loads(text.decoded(description), parse_float=_number)
        obstacle = _obstacle(tree)
    if obstacle:
        raise ValueError(f"it uses {obstacle}: export it again without")
    with faults_named("glTF"):
        counts, deformed = _declared_counts(tree), _is_deformed(tree)
        buffers = [
            b for b in tree.get("buffers", []) if not b.get("uri", "data:").startswith("data:")
        ]
    require_within_limits(*counts)
    side_files, size = {}, len(description) + len(chunks)
    for number, buffer in enumerate(buffers):
        path = _side_file(buffer["uri"], folder)
        require_few_bytes(size := size + path.stat().st_size, " with its side files")
        buffer["uri"] = str(number)
        side_files[buffer["uri"]] = path.read_bytes()
    with faults_named("glTF"):
        _simplify(tree)
        _keep_only_colors(tree)
        rest = (description := json.dumps(tree).encode()) + chunks
        header = HEADER.pack(b"glTF", 2, HEADER.size + len(rest), len(description), b"JSON")
        # From a nameless stream, trimesh can find no file but those that it is handed.
        loaded = trimesh.load_scene(io.BytesIO(header + rest), "glb", side_files, process=False)
    mesh, omitted, colors = scene.read(loaded)
    return Contents(mesh, omitted | {DEFORMATION} if deformed else omitted, colors)


def _number(word: str) -> float:
    """An index or a count may be written as 2.0."""
    return int(value) if (value := float(word)).is_integer() and abs(value) < 2**53 else value


def _side_file(uri: str, folder: Path) -> Path:
    """Only in the folder or below, so that a file from elsewhere cannot read the user's own."""
    # Some exporters do not escape names, and some write Windows paths.
    for name in (unquote(uri).replace("\\", "/"), uri.replace("\\", "/")):
        if re.match(r"/|[a-zA-Z][\w+.-]*:", name) or ".." in name.split("/"):
            raise ValueError(
                f"its side file {uri!r} is outside its folder: "
                "put that beside it and name it so, or export it again as one GLB file"
            )
        if os.path.isfile(folder / name):
            return folder / name
    raise ValueError(f"its side file {uri!r} is missing: put that beside it")


def _obstacle(tree: Json) -> str | None:
    """What in the file cannot be read faithfully, if anything."""
    for extension in UNREADABLE.intersection(tree.get("extensionsUsed", [])):
        return extension
    if isinstance(tree.get("meshes"), dict):
        return "version 1 of glTF"
    children = [child for node in tree.get("nodes", []) for child in node.get("children", [])]
    roots = {root for shown in tree.get("scenes", []) for root in shown.get("nodes", [])}
    if len(set(children) - roots) < len(children):
        return "nodes with more than one parent"
    accessors = tree.get("accessors", [])
    if sum(accessor["count"] for accessor in accessors) > MAX_BYTES:
        return f"arrays that declare more than {MAX_BYTES:,} entries"
    for primitive in _primitives(tree):
        if (mode := primitive.get("mode", TRIANGLES)) not in range(TRIANGLE_FAN):
            return "triangle fans" if mode == TRIANGLE_FAN else f"the unknown mode {mode!r}"
        positions = primitive["attributes"]["POSITION"]
        for name, index in (
            ("positions", positions),
            ("indices", primitive.get("indices", positions)),
        ):
            if "sparse" in accessors[index]:
                return f"sparse {name}"
            if "bufferView" not in accessors[index] and accessors[index]["count"]:
                return f"{name} with no data"
    return None


def _primitives(tree: Json) -> list[Json]:
    return [primitive for mesh in tree.get("meshes", []) for primitive in mesh["primitives"]]


def _declared_counts(tree: Json) -> tuple[int, int]:
    """Of triangles and vertices, with a mesh counted at each node that shows it."""
    triangles = vertices = 0
    for node in tree.get("nodes", []):
        for primitive in tree["meshes"][node["mesh"]]["primitives"] if "mesh" in node else []:
            positions, mode = primitive["attributes"]["POSITION"], primitive.get("mode", TRIANGLES)
            corners = tree["accessors"][primitive.get("indices", positions)]["count"]
            triangles += {TRIANGLES: corners // 3, TRIANGLE_STRIP: corners}.get(mode, 0)
            vertices += tree["accessors"][positions]["count"]
    return triangles, vertices


def _is_deformed(tree: Json) -> bool:
    owners = [*tree.get("nodes", []), *tree.get("meshes", [])]
    return any("skin" in owner or any(owner.get("weights", [])) for owner in owners)


def _simplify(tree: Json) -> None:
    """trimesh drops a node that has a camera, a line loop or a line strip, and all below it."""
    for node in tree.get("nodes", []):
        node.pop("camera", None)
        if "mesh" in node and not tree["meshes"][node["mesh"]]["primitives"]:
            del node["mesh"]
    for primitive in _primitives(tree):
        if primitive.get("mode") in (LINES, LINE_LOOP, LINE_STRIP):
            primitive["mode"] = POINTS
        primitive["attributes"] = {"POSITION": primitive["attributes"]["POSITION"]}


def _keep_only_colors(tree: Json) -> None:
    """Of the materials, so that no image is opened. glTF's colours are linear, and ours are not."""
    for key in ("images", "textures"):
        tree.pop(key, None)
    for material in tree.get("materials", []):
        linear = material.get("pbrMetallicRoughness", {}).get("baseColorFactor")
        material.clear()
        if linear is not None:
            shown = [float(max(channel, 0)) ** (1 / 2.2) for channel in linear]
            material["pbrMetallicRoughness"] = {"baseColorFactor": shown}
