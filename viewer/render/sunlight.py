"""Shader code that darkens what a shadow map hides from the sun, and that paints the ground."""

import numpy as np
import pyvista as pv
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkRenderingCore import vtkTexture
from vtkmodules.vtkRenderingOpenGL2 import vtkOpenGLShaderProperty

from geometry.checks import Array
from viewer.content.colours import BACKGROUND, FLOOR, SHADOW, TILE_CONTRAST
from viewer.content.framing import View
from viewer.content.planes import SUNKEN, tile_side
from viewer.render.shadow_map import STEPS, ShadowMap


def _vec3(code: str) -> str:
    return f"vec3{pv.Color(code).float_rgb}"


_SHADE = f"{_vec3(SHADOW)} / {_vec3(FLOOR)}"

# Percentage-closer filtering (Reeves, Salesin and Cook, 1987) of the four nearest texels. `place`
# is a column, a row and a height in the map, whose heights are spread over a colour's bytes.
_SHADOW = f"""
float heightAt(ivec2 texel) {{
  return dot(texelFetch(shadowMap, texel, 0).rgb, vec3(1.0, 256.0, 65536.0) * 255.0 / {STEPS}.0);
}}
float shadowAt(vec3 place) {{
  ivec2 low = ivec2(clamp(place.xy, vec2(0.0), vec2(textureSize(shadowMap, 0) - 2)));
  vec4 hidden = step(place.z, vec4(heightAt(low), heightAt(low + ivec2(1, 0)),
                                   heightAt(low + ivec2(0, 1)), heightAt(low + 1)));
  vec2 share = fract(place.xy), rows = mix(hidden.xz, hidden.yw, share.x);
  float far = smoothstep(0.85, 1.0, distance(place.xy, mapFocus.xy) / mapFocus.z);
  return mix(rows.x, rows.y, share.y) * (1.0 - far);
}}
"""

# A sloping solid would shade itself within the filter's reach of √2 texels. So it is looked up
# that far out along its normal, times the sine of its slope.
_ON_SOLID = f"""
  vec3 outward = normalize(mat3(toMap) * normalVCVSOutput);
  vec3 place = (toMap * vertexVC).xyz + (0.5 + 1.5 * length(outward.xy)) * outward;
  float sunlit = smoothstep(0.0, 0.3, outward.z) * (1.0 - shadowAt(place));
  gl_FragData[0].rgb *= mix({_SHADE}, vec3(1.0), sunlit);
"""

_ON_DISC = f"""
  vec3 place = (toMap * vec4(onDisc, {SUNKEN}, 1.0)).xyz + vec3(0.0, 0.0, 1.0);
  gl_FragData[0].rgb *= mix(vec3(1.0), {_SHADE}, step(0.0, toMap[2].z) * shadowAt(place));
  float fade = smoothstep(0.5, 1.0, length(onDisc));
  gl_FragData[0].rgb = mix(gl_FragData[0].rgb, {_vec3(BACKGROUND)}, fade);
"""

# Far tiles blur to their mean.
_TILES = f"""
  vec2 wave = 2.0 * abs(mod(tile + 0.5, 2.0) - 1.0) - 1.0;
  vec2 side = clamp(wave / max(fwidth(tile), 1e-6), -1.0, 1.0);
  gl_FragData[0].rgb += {TILE_CONTRAST} * level * side.x * side.y;
"""
_DISC_TILES = "vec2 tile = tiles.xy + tiles.z * onDisc; float level = 1.0;" + _TILES
# They are laid from above, so a wall has none.
_GROUND_TILES = f"""
  vec2 tile = (toTiles * vertexVC).xy;
  float level = smoothstep(0.1, 0.5, abs(normalize(mat3(toTiles) * normalVCVSOutput).z));
  {_TILES}
"""


class Sunlight:
    """Shades the actors that it is given, by the latest shadow map."""

    def __init__(self, plotter: pv.Plotter) -> None:
        self._camera, self._texture = plotter.camera, vtkTexture()
        self._solids = _shader("", _ON_SOLID)
        self._ground, self._to_tiles = _shader("", _GROUND_TILES + _ON_SOLID), np.eye(4)
        self._discs: list[pv.Actor] = []

    def shade_solid(self, actor: pv.Actor, tiled: bool) -> None:
        actor.SetShaderProperty(self._ground if tiled else self._solids)
        actor.GetProperty().SetTexture("shadowMap", self._texture)

    def shade_disc(self, actor: pv.Actor, tiled: bool) -> None:
        """The unit disc, which fades into the background. If `tiled`, call `tile` too."""
        shader = _shader("in vec2 onDisc;", _DISC_TILES * tiled + _ON_DISC)
        for mark, code in ("Dec", "out vec2 onDisc;"), ("Impl", "onDisc = vertexMC.xy;"):
            tag = f"//VTK::PositionVC::{mark}"
            shader.AddVertexShaderReplacement(tag, True, f"{tag}\n{code}\n", False)
        actor.SetShaderProperty(shader)
        actor.GetProperty().SetTexture("shadowMap", self._texture)
        self._discs.append(actor)

    def tile(self, disc: pv.Actor, tiles: Array) -> None:
        """`tiles` is as from `planes.tiling`."""
        disc.GetShaderProperty().GetFragmentCustomUniforms().SetUniform3f("tiles", tiles.tolist())

    def tile_ground(self, view: View) -> None:
        """Tiles are counted from one near the focus, so that float32 holds them anywhere."""
        side = tile_side(view)
        self._to_tiles[:3, :3] = np.eye(3) / side
        self._to_tiles[:3, 3] = -2 * (view.focus / side // 2)

    def cast(self, shadows: ShadowMap) -> None:
        self._shadows, image = shadows, vtkImageData()
        image.SetDimensions((*shadows.heights.shape[::-1], 1))
        colours = shadows.heights.astype("<i4", copy=False).view(np.uint8).reshape(-1, 4)
        image.GetPointData().SetScalars(numpy_to_vtk(colours))
        self._texture.SetInputData(image)

    def prepare(self) -> None:
        """Before every render, since the user may have moved the camera."""
        to_camera = pv.array_from_vtkmatrix(self._camera.GetModelViewTransformMatrix())
        to_world = np.linalg.inv(np.array(to_camera, float))
        self._locate(self._solids, to_world)
        self._locate(self._ground, to_world)
        to_tiles = (self._to_tiles @ to_world).T.ravel().tolist()
        self._ground.GetFragmentCustomUniforms().SetUniformMatrix4x4("toTiles", to_tiles)
        for disc in self._discs:
            self._locate(disc.GetShaderProperty(), np.array(disc.user_matrix, float))

    def _locate(self, shader: vtkOpenGLShaderProperty, to_world: Array) -> None:
        to_map, uniforms = self._shadows.from_world @ to_world, shader.GetFragmentCustomUniforms()
        uniforms.SetUniformMatrix4x4("toMap", to_map.T.ravel().tolist())
        uniforms.SetUniform3f("mapFocus", self._shadows.focus.tolist())


def _shader(declarations: str, code: str) -> vtkOpenGLShaderProperty:
    """VTK's own, with this after its declarations and after its lighting."""
    shader = vtkOpenGLShaderProperty()
    for mark, addition in ("Output::Dec", declarations + _SHADOW), ("Light::Impl", code):
        tag = f"//VTK::{mark}"
        shader.AddFragmentShaderReplacement(tag, True, f"{tag}\n{addition}\n", False)
    return shader
