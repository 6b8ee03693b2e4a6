"""Tell the user when an alarm comes from a driver whose frames are not those of the robot file."""

import math
from collections.abc import Iterator
from typing import Any

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.detector import Detector
from smf_detector.ros.command_feed import CommandFeed, Timed
from smf_detector.ros.driver import Driver

OTHER = {"enu": "ned", "ned": "enu", "body": "world", "world": "body"}
WINDOW = 20.0  # s after the alarm for which the comparison may run
CONFIRMATION = 2.0  # s for which another reading must go on fitting once the configured one has failed


class _Trial:
    """A fresh detector that reads the odometry and the commands in one way."""

    def __init__(self, readings: RobotConfig, commands: RobotConfig) -> None:
        self._reader, self._commander, self._detector = Driver(readings), Driver(commands), Detector(readings)
        self._feed = CommandFeed(self._detector, self._commander)

    def fits(self, t: float, message: Any, commands: list[Timed], complete: bool) -> bool:
        reading, heading = self._reader.read_odometry(message), self._commander.read_odometry(message)
        self._feed.advance(t, commands, complete)
        if reading and heading:
            self._detector.step(t, reading.groups)
            self._feed.sampled(t, heading.heading)
        return not any(alarm.proof for alarm in self._detector.journal.active)


def _alternatives(robot: RobotConfig) -> Iterator[tuple[str, _Trial]]:
    """Poses and commands that are both north-east-down need no entry: the models are the same in a mirror."""

    def flipped(*keys: str) -> RobotConfig:
        changes = {key: OTHER[getattr(robot.driver, key)] for key in keys}
        return robot.model_copy(update={"driver": robot.driver.model_copy(update=changes)})

    if "velocity" in robot.model.groups:
        for keys in (("odometry_twist",), ("command_twist",), ("odometry_twist", "command_twist")):
            advice = " and ".join(f"driver.{key}: {OTHER[getattr(robot.driver, key)]}" for key in keys)
            yield f"the data fit if you set {advice}", _Trial(flipped(*keys), flipped(*keys))
    advice = "the data fit if only the poses or only the commands are north-east-down; convert one"
    yield advice, _Trial(flipped("world"), robot)


class FrameCheck:
    """Starts at a robot's first alarm, and compares the configured frames with the other common ones.

    It never holds the alarm back, because an attacker can imitate a wrong frame.
    """

    def __init__(self, robot: RobotConfig, start: float) -> None:
        self._configured: _Trial | None = _Trial(robot, robot)
        self._trials = dict(_alternatives(robot))
        self._start, self._end = start, start + WINDOW
        self._confirmed = math.inf

    def advice(self, t: float, message: Any, commands: list[Timed], complete: bool) -> str | None:
        """Take one sample with the commands before it. Return the fix, once, if another frame fits."""
        if not self._start <= t <= self._end:
            self._trials.clear()
        self._trials = {
            fix: trial for fix, trial in self._trials.items() if trial.fits(t, message, commands, complete)
        }
        if self._trials and self._configured and not self._configured.fits(t, message, commands, complete):
            self._configured, self._confirmed = None, t + CONFIRMATION
        if self._trials and t >= self._confirmed:
            fix, self._trials = next(iter(self._trials)), {}
            return fix
        return None
