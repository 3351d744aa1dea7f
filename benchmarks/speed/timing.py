"""Measuring time and memory so that a machine's changing load cancels out."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from geometry.checks import Array

Result = TypeVar("Result")
Call = Callable[[], object]
Clock = Callable[[], float]

SHORTEST_SAMPLE = 0.02  # s: quicker calls are repeated, to outlast the clock's steps
LONG_ROUND = 2.0  # s: rounds this long average out noise by themselves, so fewer will do
ROUNDS, FEWEST_ROUNDS = 9, 3


def in_turns(calls: Sequence[Call], quick: bool, clock: Clock = time.process_time) -> Array:
    """Seconds for each call in each round, (calls, rounds). The calls must be compiled already."""
    rounds = [[_sample(call, clock) for call in calls]]
    count = 1 if quick else FEWEST_ROUNDS if sum(rounds[0]) > LONG_ROUND else ROUNDS
    rounds += [[_sample(call, clock) for call in calls] for _ in range(count - 1)]
    return np.transpose(rounds)


def warm_turns(calls: Sequence[Call], quick: bool, clock: Clock = time.process_time) -> Array:
    """As `in_turns`, after a call of each that compiles it and grows its workspace."""
    for call in calls:
        call()
    return in_turns(calls, quick, clock)


def _sample(call: Call, clock: Clock) -> float:
    start, count = clock(), 0
    while (elapsed := clock() - start) < SHORTEST_SAMPLE or not count:
        repeats = max(count, 1)  # doubling keeps the clock's own cost out of a short call
        for _ in range(repeats):
            call()
        count += repeats
    return elapsed / count


def median(values: Array | Sequence[float]) -> float:
    return float(np.median(values))


def timed(call: Callable[[], Result]) -> tuple[Result, float]:
    start = time.process_time()
    return call(), time.process_time() - start


def in_subprocess(function: Callable[..., Result], *arguments: Any) -> tuple[Result, int]:
    """The result, and the peak resident bytes of a fresh process that computes it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result(), pool.submit(_peak_memory).result()


def _peak_memory() -> int:
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux, ru_maxrss would start from the parent's size.
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
