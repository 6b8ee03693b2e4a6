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


def time_together(calls: Mapping[str, Callable[[int], object]], count: int) -> dict[str, Timing]:
    """Call each with 0 to count − 1, taking turns in short batches so that all meet the same machine."""
    spent: dict[str, list[int]] = {name: [] for name in calls}
    for first in range(0, count, BATCH):
        for name, call in calls.items():
            for index in range(first, min(first + BATCH, count)):
                start = time.perf_counter_ns()
                call(index)
                spent[name].append(time.perf_counter_ns() - start)
    settled = count // 10
    return {name: Timing(*np.percentile(times[settled:], [50, 99]) / 1e3) for name, times in spent.items()}
