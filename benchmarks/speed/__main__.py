"""Time, accuracy and memory beside MuJoCo and Coal, as Markdown tables."""

import argparse
import platform
import sys
import time
from importlib.metadata import version
from pathlib import Path

from benchmarks.speed import ground, piles, queries, resources, robots, stepping, threads
from tangency.cores import core_count

SECTIONS = {
    "rollouts": stepping.rollouts,
    "loop": stepping.python_loop,
    "jacobians": stepping.jacobians,
    "gradients": stepping.gradients,
    "queries": queries.beside_coal,
    "papers": queries.beside_papers,
    "hulls": queries.large_hulls,
    "threads": threads.two_threads,
    "growth": resources.growth,
    "startup": resources.startup,
    "piles": piles.beside_cg,
    "robots": robots.gymnasium_models,
    "surfaces": ground.surfaces,
    "rays": ground.rays,
}


def processor() -> str:
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
    parser.add_argument(
        "--only", nargs="+", choices=SECTIONS, metavar="SECTION", help=", ".join(SECTIONS)
    )
    options = parser.parse_args()
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "mujoco", "coal"))
    print(f"{processor()}, {core_count()} cores, {platform.system()}.")
    print(f"Python {platform.python_version()}, {versions}.\n")
    print("Unless a table says otherwise, times are CPU times on one thread, and a ratio is our")
    print("time over the peer's: the median over rounds in which the two take turns.")
    if options.quick:
        print("\n**A quick run: its sizes are small, and its figures are not for quoting.**")
    for name in options.only or SECTIONS:
        start = time.perf_counter()
        for table in SECTIONS[name](options.quick):
            print(f"\n{table}", flush=True)
        print(f"[{name} took {time.perf_counter() - start:.0f} s]", file=sys.stderr)


if __name__ == "__main__":
    main()
