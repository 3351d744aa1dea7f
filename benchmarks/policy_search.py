"""Simulation steps that `tune-policy` takes to reach each loss, beside CMA-ES.

Both start from θ = 0, in the same scaled coordinates and from the same starts. A loss counts only
if it is one of hard contact. A backward pass redoes every step, so a gradient counts as two
rollouts.
"""

import argparse

import cma
import numpy as np

from scenes.examples import tune_policy as task

LOSSES = (1e-2, 1e-3, 1e-4, 2e-5)
ROLLOUT = task.STARTS * task.STEPS


def with_gradients(seed: int) -> list[tuple[int, float]]:
    history: list[tuple[int, float]] = []

    def watch(smoothing: float, loss: float) -> None:
        history.append((2 * ROLLOUT * (len(history) + 1), np.inf if smoothing else loss))

    task.tune(seed, watch)
    return history


def with_cma(seed: int, spread: float, budget: int) -> list[tuple[int, float]]:
    objective, history = task.objective(0.0, seed=seed), []
    search = cma.CMAEvolutionStrategy(0 * task.SCALES, spread, {"seed": seed + 1, "verbose": -9})
    while len(history) < budget and min((loss for _, loss in history), default=1) > LOSSES[-1]:
        samples = search.ask()
        losses = [objective.loss(task.SCALES * x) for x in samples]
        search.tell(samples, losses)
        history += [(ROLLOUT * (len(history) + i + 1), loss) for i, loss in enumerate(losses)]
    return history


def _row(name: str, history: list[tuple[int, float]]) -> str:
    reached = (next((f"{s / 1e6:.2f}" for s, x in history if x <= bar), None) for bar in LOSSES)
    cells = [steps or f"over {history[-1][0] / 1e6:.1f}" for steps in reached]
    return f"| {name} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.policy_search", description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 2, 4])
    parser.add_argument("--budget", type=int, default=4000, help="evaluations for CMA-ES")
    options = parser.parse_args()
    print(f"| Million steps to a loss of | {' | '.join(f'{bar:g}' for bar in LOSSES)} |")
    print("|---" * (len(LOSSES) + 1) + "|")
    for seed in options.seeds:
        print(_row(f"BFGS, seed {seed}", with_gradients(seed)), flush=True)
        print(_row(f"CMA-ES, seed {seed}", with_cma(seed, 1.0, options.budget)), flush=True)


if __name__ == "__main__":
    main()
