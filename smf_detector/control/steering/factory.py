"""Find a vehicle's steering."""

from importlib import import_module
from typing import Any

from smf_detector.config.control import ControlConfig
from smf_detector.config.robot import RobotConfig
from smf_detector.control.law.loop import Loop
from smf_detector.control.steering.base import Steering
from smf_detector.errors import InputError

_DEFAULTS = ControlConfig()


def build_steering(robot: RobotConfig, control: ControlConfig, period: float) -> Steering[Any]:
    """Return the steering of one robot, which is the class `STEERING` in its vehicle's folder."""
    vehicle = robot.vehicle
    if not vehicle.follows_path:
        raise InputError(f"model: a '{vehicle.name}' model cannot follow a path; use a built-in vehicle")
    steering: Steering[Any] = import_module(f"{vehicle.folder}.steering").STEERING(robot, control, period)
    return steering


def loop_of(robot: RobotConfig, period: float) -> Loop:
    """Return a robot's feedback loop, which no setting of the controller changes."""
    return build_steering(robot, _DEFAULTS, period).loop
