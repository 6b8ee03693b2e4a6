"""Evidence that a log really is in a smaller unit. That it fits is not enough, since attacks shrink too."""

import math

from smf_detector.config.robot import RobotConfig
from smf_detector.config.settings import Settings, revise
from smf_detector.detection.detector import LARGEST
from smf_detector.detection.timeline import Vector
from smf_detector.intake.events import Command, Readings
from smf_detector.logs.audit import Watch

WIDER = 2.0
MOTION_BOUNDS = ("disturbance", "relative_error", "velocity_error", "relative_speed_error")


class Degrees:
    """Gathers evidence that angles which are being read as degrees really are.

    Reading radians as degrees shrinks a real attack out of sight, so degrees need values that radians lack.
    An unwrapped yaw reaches any value, so it must also start there, or turn as it is commanded to.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._first = self._yaw = self._t = math.nan
        self._largest_yaw = self._largest_rate = self._rate = 0.0
        self._turned = self._commanded = 0.0
        self._missed = self._expected = 0.0  # sums of squares

    def take(self, event: Readings | Command) -> None:
        """Note one event, in the units of the reading on trial."""
        if 0.0 < event.t - self._t < LARGEST:
            self._commanded += self._rate * (event.t - self._t)
        self._t = event.t
        if isinstance(event, Command):
            self._rate = event.value[-1] if event.value and abs(event.value[-1]) < LARGEST else 0.0
            self._largest_rate = max(self._largest_rate, abs(self._rate))
        elif abs(yaw := event.values.get("heading", (math.nan,))[0]) < LARGEST:
            if math.isnan(self._first):
                self._first, self._commanded = yaw, 0.0
            else:
                self._turned += math.remainder(yaw - self._yaw, math.tau)
            self._yaw, self._largest_yaw = yaw, max(self._largest_yaw, abs(yaw))
            self._missed += (self._turned - self._commanded) ** 2
            self._expected += self._commanded**2

    def suffices(self) -> bool:
        """Return whether the events so far call for each unit of angle in the settings."""
        if "log.units.cmd_w" in self._settings and math.degrees(self._largest_rate) <= math.pi:
            return False
        if "log.units.yaw" not in self._settings or math.degrees(abs(self._first)) > math.tau:
            return True
        return math.degrees(self._largest_yaw) > math.tau and self._missed < 0.25 * self._expected


class Lengths:
    """Gathers evidence that positions which are being read as millimetres or centimetres really are.

    Metres read that way show a robot that all but stands still, whatever was done to them. So standing still
    must be ruled out: a copy of the log with the readings frozen must raise an alarm even with wider bounds.
    """

    def __init__(self, robot: RobotConfig, name: str, settings: Settings) -> None:
        model = robot.model.model_dump()
        wider = {f"model.{key}": WIDER * model[key] for key in MOTION_BOUNDS if key in model}
        wider |= {f"sensors.{group}": WIDER * bound for group, bound in robot.model_dump()["sensors"].items()}
        self._watch = Watch(revise(robot, {**wider, "detector.repeats": False}), name)
        self._frozen: dict[str, Vector] = {"velocity": (0.0, 0.0, 0.0)} if "log.units.vx" in settings else {}
        self._moved = False

    def take(self, event: Readings | Command) -> None:
        """Note one event, in the units of the reading on trial."""
        if self._moved:
            return
        if isinstance(event, Readings):
            if math.hypot(*event.values.get("position", (math.nan,))) < LARGEST:
                self._frozen.setdefault("position", event.values["position"])
            values = {group: self._frozen.get(group, value) for group, value in event.values.items()}
            event = event._replace(values=values)
        self._watch.take(event)
        self._moved = bool(self._watch.detector.journal.active)

    def suffices(self) -> bool:
        """Return whether the events so far show that the robot must have moved."""
        return self._moved
