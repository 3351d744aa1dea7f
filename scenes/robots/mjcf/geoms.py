"""An MJCF's geoms as shapes and visuals."""

from functools import cache, partial

import mujoco
import numpy as np

from geometry import Box, Capsule, Cylinder, Ellipsoid, Plane, Shape, Sphere
from geometry.checks import Array
from geometry.meshes.formats.contents import Color
from geometry.meshes.mesh import Mesh, checked
from scenes.robots import solids
from scenes.robots.mjcf.heightfields import heightfield
from scenes.robots.mjcf.model import Mjcf, kind_of
from simulator.appearance import TriangleMesh, Visual

_PRIMITIVES = {
    "plane": lambda _: Plane(),
    "sphere": lambda size: Sphere(size[0]),
    "capsule": lambda size: Capsule(size[0], 2 * size[1]),
    "cylinder": lambda size: Cylinder(size[0], 2 * size[1]),
    "ellipsoid": lambda size: Ellipsoid(*size),
    "box": lambda size: Box(*2 * size),
}
_DEFAULT_COLOR = 0.5, 0.5, 0.5, 1  # any other comes before the material's
_SHOWN_GROUPS = 3  # MuJoCo's viewer hides the rest
_SHEET = 1e-4  # the thickness of a plane that is only drawn, over its size


class Geoms:
    def __init__(self, mjcf: Mjcf) -> None:
        self._mjcf, self._model = mjcf, mjcf.model
        self._solid = cache(self._solid_of)
        self._heightfield = cache(partial(heightfield, mjcf))
        self._drawable = cache(lambda mesh: solids.drawable(self._mesh(mesh)))

    def kind(self, geom: int) -> str:
        return kind_of(mujoco.mjtGeom, self._model.geom_type[geom])

    def pose(self, geom: int) -> Array:
        """In its body's frame."""
        return np.r_[self._model.geom_pos[geom], self._model.geom_quat[geom]]

    def shape(self, geom: int) -> Shape:
        if (kind := self.kind(geom)) == "mesh":
            return self._solid(self._model.geom_dataid[geom])
        if kind == "hfield":
            return self._heightfield(self._model.geom_dataid[geom])
        if kind not in _PRIMITIVES:
            raise ValueError(
                f"geom {self._mjcf.geoms[geom]!r} has the type {kind}, which tangency lacks: "
                "replace it with meshes or primitives"
            )
        return _PRIMITIVES[kind](self._model.geom_size[geom])

    def visuals(self, geoms: list[int] | range) -> list[Visual]:
        parts = []
        for geom in geoms:
            kind, size, color = self.kind(geom), self._model.geom_size[geom], self.color(geom)
            if not color[3]:
                continue
            shape: Shape | TriangleMesh | None
            if kind == "plane":
                shape = Box(2 * size[0], 2 * size[1], _SHEET * size[0]) if size[:2].all() else None
            elif kind in (*_PRIMITIVES, "hfield"):
                shape = self.shape(geom)
            else:
                shape = self._drawable(self._model.geom_dataid[geom]) if kind == "mesh" else None
            parts += [Visual(shape, self.pose(geom), color)] if shape else []
        return parts

    def color(self, geom: int) -> Color:
        """A texture gives its mean. A hidden geom has an opacity of 0."""
        model = self._model
        values, material = model.geom_rgba[geom].astype(float), model.geom_matid[geom]
        if material >= 0:
            values = model.mat_rgba[material] if (values == _DEFAULT_COLOR).all() else values
            if (texture := model.mat_texid[material, mujoco.mjtTextureRole.mjTEXROLE_RGB]) >= 0:
                channels, first = model.tex_nchannel[texture], model.tex_adr[texture]
                count = model.tex_width[texture] * model.tex_height[texture] * channels
                pixels = model.tex_data[first : first + count].reshape(-1, channels)
                mean = pixels[:: 1 + len(pixels) // 4099, :3].mean(0) / 255
                values = values * np.r_[np.broadcast_to(mean, 3), 1]
        red, green, blue, opacity = np.round(values.clip(0, 1).tolist(), 4).tolist()
        return red, green, blue, opacity if model.geom_group[geom] < _SHOWN_GROUPS else 0.0

    def _solid_of(self, mesh: int) -> Shape:
        mjcf = self._mjcf
        return solids.solid(self._mesh(mesh), mjcf.model.mesh(mesh).name, mjcf.convex, mjcf.notes)

    def _mesh(self, mesh: int) -> Mesh:
        model = self._model
        vertices = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
        return checked(
            vertices, model.mesh_face[model.mesh_faceadr[mesh] :][: model.mesh_facenum[mesh]]
        )
