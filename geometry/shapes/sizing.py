"""A primitive's lengths as parameters: changing them, and how the inertia follows."""

from typing import Any

import numpy as np

from geometry.checks import Array
from geometry.shapes.packing import pack
from geometry.shapes.primitives import Capsule, PaddedPolygon, Shape


def size_of(shape: Shape | None) -> list[float]:
    lengths = [] if shape is None else pack(shape).size
    return [*lengths, *[0.0] * (3 - len(lengths))]


def resized(shape: Shape, size: Any) -> Shape:
    """The same kind of shape with other lengths. Entries that it has no use for are ignored."""
    old = pack(shape).size
    lengths = [float(length) for length in size[: len(old)]]
    if lengths == old:
        return shape
    if isinstance(shape, PaddedPolygon):
        return PaddedPolygon(shape.vertices, lengths[0])
    return type(shape)(*lengths)


def gyration_wrt_size(shape: Shape) -> Array:
    """(3, 3, 3): the derivative of inertia over mass with respect to each length, then zeros."""
    slopes, lengths = np.zeros((3, 3, 3)), pack(shape).size
    for index, length in enumerate(lengths):
        spread = _spread_wrt_length(shape, lengths, index) / length
        slopes[index] = np.trace(spread) * np.eye(3) - spread
    return slopes


def _spread_wrt_length(shape: Shape, lengths: list[float], index: int) -> Array:
    """The derivative of the shape's covariance with respect to the logarithm of one length."""
    moments = shape._moments
    covariance = moments.spread / moments.volume
    if not isinstance(shape, Capsule | PaddedPolygon):  # the length stretches some axes
        sizing = pack(shape).record["sizing"]
        stretched = (sizing["stretch"] + sizing["semi_axes"]).reshape(3, 3)[index] + sizing[
            "padding"
        ][index]
        return covariance * np.add.outer(stretched, stretched)

    # The volume and ∫ x xᵀ are polynomials of degree five at most in each length, so six samples
    # give them, and their derivatives, exactly.
    factors, samples = np.linspace(0.5, 1.5, 6), []
    for factor in factors:
        other = resized(
            shape, np.array(lengths) * np.where(np.arange(len(lengths)) == index, factor, 1)
        )._moments
        offset = other.centroid - moments.centroid
        samples.append(
            np.r_[other.volume, (other.spread + other.volume * np.outer(offset, offset)).ravel()]
        )
    slope = np.polynomial.polynomial.polyfit(factors - 1, samples, 5)[1]
    result: Array = (slope[1:].reshape(3, 3) - covariance * slope[0]) / moments.volume
    return result
