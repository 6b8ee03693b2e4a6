"""Take a vehicle that is down at the floor as not obeying, whatever its driver says."""

import math
from collections.abc import Mapping

from smf_detector.config.robot import RobotConfig
from smf_detector.intake.codecs.readings import sensor_parts
from smf_detector.intake.events import Event, Obeying, Readings

AT_THE_FLOOR = "it is at the floor"


class Floor:
    """Adds `model.floor` to one robot's own word on whether it obeys. Its first position sensor decides."""

    def __init__(self, robot: RobotConfig) -> None:
        self._height = robot.vehicle.floor
        sensors = [sensor for sensor, sizes in sensor_parts(robot) if "position" in sizes]
        self._sensor = sensors[0].name if sensors and sensors[0] else "position"
        self._said, self._low = "", False

    def news(self, event: Event) -> Obeying | None:
        """Return the change to tell before this event, or in its place if it is such news itself."""
        if isinstance(event, Obeying):
            self._said = event.reason
        elif self._height is None or not isinstance(event, Readings):
            return None
        else:
            value = event.values.get(self._sensor, ())
            position = value.get("position", ()) if isinstance(value, Mapping) else value
            if (
                len(position) < 3
                or not math.isfinite(position[2])
                or (position[2] <= self._height) == self._low
            ):
                return None
            self._low = not self._low
        return Obeying(event.robot, event.t, self._said or AT_THE_FLOOR * self._low)
