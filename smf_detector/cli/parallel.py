"""Share independent jobs among the cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from multiprocessing import get_context
from typing import Any, TypeVar

from smf_detector.cli.log_options import progress_bar

Result = TypeVar("Result")
KILLED = "a process was killed, perhaps for lack of memory"


def on_all_cores(title: str, work: Callable[..., Result], *arguments: Sequence[Any]) -> list[Result]:
    """Return what `map` would, from every core that this process may use, with a progress bar.

    If a process is killed, the list ends before the first result that was lost.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count, results = len(arguments[0]), []
    # A fork would copy the locks of whatever threads the numerical libraries have started.
    pool = ProcessPoolExecutor(min(cores, count), get_context("spawn"))
    try:
        with suppress(BrokenProcessPool), progress_bar(title) as show:
            for result in pool.map(work, *arguments):
                results.append(result)
                show(len(results) / count)
    finally:
        pool.shutdown(cancel_futures=True)
    return results
