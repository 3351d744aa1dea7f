"""The loss that `tune` reaches on `tune-policy` with 24 starts, beside CMA-ES in the same time."""

import argparse
import time

import cma
import numpy as np

from scenes.examples import tune_policy as task
from simulator.control import Objective, tune


def with_cma(objective: Objective, size: int, seed: int, seconds: float) -> float:
    """From θ = 0 and a spread of 1."""
    search = cma.CMAEvolutionStrategy(np.zeros(size), 1.0, {"seed": seed + 1, "verbose": -9})
    end = time.process_time() + seconds
    while time.process_time() < end:
        samples = search.ask()
        search.tell(samples, [objective.loss(theta) for theta in samples])
    return float(search.result.fbest)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.policy_search", description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 2, 4])
    print("| Seed | CPU time | `tune` | CMA-ES |\n|---|---|---|---|")
    for seed in parser.parse_args().seeds:
        objective, start = task.objective(24, seed), time.process_time()
        tuned = tune(objective, seed=seed)
        seconds = time.process_time() - start
        other = with_cma(objective, len(tuned.theta), seed, seconds)
        print(f"| {seed} | {seconds:.0f} s | {tuned.loss:.1e} | {other:.1e} |", flush=True)


if __name__ == "__main__":
    main()
