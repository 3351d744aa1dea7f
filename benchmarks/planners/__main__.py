"""python -m benchmarks.planners [obstacles arms assembly pushing] [--tasks 50] [--first-seed 0]"""

import argparse
import sys
from importlib import import_module

import numpy as np

PLANNERS = "obstacles", "arms", "assembly", "pushing"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("planners", nargs="*", default=PLANNERS)
    parser.add_argument("--tasks", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments, false_successes = parser.parse_args(), 0
    seeds = np.arange(arguments.tasks) + arguments.first_seed
    print("| Planner | Solved | False successes | Median | Slowest | Failed seeds |")
    print("|---|---|---|---|---|---|")
    for name in arguments.planners:
        attempt = import_module(f"benchmarks.planners.{name}").attempt
        said, holds, seconds = np.transpose([attempt(np.random.default_rng(s)) for s in seeds])
        solved, false = said * holds > 0, int((said > holds).sum())
        false_successes += false
        print(
            f"| {name} | {solved.sum()} of {len(seeds)} | {false} | {np.median(seconds):.1f} s | "
            f"{seconds.max():.0f} s | {seeds[~solved].tolist()} |",
            flush=True,
        )
    return int(false_successes > 0)


if __name__ == "__main__":
    sys.exit(main())
