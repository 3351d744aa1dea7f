"""The scene of the demo."""

from scenes import twelve
from scenes.scene import Scene


def build() -> Scene:
    return Scene(twelve.twelve_bodies(), {"dt": twelve.DT}, seconds=twelve.STEPS * twelve.DT)
