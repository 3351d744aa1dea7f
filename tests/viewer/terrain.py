"""What the tests of surfaces share."""

import numpy as np

from geometry import Heightfield, Sphere
from scenes.files.recording import Recording
from simulator import World


def hills(size, count):
    """z = 0.3 sin x sin y"""
    waves = np.sin(np.linspace(-size / 2, size / 2, count))
    return Heightfield(0.3 * np.outer(waves, waves), (size, size))


def ball_over(ground, look=None, **options):
    """A world, and one moment at which its ball is 0.3 m up."""
    world = World()
    world.add_static(ground, **options)
    world.add_body(Sphere(0.2), name="ball", visual=look)
    poses = np.array([[(0, 0, 0.3, 1, 0, 0, 0)]])
    return world, Recording(world, np.zeros(1), poses, np.zeros((1, 1, 6)))
