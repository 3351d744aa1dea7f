"""The colours that windows, pictures, pages and plots share."""

BACKGROUND, FLOOR, SHADOW, EDGE, INK = "#f4f6f9", "#d5dae2", "#a9b1be", "#7d8797", "#2b3440"
STATIC_COLOURS = ("#c3cad6", "#9ca8bb", "#bdb4a5")
BODY_COLOURS = (
    *("#3d85e0", "#f58a2e", "#2fb583", "#e8504f", "#9468dc", "#f5c433"),
    *("#27b6d1", "#ee72ae", "#8cc440", "#5a63d6", "#c47a4a", "#3f8f8c"),
)
CONTACT, FORCE, MEETING = "#14181f", "#d6008f", "#e01010"
