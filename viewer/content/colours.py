"""The colours that windows, pictures, pages and plots share."""

from simulator.appearance import Color

BACKGROUND, FLOOR, SHADOW, EDGE, INK = "#f4f6f9", "#d5dae2", "#a9b1be", "#7d8797", "#2b3440"
STATIC_COLOURS = ("#c3cad6", "#9ca8bb", "#bdb4a5")
BODY_COLOURS = (
    *("#3d85e0", "#f58a2e", "#2fb583", "#e8504f", "#9468dc", "#f5c433"),
    *("#27b6d1", "#ee72ae", "#8cc440", "#5a63d6", "#c47a4a", "#3f8f8c"),
)
CONTACT, FORCE, MEETING = "#14181f", "#d6008f", "#e01010"
HINGE, SLIDE = "#00a651", "#ff7a00"  # the axes of joints
TILE_CONTRAST = 0.025  # of white: how much lighter and darker than a floor its tiles are


def paint_of(color: Color | None, default: str) -> tuple[str, float]:
    """A body's colour as a code, and its opacity."""
    if color is None:
        return default, 1.0
    return "#" + bytes(round(255 * channel) for channel in color[:3]).hex(), color[3]


def shadow_on(floor: str) -> str:
    """As much darker than this floor as SHADOW is than FLOOR."""
    channels = zip(*(bytes.fromhex(code[1:]) for code in (floor, SHADOW, FLOOR)), strict=True)
    return "#" + bytes(own * dark // light for own, dark, light in channels).hex()
