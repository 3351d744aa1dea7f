"""A web page that plays a motion and needs no other file. `page.html` draws it with WebGL."""

import base64
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from geometry.checks import Array
from geometry.shapes.union import IDENTITY
from viewer.content import colours
from viewer.content.framing import SAMPLES, VIEW_ANGLE, Tracking, View
from viewer.content.looks import Prop
from viewer.content.planes import SUN_AXES, disc_matrix, shadow_matrix, tiling
from viewer.content.subject import Subject
from viewer.content.tessellation import Mesh
from viewer.render.occlusion import scenery_in_view

_MOST_FRAMES, _MOST_POSES = 1001, 200_000  # the second keeps a page's motion under 8 MB
_ASPECT = 4 / 3  # that the view is framed for. A narrower window widens the angle.


def write_html(subject: Subject, file: BinaryIO) -> None:
    # With no "<" in it, no name can end the script or start a tag.
    scene = json.dumps(_scene(subject), separators=(",", ":")).replace("<", "\\u003c")
    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    file.write(template.replace("{{scene}}", scene).encode())


def _scene(subject: Subject) -> dict[str, Any]:
    """Places are from the camera's focus and in its distance, so that float32 holds any scene."""
    motion, samples = subject.motion, subject.motion.frames(SAMPLES)
    tracking, start = Tracking(subject, samples, _ASPECT), subject.track[0]
    view = tracking.view(start)
    most = min(_MOST_FRAMES, max(2, _MOST_POSES // len(subject.parts)))
    frames = motion.frames(most)
    poses, markers = motion.poses[frames], list(map(subject.all_markers, frames.tolist()))
    meshes = dict.fromkeys(part.mesh for parts in subject.parts for part in parts)
    rows = {mesh: row for row, mesh in enumerate(meshes)}

    def local(points: Array) -> Array:
        return (points - view.focus) / view.distance

    def painted(part: Prop) -> dict[str, Any]:
        return {"mesh": rows[part.mesh], "colour": part.colour, "opacity": part.opacity}

    bodies = zip(subject.names, subject.parts, strict=True)
    return {
        "caption": subject.caption,
        "colours": {
            name.lower(): getattr(colours, name)
            for name in ("BACKGROUND", "CONTACT", "FORCE", "MEETING", "HINGE", "SLIDE")
        },
        "eye": local(view.eye).tolist(),
        "angle": VIEW_ANGLE,
        "aspect": _ASPECT,
        "meshes": [_mesh(mesh, lambda points: points / view.distance) for mesh in rows],
        "bodies": [{"name": name, "parts": list(map(painted, parts))} for name, parts in bodies],
        "props": [
            _mesh(prop.mesh, local)
            | {"colour": prop.colour, "opacity": prop.opacity, "ground": prop.is_surface}
            for prop in (*scenery_in_view(subject, samples, tracking), *subject.props)
        ],
        "planes": [_plane(pose, colour, view) for pose, colour in subject.planes],
        "ground": {
            "sun": SUN_AXES.tolist(),
            "shade": colours.shadow_on("#ffffff"),
            "tiles": tiling(IDENTITY, view).tolist(),
            "contrast": colours.TILE_CONTRAST,
        },
        "track": _packed((subject.track[frames] - start) / view.distance),
        "tileContrast": 0 if subject.followed is None else colours.TILE_CONTRAST,
        "times": motion.times[frames].tolist(),
        "poses": _packed(np.concatenate([local(poses[..., :3]), poses[..., 3:]], axis=2)),
        **{
            kind: [_packed(local(getattr(frame, kind))) for frame in markers]
            for kind in ("points", "arrows", "meetings", "hinges", "slides")
        },
    }


def _mesh(mesh: Mesh, local: Callable[[Array], Array]) -> dict[str, Any]:
    front = mesh.front()
    return {
        "vertices": _packed(np.c_[local(front.points), front.normals]),
        "triangles": _packed(front.triangles, "<u4"),
        "doubled": mesh.doubled,
    }


def _plane(pose: Array, colour: str, view: View) -> dict[str, Any]:
    """Its matrices go by columns, as in WebGL."""
    to_world = np.diag([*[view.distance] * 3, 1])
    to_world[:3, 3] = view.focus
    to_local, shadow = np.linalg.inv(to_world), shadow_matrix(pose, view)
    return {
        "colour": colour,
        "shade": colours.shadow_on(colour),
        "disc": (to_local @ disc_matrix(pose, view)).T.ravel().tolist(),
        "tiles": tiling(pose, view).tolist(),
        "shadow": None if shadow is None else (to_local @ shadow @ to_world).T.ravel().tolist(),
    }


def _packed(numbers: ArrayLike, dtype: str = "<f4") -> str:
    return base64.b64encode(np.ascontiguousarray(numbers, dtype).tobytes()).decode()
