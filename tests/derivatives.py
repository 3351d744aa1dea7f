"""The one derivative checker: central differences in tangent coordinates."""

import numpy as np

from tests.references import displaced


def differences(function, count, step=1e-6):
    """The Jacobian at zero of a function of `count` numbers, with those along the last axis."""
    columns = [(np.asarray(function(d)) - function(-d)) / (2 * step) for d in step * np.eye(count)]
    return np.stack(columns, axis=-1)


def wrt_poses(function, poses, step=1e-6):
    def moved(delta):
        return function(
            *(displaced(pose, delta[6 * i : 6 * i + 6]) for i, pose in enumerate(poses))
        )

    return differences(moved, 6 * len(poses), step)


def relative(found, expected):
    return np.linalg.norm(np.subtract(found, expected)) / np.linalg.norm(expected)
