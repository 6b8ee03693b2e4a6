"""Recognise the jump of a driver that has started again and counts from zero."""

import math
from collections.abc import Mapping

from smf_detector.detection.detector import Detector
from smf_detector.detection.results import Step
from smf_detector.intake.codecs.frames import Placement
from smf_detector.intake.events import Values

NEAR = 0.25  # of the jump; a restarted driver may count for a moment before it is heard again
RESTART_HINT = (
    "the odometry has jumped to its zero, so its driver has probably restarted; if so, correct "
    "driver.origin in a fleet, and call the service detector/reset"
)


def is_at_zero(detector: Detector, placement: Placement, step: Step, values: Values) -> bool:
    """Return whether a contradicting position is at the odometry's zero, and far from the estimate."""
    block = detector.model.block("position")
    for name, value in values.items() if block else ():
        sensor = detector.robot.channels.get(name)
        if block and sensor and "position" in sensor.bounds and step.scores.get(name, 0.0) > 1.0:
            size = block.stop - block.start
            position = value.get("position") if isinstance(value, Mapping) else value[:size]
            if position is not None:
                jump = math.dist(position, step.prediction.center[block.start : block.stop])
                return math.dist(position, placement.shift[:size]) < NEAR * jump
    return False
