"""Time calls side by side."""

import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

BATCH = 50


class Timing(NamedTuple):
    """Microseconds per call."""

    median: float
    p99: float


def time_together(
    calls: Mapping[str, Callable[[int], object]], count: int, block: int = 1
) -> dict[str, Timing]:
    """Call each with 0 to count − 1, taking turns in short batches so that all meet the same machine.

    The median is over the means of `block` calls in a row, for calls that differ in a regular pattern.
    """
    spent: dict[str, list[int]] = {name: [] for name in calls}
    for first in range(0, count, BATCH):
        for name, call in calls.items():
            for index in range(first, min(first + BATCH, count)):
                start = time.perf_counter_ns()
                call(index)
                spent[name].append(time.perf_counter_ns() - start)
    settled = {name: np.array(times[count // 10 :]) / 1e3 for name, times in spent.items()}
    return {name: _summary(times, block) for name, times in settled.items()}


def _summary(times: np.ndarray, block: int) -> Timing:
    means = times[: len(times) // block * block].reshape(-1, block).mean(axis=1)
    return Timing(np.median(means), np.percentile(times, 99))
