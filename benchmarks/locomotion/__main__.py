"""Trains both sides, each on one core, and prints medians over the seeds."""

import argparse
import json
import math
from pathlib import Path
from statistics import median

from benchmarks.locomotion import ours, ppo
from benchmarks.locomotion.episodes import ENVIRONMENTS
from benchmarks.speed.markdown import table

Trials = list[dict[str, float]]
SIDES = {"ours": ours.train, "ppo": ppo.train}


def trials_of(side: str, name: str, seed: int, folder: Path) -> Trials:
    path = folder / f"{side}-{name}-{seed}.json"
    if not path.exists():
        path.write_text(json.dumps(list(SIDES[side](name, seed))))
    return json.loads(path.read_text())


def effort(runs: list[Trials], target: float, measure: str) -> float:
    """Until the first trial that earns the target, in the simulator that it was trained in."""
    return median(
        next((trial[measure] for trial in run if trial["own"] >= target), math.inf) for run in runs
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=Path, required=True, help="keeps the finished runs")
    parser.add_argument("--seeds", type=int, default=3)
    arguments, rows = parser.parse_args(), []
    arguments.results.mkdir(parents=True, exist_ok=True)
    for name in ENVIRONMENTS:
        runs = {side: [] for side in SIDES}
        for seed in range(arguments.seeds):
            for side in SIDES:
                runs[side].append(trials_of(side, name, seed, arguments.results))
        best = {side: [max(run, key=lambda x: x["own"]) for run in runs[side]] for side in SIDES}
        earned = {side: median(trial["own"] for trial in best[side]) for side in SIDES}
        target = min(earned.values())
        for side in SIDES:
            figures = (
                earned[side],
                median(trial["mujoco"] for trial in best[side]),
                target,
                effort(runs[side], target, "seconds"),
                effort(runs[side], target, "steps"),
            )
            rows.append([name, side, *(f"{figure:,.0f}" for figure in figures)])
    note = "The seconds and the steps are those to the target, which is the lesser best return."
    header = "Task", "Side", "Best return", "In MuJoCo", "Target", "Seconds", "Steps"
    print(table("Locomotion", note, header, rows))


if __name__ == "__main__":
    main()
