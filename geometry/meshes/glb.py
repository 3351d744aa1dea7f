"""Binary glTF files, through trimesh, with the scene graph's transforms applied."""

import io
import json
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from geometry.meshes.mesh import MAX_BYTES, Mesh, checked, damaged, joined, require_within_limits

HEADER = struct.Struct("<4sIII4s")  # magic, version, length, then the first chunk's length and type
TRIANGLES, TRIANGLE_FAN = 4, 6
# trimesh would read these as something else: zeros, or one instance of many.
UNREADABLE = {
    "KHR_draco_mesh_compression",
    "EXT_meshopt_compression",
    "KHR_meshopt_compression",
    "KHR_mesh_quantization",
    "EXT_mesh_gpu_instancing",
}


def read(data: bytes) -> Mesh:
    import trimesh  # slow to import

    with _faults_named():
        magic, version, length, json_length, _ = HEADER.unpack_from(data)
    if (magic, version) != (b"glTF", 2):
        raise damaged("it does not begin as a binary glTF 2 file does")
    if length > len(data):
        raise damaged(f"its header declares {length:,} bytes, but it holds {len(data):,}")
    with _faults_named():
        contents = json.loads(data[HEADER.size : HEADER.size + json_length])
        obstacle, counts = _obstacle(contents), _declared_counts(contents)
    if obstacle:
        raise ValueError(f"it uses {obstacle}: export it again without")
    require_within_limits(*counts)
    with _faults_named():
        # From a nameless stream, trimesh has no folder or address in which to look for more files.
        scene: Any = trimesh.load(
            io.BytesIO(data), "glb", force="scene", process=False, skip_materials=True
        )
        nodes = [scene.graph[node] for node in scene.graph.nodes_geometry]
    meshes = []
    for transform, name in nodes:
        if isinstance(part := scene.geometry[name], trimesh.Trimesh):
            mesh = checked(part.vertices @ transform[:3, :3].T + transform[:3, 3], part.faces)
            meshes.append(mesh.inside_out() if np.linalg.det(transform) < 0 else mesh)
    return joined(meshes)


@contextmanager
def _faults_named() -> Iterator[None]:
    """A damaged file can make a parser raise nearly anything."""
    try:
        yield
    except Exception as error:
        raise damaged(f"it is not valid glTF ({type(error).__name__}: {error})") from error


def _obstacle(contents: dict[str, Any]) -> str | None:
    """What in the file cannot be read faithfully, if anything."""
    for extension in UNREADABLE.intersection(contents.get("extensionsUsed", [])):
        return extension
    for buffer in contents.get("buffers", []):
        if not buffer.get("uri", "data:").startswith("data:"):
            return f"the side file {buffer['uri']!r}"
    children = [child for node in contents.get("nodes", []) for child in node.get("children", [])]
    roots = {root for scene in contents.get("scenes", []) for root in scene.get("nodes", [])}
    if len(set(children) - roots) < len(children):
        return "nodes with more than one parent"
    accessors = contents.get("accessors", [])
    if sum(accessor["count"] for accessor in accessors) > MAX_BYTES:
        return f"arrays that declare more than {MAX_BYTES:,} entries"
    for mesh in contents.get("meshes", []):
        for primitive in mesh["primitives"]:
            if primitive.get("mode") == TRIANGLE_FAN:
                return "triangle fans"
            if "sparse" in accessors[primitive["attributes"]["POSITION"]]:
                return "sparse positions"
    return None


def _declared_counts(contents: dict[str, Any]) -> tuple[int, int]:
    """Of triangles and vertices, with a mesh counted at each node that shows it."""
    triangles = vertices = 0
    for node in contents.get("nodes", []):
        for primitive in contents["meshes"][node["mesh"]]["primitives"] if "mesh" in node else []:
            positions = primitive["attributes"]["POSITION"]
            corners = contents["accessors"][primitive.get("indices", positions)]["count"]
            triangles += corners // 3 if primitive.get("mode", TRIANGLES) == TRIANGLES else corners
            vertices += contents["accessors"][positions]["count"]
    return triangles, vertices
