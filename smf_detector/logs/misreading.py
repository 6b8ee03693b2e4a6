"""Tell a log in other frames or units than the robot file says from an attack."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from smf_detector.config.robot import RobotConfig
from smf_detector.config.vehicles import MultirotorConfig, UnicycleConfig
from smf_detector.detection.detector import LARGEST
from smf_detector.errors import InputError
from smf_detector.logs.audit import Audit, Watch
from smf_detector.logs.bags import BagLog
from smf_detector.logs.events import Command, Log, Readings
from smf_detector.logs.opening import LogSource
from smf_detector.logs.settings import Settings, as_options, revise
from smf_detector.logs.tables import TableLog

MOST_SAMPLES = 20_000  # a mistake in frames or units shows long before this
CONFIRMATION = 10.0  # s past the first alarm for which the other reading must fit


class Misreading(NamedTuple):
    """A common mistake, and the settings that undo it."""

    cause: str
    settings: Settings


def misreadings(log: Log, spacing: float) -> Iterator[Misreading]:
    """Yield the other ways in which a log, with samples `spacing` apart as read, could be meant.

    Poses and commands that are both north-east-down need no entry: the models are the same in a mirror.
    """
    robot, driver = log.robot, log.robot.driver
    if not isinstance(robot.model, MultirotorConfig | UnicycleConfig) or not isinstance(
        log, BagLog | TableLog
    ):
        return
    other = {"enu": "ned", "ned": "enu", "body": "world", "world": "body"}
    if (robot.log.command_world or driver.world) == driver.world:
        cause = "one of the poses and the commands is north-east-down and the other east-north-up"
        yield Misreading(cause, {"driver.world": other[driver.world], "log.command_world": driver.world})
    else:
        yield Misreading("the poses and the commands share one frame", {"log.command_world": driver.world})
    if isinstance(log, BagLog) and isinstance(robot.model, MultirotorConfig):
        twist = {"driver.odometry_twist": other[driver.odometry_twist]}
        command = {"driver.command_twist": other[driver.command_twist]}
        yield Misreading(f"the odometry's twist is in the {other[driver.odometry_twist]} frame", twist)
        yield Misreading(f"the commands are in the {other[driver.command_twist]} frame", command)
        yield Misreading("the odometry's twist and the commands are in the other frames", twist | command)
    if isinstance(log, TableLog):
        if isinstance(robot.model, UnicycleConfig):
            yaw, rate = {"log.units.yaw": "deg"}, {"log.units.cmd_w": "deg/s"}
            yield Misreading("yaw is in degrees", yaw)
            yield Misreading("yaw and the turn rate are in degrees", yaw | rate)
            yield Misreading("the turn rate is in degrees a second", rate)
        if spacing >= 0.5 and "t" not in robot.log.units:
            yield Misreading("time is in milliseconds", {"log.units.t": "ms"})


def refuse_misreading(source: LogSource, log: Log, outcome: Audit) -> list[str]:
    """Raise InputError if another reading of the whole log so far removes its first alarm. Return notes."""
    own = [alarm for alarm in outcome.summary.alarms if alarm.kind != "link" and alarm.proof]
    if not own:
        return []
    first = min(own, key=lambda alarm: alarm.start - outcome.spans[alarm.robot][0])
    begin, end = outcome.spans[first.robot]
    for cause, settings in misreadings(log, (end - begin) * len(outcome.spans) / outcome.summary.samples):
        if _fits(source, revise(log.robot, settings), first.robot, first.start + CONFIRMATION, settings):
            raise InputError(
                f"{source.path}: no verdict, because the log does not match the robot file. The two "
                f"contradict each other from {first.start:.2f} s, but agree if {cause}. Add "
                f"{as_options(settings)}, or put those keys in the robot file. If the robot file is right, "
                "--as-configured reports the alarms."
            )
    alarmed = sum((end if a.end is None else a.end) - a.start for a in own if a.robot == first.robot)
    if first.start - begin < 2.0 and alarmed > 0.8 * (end - begin):
        return [f"{first.robot} never fits the robot file; check its bounds and the log's units first"]
    return []


class _Degrees:
    """Gathers evidence that angles which are being read as degrees really are.

    Reading radians as degrees shrinks a real attack out of sight, so degrees need values that radians lack.
    An unwrapped yaw reaches any value, so it must also start there, or turn as it is commanded to.
    """

    def __init__(self) -> None:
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

    def supports(self, settings: Settings) -> bool:
        """Return whether the events so far call for each unit of angle in the settings."""
        if "log.units.cmd_w" in settings and math.degrees(self._largest_rate) <= math.pi:
            return False
        if "log.units.yaw" not in settings or math.degrees(abs(self._first)) > math.tau:
            return True
        return math.degrees(self._largest_yaw) > math.tau and self._missed < 0.25 * self._expected


def _fits(source: LogSource, robot: RobotConfig, name: str, until: float, settings: Settings) -> bool:
    """Return whether a robot raises no alarm up to a time, on evidence that the settings are needed."""
    watch, degrees = Watch(robot, name), _Degrees()
    until /= 1000.0 if "log.units.t" in settings else 1.0
    try:
        with source.open(robot) as log:
            for event in log.events():
                if event.robot != name or not isinstance(event, Readings | Command):
                    continue
                watch.take(event)
                if watch.detector.journal.active or watch.samples > MOST_SAMPLES:
                    return False
                degrees.take(event)
                if watch.last > until and degrees.supports(settings) and "log.units.t" not in settings:
                    break
    except InputError:
        return False
    return watch.shortfall() is None and degrees.supports(settings)
