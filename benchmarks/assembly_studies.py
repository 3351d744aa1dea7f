"""The studies of Dietz et al., "Robust Rigid Body Assembly", in simulation, as Markdown tables.

No plan for offsets is refined here, so each row shows what one homotopy gives.
"""

import argparse
import sys
import time
from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.speed.markdown import table
from geometry import Polytope, Union
from planning import Assembly, Plan
from planning.assembly.trials import drawn_between
from scenes.examples import peg

# The paper's homotopy: five solves that halve τ and σ, all on one grid.
HALVING = {"smoothing": 2.5e-3, "relaxation": 1.25e-3, "rate": 0.5, "stages": 5}
SHORT = 34  # steps, where a study needs many solves
PLAY = 1e-3  # m on each side


def _timed(assembly: Assembly, **options: object) -> tuple[Plan, list[object]]:
    start = time.process_time()
    plan = assembly.solve(refinements=0, **options)
    seconds, checks = time.process_time() - start, plan.checks
    print(f"[{plan!r}, {plan.iterations} iterations, {seconds:.0f} s]", file=sys.stderr, flush=True)
    shares = f"{checks['modelled']:.0%}", f"{checks['between']:.0%}"
    return plan, [plan.status, f"{plan.cost:.3f}", plan.iterations, f"{seconds:.0f} s", *shares]


COLUMNS = "Status", "Cost", "Iterations", "Time", "Modelled", "Between"


def _prism(outline: np.ndarray, bottom: float, top: float) -> Polytope:
    return Polytope.from_vertices([(*point, z) for point in outline for z in (bottom, top)])


def random_peg(sides: int, pieces: int, seed: int) -> Assembly:
    """A prism, cut into pieces by its height, over a hole with a wall for each side and a floor."""
    rng = np.random.default_rng(seed)
    angles = 2 * np.pi * (np.arange(sides) + rng.uniform(-0.2, 0.2, sides)) / sides
    normals = np.c_[np.cos(angles), np.sin(angles)]

    def corners(reach: float) -> np.ndarray:
        pairs = np.stack([normals, np.roll(normals, 1, axis=0)], axis=1)
        return np.linalg.solve(pairs, np.full((sides, 2, 1), reach))[..., 0]

    here, heights = (0, 0, 0, *peg.UPRIGHT), np.linspace(-0.1, 0.1, pieces + 1)
    part = Union([(_prism(corners(0.05), *heights[i : i + 2]), here) for i in range(pieces)])
    inner, outer = corners(0.05 + PLAY), corners(0.15)
    edges = [[i, (i + 1) % sides] for i in range(sides)]
    walls = [_prism(np.r_[inner[edge], outer[edge]], -0.1, 0.1) for edge in edges]
    hole = [(shape, here) for shape in (*walls, _prism(outer, -0.1, 0))]
    tilt = Rotation.from_rotvec((-15, 15, 0), degrees=True).as_quat(scalar_first=True)
    ends = (0, 0, 0.3, *tilt), (0, 0, 0.1, *peg.UPRIGHT)
    return Assembly(
        part, hole, *ends, peg.OFFSETS, 0.04, 100, mass=1, stiffness=50, angular_stiffness=5
    )


def pegs() -> Iterator[str]:
    rows = []
    for seed, (sides, pieces) in enumerate([(5, 1), (4, 2), (7, 2), (9, 2), (7, 3)]):
        pairs = (sides + 1) * pieces
        found = _timed(random_peg(sides, pieces, seed))[1]
        rows.append((f"{sides} sides in {pieces}", pairs, *found))
    yield table(
        "Five pegs",
        "N = 100 and three scenarios, with the default homotopy.",
        ("Peg", "Pairs", *COLUMNS),
        rows,
    )


def methods() -> Iterator[str]:
    cases = [
        ("exact", "relaxation"),
        ("exact", "smoothing"),
        ("gauss-newton", "relaxation"),
        ("l-bfgs", "relaxation"),
    ]
    assembly, grid = peg.assembly(steps=SHORT), {"coarse_steps": SHORT}
    rows = [
        (*case, *_timed(assembly, hessian=case[0], complementarity=case[1], **HALVING, **grid)[1])
        for case in cases
    ]
    note = f"The square peg at N = {SHORT}, the paper's homotopy, and 300 iterations a solve."
    yield table("Hessians and complementarity", note, ("Hessian", "Scholtes'", *COLUMNS), rows)


def _success_rates(assembly: Assembly, plan: Plan, mismatches: tuple[float, ...]) -> list[str]:
    corners = np.c_[peg.OFFSETS, np.zeros((3, 3))] / 0.02
    unit = np.r_[corners, drawn_between(corners, 37, np.random.default_rng(1))]
    return [f"{assembly.succeeds(plan, size * unit).mean():.0%}" for size in mismatches]


def robustness() -> Iterator[str]:
    mismatches, rows = (0.005, 0.01, 0.015, 0.02, 0.025), []
    header = [f"{1000 * size:g} mm" for size in mismatches]
    note = f"Success at the corners and 37 points of a triangle of true offsets. N = {SHORT}."
    for size in (0, 0.01, 0.02, 0.025):
        assembly = peg.assembly(size / 0.02 * peg.OFFSETS[: 3 if size else 1], SHORT)
        # Without offsets the tolerance is tight, and the first plan stops just short of it.
        plan = assembly.solve(refinements=0 if size else 1, trials=0, coarse_steps=SHORT)
        rows.append((f"{1000 * size:g} mm", *_success_rates(assembly, plan, mismatches)))
    yield table("Modelled uncertainty", note, ("Modelled", *header), rows)
    assembly, rows = peg.assembly(steps=SHORT), []
    for stages in (1, 2, 3, 5):
        plan = assembly.solve(refinements=0, trials=0, coarse_steps=SHORT, stages=stages)
        rows.append(
            (
                f"{1000 * plan.checks['smoothing']:.2g} mm",
                *_success_rates(assembly, plan, mismatches),
            )
        )
    yield table("Final smoothing", "As above, with 20 mm modelled.", ("Last τ", *header), rows)


STUDIES = {"pegs": pegs, "methods": methods, "robustness": robustness}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.assembly_studies", description=__doc__
    )
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    for name in parser.parse_args().only:
        for found in STUDIES[name]():
            print(f"\n{found}", flush=True)


if __name__ == "__main__":
    main()
