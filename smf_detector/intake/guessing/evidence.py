"""Evidence that a mistake really was made. That the data then fit is not enough, as attacks shrink too."""

import math
from typing import Protocol

from smf_detector.config.robot import RobotConfig
from smf_detector.config.settings import Settings, revise
from smf_detector.detection.detector import LARGEST
from smf_detector.detection.timeline import Vector
from smf_detector.intake.events import AppliedCommand, Readings
from smf_detector.intake.guessing.mistakes import SMALLER_LENGTHS
from smf_detector.intake.watch import Watch
from smf_detector.vehicles.vehicle import Motion

WIDER = 2.0  # times the bounds; a robot that only creeps past them is no proof of motion
TURNED = 2.0  # times `driver.yaw_error`; within this, the heading may be zero and its reading wrong
MOST_MISSED = 0.25  # of the commanded turn's square; the yaw then follows at least half of that turn


class Evidence(Protocol):
    """Is shown a robot's events, as read with the mistake undone."""

    def take(self, event: Readings | AppliedCommand) -> None:
        """Note one event."""

    def suffices(self) -> bool:
        """Return whether the events so far call for the settings."""


def evidence_for(robot: RobotConfig, settings: Settings) -> list[Evidence]:
    """Return all that must speak for some settings. `robot` already has them."""
    needed: list[Evidence] = []
    if "driver.command_twist" in settings:
        needed.append(Turned(robot))
    if any(unit in ("deg", "deg/s") for unit in settings.values()):
        needed.append(Degrees(robot, settings))
    if shrinks_lengths(settings):
        needed.append(Lengths(robot, settings))
    return needed


def shrinks_lengths(settings: Settings) -> bool:
    """Return whether the settings read positions in a smaller unit."""
    return any(unit in SMALLER_LENGTHS for unit in settings.values())


def _single_bounds(event: Readings) -> dict[str, Vector]:
    return {group: value for group, value in event.values.items() if isinstance(value, tuple)}


class Turned:
    """Until a robot has turned, body-frame commands are world-frame ones with a wider bound.

    That bound would excuse a small attack.
    """

    def __init__(self, robot: RobotConfig) -> None:
        self._least, self._turned = TURNED * robot.driver.yaw_error, False

    def take(self, event: Readings | AppliedCommand) -> None:
        if isinstance(event, Readings) and event.provenance:
            self._turned |= abs(event.provenance.message.heading) > self._least

    def suffices(self) -> bool:
        return self._turned


class Degrees:
    """Reading radians as degrees shrinks an attack out of sight, so degrees need values that radians lack.

    An unwrapped yaw reaches any value, so it must also start there, or turn as it is commanded to.
    """

    def __init__(self, robot: RobotConfig, settings: Settings) -> None:
        self._vehicle = vehicle = robot.vehicle
        self._inputs = [i for i, name in enumerate(vehicle.input_names) if f"log.units.{name}" in settings]
        self._about_yaw = any(f"log.units.{name}" in settings for name in vehicle.state_names)
        self._first = self._yaw = self._t = math.nan
        self._largest_yaw = self._largest_input = self._rate = 0.0
        self._turned = self._commanded = 0.0
        self._missed = self._expected = 0.0  # sums of squares

    def take(self, event: Readings | AppliedCommand) -> None:
        if 0.0 < event.t - self._t < LARGEST:
            self._commanded += self._rate * (event.t - self._t)
        self._t = event.t
        if isinstance(event, AppliedCommand):
            self._take_command(event.value)
            return
        yaw = self._vehicle.motion_from_readings(_single_bounds(event)).heading
        if yaw is not None and abs(yaw) < LARGEST:
            if math.isnan(self._first):
                self._first, self._commanded = yaw, 0.0
            else:
                self._turned += math.remainder(yaw - self._yaw, math.tau)
            self._yaw, self._largest_yaw = yaw, max(self._largest_yaw, abs(yaw))
            self._missed += (self._turned - self._commanded) ** 2
            self._expected += self._commanded**2

    def suffices(self) -> bool:
        if self._inputs and math.degrees(self._largest_input) <= math.pi:
            return False
        if not self._about_yaw or math.degrees(abs(self._first)) > math.tau:
            return True
        return math.degrees(self._largest_yaw) > math.tau and self._missed < MOST_MISSED * self._expected

    def _take_command(self, command: Vector | None) -> None:
        self._rate = 0.0
        if command and math.hypot(*command) < LARGEST:
            self._largest_input = max([self._largest_input, *(abs(command[i]) for i in self._inputs)])
            if self._vehicle.command_kind == "twist":
                self._rate = self._vehicle.twist_from_command(command).turn_rate


class Lengths:
    """Metres read as millimetres show a robot that all but stands still, whatever was done to them.

    So standing still must be ruled out: a copy of the log with the readings frozen must raise an alarm even
    with wider bounds.
    """

    def __init__(self, robot: RobotConfig, settings: Settings) -> None:
        self._vehicle = vehicle = robot.vehicle
        wider = {f"model.{key}": WIDER * getattr(robot.model, key) for key in vehicle.speed_error_keys}
        wider |= {
            f"sensors.{name}": WIDER * s.bounds[name] for name, s in robot.channels.items() if s.shorthand
        }
        self._watch = Watch.of(revise(robot, {**wider, "detector.repeats": False}))
        speeds = any(str(unit).endswith("/s") for unit in settings.values())
        self._frozen = vehicle.readings_from_motion(Motion(velocity=(0.0, 0.0, 0.0))) if speeds else {}
        self._placed = self._moved = False

    def take(self, event: Readings | AppliedCommand) -> None:
        if self._moved:
            return
        if isinstance(event, Readings):
            position = self._vehicle.motion_from_readings(_single_bounds(event)).position
            if not self._placed and position and math.hypot(*position) < LARGEST:
                self._frozen |= self._vehicle.readings_from_motion(Motion(position))
                self._placed = True
            values = {group: self._frozen.get(group, value) for group, value in event.values.items()}
            event = event._replace(values=values)
        self._watch.take(event)
        self._moved = bool(self._watch.detector.journal.active)

    def suffices(self) -> bool:
        return self._moved
