"""The common mistakes in frames and units. Nodes, audits and calibration all try this one list."""

from collections.abc import Iterator
from typing import NamedTuple

from smf_detector.config.robot import RobotConfig
from smf_detector.config.settings import Settings

OTHER = {"enu": "ned", "ned": "enu", "y_up": "enu", "body": "world", "world": "body"}
MILLISECOND_SPACING = 0.5  # s between samples as read; below this, milliseconds would mean over 2 kHz
SMALLER_LENGTHS = {"mm": "millimetres", "cm": "centimetres"}


class Mistake(NamedTuple):
    """A common mistake, and the settings that undo it."""

    cause: str
    settings: Settings


def frame_mistakes(robot: RobotConfig, messages: bool) -> Iterator[Mistake]:
    """Yield the other frames in which a robot's data could be meant.

    Poses and commands that are both north-east-down need no entry: the models are the same in a mirror.

    Args:
        robot: The robot file.
        messages: The data are ROS messages. A table's velocities are always in the world frame.
    """
    if not robot.vehicle.has_pose:
        return
    if messages:
        yield from _twist_mistakes(robot)
    driver, logged = robot.driver, robot.log.command_world
    key = "driver.command_world" if messages and not logged else "log.command_world"
    # All that a mirror does to a forward speed and a turn is to negate the turn, so no data tell them apart.
    mirror = robot.vehicle.planar and len(robot.vehicle.inputs) == 2
    alike = ", or if the turn command has the opposite sign, which looks the same" if mirror else ""
    if driver.world == "y_up":
        yield Mistake("the poses have z up", {"driver.world": "enu"})
    elif (logged or driver.command_axes) == driver.world:
        cause = f"one of the poses and the commands is north-east-down and the other east-north-up{alike}"
        yield Mistake(cause, {"driver.world": OTHER[driver.world], key: driver.world})
    else:
        yield Mistake(f"the poses and the commands share one frame{alike}", {key: driver.world})
    yield from _sensor_mistakes(robot, messages)


def _twist_mistakes(robot: RobotConfig) -> Iterator[Mistake]:
    vehicle, driver, found = robot.vehicle, robot.driver, []
    if not set(vehicle.twist_groups).isdisjoint(robot.bounds):
        frame = OTHER[driver.odometry_twist]
        found.append(
            Mistake(f"the odometry's twist is in the {frame} frame", {"driver.odometry_twist": frame})
        )
    if vehicle.command_kind == "twist" and vehicle.twist_frame == "world":
        frame = OTHER[driver.command_twist]
        found.append(Mistake(f"the commands are in the {frame} frame", {"driver.command_twist": frame}))
    yield from found
    if len(found) == 2:
        both = {**found[0].settings, **found[1].settings}
        yield Mistake("the odometry's twist and the commands are in the other frames", both)


def _sensor_mistakes(robot: RobotConfig, messages: bool) -> Iterator[Mistake]:
    for name, sensor in robot.channels.items():
        if sensor.shorthand:
            continue
        axes = OTHER[sensor.frame.world or robot.driver.world]
        words = "north-east-down" if axes == "ned" else "east-north-up"
        yield Mistake(f"{name} is {words}", {f"sensors.{name}.frame.world": axes})
        if messages and not set(robot.vehicle.twist_groups).isdisjoint(sensor.bounds):
            frame = OTHER[sensor.frame.twist or robot.driver.odometry_twist]
            yield Mistake(
                f"the twist of {name} is in the {frame} frame", {f"sensors.{name}.frame.twist": frame}
            )


def angle_and_time_mistakes(robot: RobotConfig, spacing: float) -> Iterator[Mistake]:
    """Yield the other units in which the angles and times of a table, `spacing` s apart as read, could be."""
    vehicle = robot.vehicle
    if not vehicle.has_pose:
        return
    yaw, angles = _units(robot, "rad", "deg"), {"rad": "deg", "rad/s": "deg/s"}
    turn = {f"log.units.{name}": angles[unit] for name, unit in vehicle.inputs if unit in angles}
    what = "the turn rate" if "deg/s" in turn.values() else "the steering angle"
    if yaw:
        yield Mistake("yaw is in degrees", yaw)
    if yaw and turn:
        yield Mistake(f"yaw and {what} are in degrees", yaw | turn)
    if turn:
        yield Mistake(f"{what} is in degrees" + " a second" * ("deg/s" in turn.values()), turn)
    if spacing >= MILLISECOND_SPACING and "t" not in robot.log.units:
        yield Mistake("time is in milliseconds", {"log.units.t": "ms"})


def length_mistakes(robot: RobotConfig) -> Iterator[Mistake]:
    """Yield the smaller units that a table's readings could be in.

    Commands are never scaled with them: a log that is shrunk as a whole still fits, and so does its attack.
    """
    for unit, word in SMALLER_LENGTHS.items() if robot.vehicle.speed_error_keys else ():
        if places := _units(robot, "m", unit):
            yield Mistake(f"positions are in {word}", places)
            if speeds := _units(robot, "m/s", f"{unit}/s"):
                yield Mistake(f"positions are in {word} and velocities in {word} a second", places | speeds)


def _units(robot: RobotConfig, proper: str, other: str) -> dict[str, str]:
    """Return the settings that give another unit to the columns of single bounds that have the proper one."""
    vehicle, sensors = robot.vehicle, robot.channels
    read = [names for group, names in vehicle.groups.items() if group in sensors and sensors[group].shorthand]
    return {f"log.units.{name}": other for names in read for name in names if vehicle.unit_of(name) == proper}
