"""Tell a log in other frames or units than the robot file says from an attack."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from smf_detector.config.robot import RobotConfig
from smf_detector.config.settings import Settings, as_options, revise
from smf_detector.errors import InputError
from smf_detector.intake.events import Command, Readings
from smf_detector.logs.audit import Audit, Watch, audit
from smf_detector.logs.bags.reader import BagLog
from smf_detector.logs.log import Log
from smf_detector.logs.opening import LogSource
from smf_detector.logs.tables.reader import TableLog
from smf_detector.logs.unit_evidence import Degrees, Lengths
from smf_detector.vehicles.multirotor.config import MultirotorConfig
from smf_detector.vehicles.unicycle.config import UnicycleConfig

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
    # All that a mirror does to a unicycle's command is to negate the turn, so no log tells the two apart.
    mirror = isinstance(robot.model, UnicycleConfig)
    alike = ", or if the turn command has the opposite sign, which looks the same" if mirror else ""
    if (robot.log.command_world or driver.world) == driver.world:
        cause = f"one of the poses and the commands is north-east-down and the other east-north-up{alike}"
        yield Misreading(cause, {"driver.world": other[driver.world], "log.command_world": driver.world})
    else:
        cause = f"the poses and the commands share one frame{alike}"
        yield Misreading(cause, {"log.command_world": driver.world})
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


def _other_lengths(log: Log) -> Iterator[Misreading]:
    """Yield the smaller units that a table's readings could be in.

    Commands are never scaled with them: a log that is shrunk as a whole still fits, and so does its attack.
    """
    robot = log.robot
    if not isinstance(log, TableLog) or not isinstance(robot.model, MultirotorConfig | UnicycleConfig):
        return
    axes = "xy" if isinstance(robot.model, UnicycleConfig) else "xyz"
    for unit, word in (("mm", "millimetres"), ("cm", "centimetres")):
        places = {f"log.units.{axis}": unit for axis in axes}
        yield Misreading(f"positions are in {word}", places)
        if "velocity" in robot.bounds:
            speeds = {f"log.units.v{axis}": f"{unit}/s" for axis in axes}
            yield Misreading(f"positions are in {word} and velocities in {word} a second", places | speeds)


def refuse_misreading(source: LogSource, log: Log, outcome: Audit) -> list[str]:
    """Raise InputError if another reading of the whole log so far removes its first alarm. Return notes."""
    own = [alarm for alarm in outcome.summary.alarms if alarm.kind != "link" and alarm.proof]
    if not own:
        return []
    first = min(own, key=lambda alarm: alarm.start - outcome.spans[alarm.robot][0])
    begin, end = outcome.spans[first.robot]
    spacing = (end - begin) * len(outcome.spans) / outcome.summary.samples
    for cause, settings in chain(misreadings(log, spacing), _other_lengths(log)):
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


def _fits(source: LogSource, robot: RobotConfig, name: str, until: float, settings: Settings) -> bool:
    """Return whether a robot raises no alarm up to a time, on evidence that the settings are needed."""
    watch, lengths = Watch(robot, name), "log.units.x" in settings
    until /= 1000.0 if "log.units.t" in settings else 1.0
    try:
        evidence = Lengths(robot, name, settings) if lengths else Degrees(settings)
        with source.open(robot) as log:
            for event in log.events():
                if event.robot != name or not isinstance(event, Readings | Command):
                    continue
                watch.take(event)
                if watch.detector.journal.active or watch.samples > MOST_SAMPLES:
                    return False
                evidence.take(event)
                if watch.last > until and evidence.suffices() and "log.units.t" not in settings:
                    break
        if watch.shortfall() is not None or not evidence.suffices():
            return False
        if lengths:  # one unit serves every robot, so all of them must fit, and to the end
            with source.open(robot) as log:
                return not audit(log).summary.alarms
    except InputError:
        return False
    return True
