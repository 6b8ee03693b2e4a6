"""What `--out` costs for long runs and large fleets, and how the page then behaves in headless Chromium.

python -m benchmarks.report_cost

Times are processor time of the working thread, so other load on the computer matters little.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.tables import print_table

sys.path.append(str(Path(__file__).parents[1] / "test"))
from report.browser import Browser
from report.runs import made_up_step, record

RUNS = ((4, 600), (1, 50_000), (1, 500_000), (150, 2000))  # robots, and samples of each
MOVES = 20


def busy(browser: Browser) -> float:
    """Return the seconds that the page's main thread has worked."""
    metrics = browser.driver.execute_cdp_cmd("Performance.getMetrics", {})["metrics"]
    return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")


def measure(robots: int, samples: int, folder: Path) -> tuple[object, ...]:
    """Record robots on circles with random scores, open the page, and drag its slider."""
    names, rng = [f"uav{k}" for k in range(robots)], np.random.default_rng(0)
    root = rng.normal(size=(6, 6))
    shape = 1e-3 * root @ root.T

    def steps():
        for t in np.arange(samples) * 0.05:
            for k, name in enumerate(names):
                place = (2 * (k % 12) + 6 * np.cos(t / 3), 2 * (k // 12) + 6 * np.sin(t / 3), 3.0)
                yield made_up_step(name, t, place, rng.random(), shape=shape)

    began = time.thread_time()
    page = record(folder, steps(), names)
    writing = time.thread_time() - began
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

    browser = Browser()
    try:
        browser.driver.execute_cdp_cmd("Performance.enable", {"timeDomain": "threadTicks"})
        browser.open(page)
        opening = busy(browser)
        for move in range(MOVES):
            browser.value("goTo(arguments[0] * lastTime)", move / MOVES)
            browser.settle()
        moving = (busy(browser) - opening) / MOVES
    finally:
        browser.driver.quit()
    sizes = f"{memory:.0f} MB", f"{page.stat().st_size / 1e6:.1f} MB"
    return (
        robots,
        f"{robots * samples:,}",
        f"{writing:.1f} s",
        *sizes,
        f"{opening:.1f} s",
        f"{1e3 * moving:.0f} ms",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        header = ("Robots", "Samples", "Writing", "Peak memory so far", "Page", "Opening", "One slider move")
        print_table("The report", header, (measure(*run, Path(scratch)) for run in RUNS))
