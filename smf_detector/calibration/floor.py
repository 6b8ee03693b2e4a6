"""Find the floor in logs that hold a take-off or a landing, but do not say when."""

from collections.abc import Iterator, Sequence

import numpy as np

from smf_detector.calibration.series import Series
from smf_detector.config.robot import RobotConfig

CLEARANCE = 0.15  # m above the height at rest; it covers a bounce, and the air cushion of a small drone
REST, STILL = 0.5, 0.03  # s at an end of a run, and the m within which the height then stays
PRESSING = 0.1  # m/s; a vehicle that stays still under this downward command stands on something


def find_floor(runs: Sequence[Series], robot: RobotConfig) -> float | None:
    """Return `model.floor`, or None if no run begins or ends on the ground."""
    if not robot.vehicle.rotorcraft:
        return None
    heights = [height for series in runs for height in _resting_heights(series, robot)]
    return round(float(np.median(heights)) + CLEARANCE, 2) if heights else None


def _resting_heights(series: Series, robot: RobotConfig) -> Iterator[float]:
    """Yield the height of each end at which the vehicle is still, at its lowest, and not told to stay up."""
    times, places = series.group("position")
    heights = places[:, 2]
    for end in (times <= times[0] + REST, times >= times[-1] - REST):
        level = float(np.median(heights[end]))
        acting = np.searchsorted(series.command_times, times[end], side="right") - 1
        lifts = series.commands[acting[acting >= 0], 2]
        pressing = (lifts < -PRESSING) & (robot.vehicle.command_kind == "twist")
        idle = len(lifts) > 2 and (np.isnan(lifts) | pressing).all()
        lowest = level < heights.min() + CLEARANCE and heights.max() > level + 2.0 * CLEARANCE
        if idle and lowest and np.ptp(places[end], axis=0).max() <= STILL:
            yield level
