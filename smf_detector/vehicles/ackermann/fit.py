"""Calibrate a car."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, cast

import numpy as np

from smf_detector.arrays import Array
from smf_detector.calibration.response import Coefficients
from smf_detector.calibration.series import Series
from smf_detector.calibration.vehicle_fit import CHECK_THE_LOG, LIMIT_COMMENT, rounded
from smf_detector.config.robot import RobotConfig
from smf_detector.config.settings import Settings
from smf_detector.vehicles.ackermann.config import MOST_STEERING, AckermannConfig
from smf_detector.vehicles.ground.fit import Channel, GroundFit

SHORTEST, LONGEST = 0.05, 8.0  # m; the wheelbases of a toy and of a bus


class AckermannFit(GroundFit):
    """The log shows only turn_gain / wheelbase.

    Unless the wheelbase is given, it is the one with which the car drives the circle that its steering angle
    says, so that turn_gain equals speed_gain. Twists have no steering angle, and any wheelbase serves them.
    """

    channels = (slice(0, 1), slice(1, 2))
    turning = Channel("turn_gain", "max_steering", "turned", 0.3)
    comments: ClassVar[Mapping[str, str]] = {
        **GroundFit.comments,
        "model.wheelbase": "m",
        "model.max_steering": f"rad; {LIMIT_COMMENT}",
    }

    def __init__(self, robot: RobotConfig, given: Settings) -> None:
        super().__init__(robot, given)
        self._wheelbase = cast(AckermannConfig, robot.model).wheelbase
        self._given = "model.wheelbase" in given
        self._twists = robot.driver.command_type in ("twist", "twist_stamped")

    def effect(self, commands: Array) -> Array:
        speed, steer = commands.T
        curvature = np.tan(steer.clip(-MOST_STEERING, MOST_STEERING)) / self._wheelbase
        return np.column_stack([speed, speed * curvature])

    def adopt(self, fits: Sequence[Coefficients], limits: Sequence[float], runs: Sequence[Series]) -> None:
        super().adopt(fits, limits, runs)
        if not self._given:
            self._fit_wheelbase(fits[1])
        self.parameters["model.wheelbase"] = self._wheelbase
        self.parameters["model.max_steering"] = min(self.parameters["model.max_steering"], MOST_STEERING)

    def _fit_wheelbase(self, turning: Coefficients) -> None:
        advice = "give the real one with --set model.wheelbase=METRES"
        if self._twists or not turning.is_clear(0):
            self.doubts.append(
                f"the logs do not show the wheelbase, so max_steering is that of a "
                f"{self._wheelbase:g} m car; {advice}"
            )
            return
        speed_gain, _ = self.gains
        self._wheelbase = rounded(self._wheelbase * speed_gain / turning.values[0])
        self.parameters["model.turn_gain"] = self.gains[1] = speed_gain
        if not SHORTEST < self._wheelbase < LONGEST:
            self.doubts.append(f"a wheelbase of {self._wheelbase:g} m is unlikely; {CHECK_THE_LOG}")


FIT = AckermannFit
