"""A million collision queries in awkward places, each checked by a certificate.

python -m benchmarks.stress_queries [--queries N] [--seed S]
"""

import argparse
import sys
from collections import defaultdict
from itertools import combinations_with_replacement

import numpy as np
from scipy.spatial.transform import Rotation

import geometry
from tests import references

BATCH = 125
REGIMES = ("random", "aligned", "touching", "deep")
FAILURE = 1e-6  # of the larger shape's size


def random_shape(kind, size, rng):
    aspect = 10 ** rng.uniform(-rng.choice([0.5, 1.5, 3]), 0, 3)
    return references.make_shape(kind, size, aspect / aspect.max(), rng.integers(1000))


def placements(regime, a, b, size, rng):
    spread = size * (0.02 if regime == "deep" else 0.45)
    poses = references.random_poses(rng, spread, 2, BATCH)
    if regime == "aligned" or (regime == "touching" and rng.random() < 0.5):
        turns = Rotation.create_group("O").as_quat(scalar_first=True)
        poses[..., 3:] = turns[rng.integers(24, size=(2, BATCH))]
        poses[..., :3] = size * rng.choice([0, 0, 0, 0.25, -0.5, 1], (2, BATCH, 3))
    if regime == "touching":
        found = geometry.signed_distance(a, poses[0], b, poses[1])
        gap = size * rng.choice([0, 1e-14, -1e-14, 1e-9, -1e-9, 1e-5, -1e-5], BATCH)
        poses[1, :, :3] += (gap - found.value)[:, None] * found.normal
    return poses


def errors_of(a, pose_a, b, pose_b, size, rng):
    """For each query, the error of each pose over the size."""
    pair = a, pose_a, b, pose_b
    yield "distance", references.distance_error(*pair, geometry.signed_distance(*pair), rng) / size
    exact = geometry.scaling(*pair)
    yield "scaling", references.scaling_error(*pair, exact) / size
    tau = 10 ** rng.uniform(-6, -2)
    yield "smoothed", excess_error(a, b, geometry.scaling(*pair, tau), exact.value, tau)
    if all(isinstance(shape, geometry.Box | geometry.Polytope) for shape in (a, b)):
        sharp = geometry.offset_distance(*pair, 0).value
        found = geometry.offset_distance(*pair, tau * size)
        yield "offset", excess_error(a, b, found, sharp, tau * size) / size


def excess_error(a, b, found, exact, tau):
    """How far a smoothed value lies outside the range that the duality gap allows."""
    cones = sum(len(getattr(shape, "normals", range(7))) for shape in (a, b))
    excess = found.value - exact + 0 * found.gradient.sum(-1)
    return np.maximum(np.maximum(-excess, excess - cones * tau), 0) / np.maximum(abs(exact), 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--queries", type=float, default=1e6, help="of each kind")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    pairs = list(combinations_with_replacement(references.KINDS, 2))
    worst, failures = defaultdict(dict), defaultdict(int)
    rounds = int(np.ceil(options.queries / (BATCH * len(pairs) * len(REGIMES))))
    for kinds in pairs:
        for regime in REGIMES * rounds:
            size = 10 ** rng.uniform(-3, 3)
            a, b = (random_shape(kind, size, rng) for kind in rng.permutation(kinds))
            pose_a, pose_b = placements(regime, a, b, size, rng)
            for query, errors in errors_of(a, pose_a, b, pose_b, size, rng):
                worst[query][kinds] = np.maximum(worst[query].get(kinds, 0), errors.max())
                failures[query, regime] += int((~(errors < FAILURE)).sum())
    print(f"{rounds * BATCH * len(pairs) * len(REGIMES):,} poses")
    for query, table in worst.items():
        print(f"\n| {query} | " + " | ".join(references.KINDS) + " |\n" + "|---" * 9 + "|")
        for row in references.KINDS:
            cells = [f"{table[row, k]:.0e}" if (row, k) in table else "" for k in references.KINDS]
            print(f"| {row} | " + " | ".join(cells) + " |")
    print("\nfailures:", {key: count for key, count in failures.items() if count} or "none")
    sys.exit(any(failures.values()))


if __name__ == "__main__":
    main()
