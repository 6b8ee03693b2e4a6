"""Convert between a driver's commands and the model's inputs."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from smf_detector.config.driver import DriverConfig
from smf_detector.config.robot import RobotConfig
from smf_detector.detection.timeline import Vector
from smf_detector.errors import InputError
from smf_detector.intake.codecs import message_types as types
from smf_detector.intake.codecs.frames import Placement, swap_axes, turn_about_z
from smf_detector.intake.codecs.message_types import MessageType, xyz
from smf_detector.vehicles.vehicle import Twist

WIDEST_TURN = 2.0  # rad; the bound for this angle already covers every direction
Mover = Callable[[Sequence[float]], Vector]


def command_types(robot: RobotConfig) -> tuple[MessageType, ...]:
    """Return the types that can carry a robot's command."""
    return types.COMMAND_TYPES[robot.vehicle.command_kind]


def configured_command_type(robot: RobotConfig) -> MessageType:
    """Return the type that the robot file gives commands, or its default. Raise InputError if it is unfit."""
    fitting, name = command_types(robot), robot.driver.command_type
    if name is None:
        return types.TWIST_STAMPED if types.TWIST_STAMPED in fitting else types.VALUES
    for kind in fitting:
        if kind.name == name:
            return kind
    choices = ", ".join(kind.name for kind in fitting)
    raise InputError(f"driver.command_type: '{name}' cannot carry this model's command; use {choices}")


def command_world(robot: RobotConfig) -> str:
    """Return the axes of the commands, `enu` or `ned`."""
    return robot.log.command_world or robot.driver.command_axes


class InputList:
    """Takes a command that lists the model's inputs to the world frame, and applies the `log` section."""

    def __init__(self, robot: RobotConfig, ned: bool, placement: Placement | None = None) -> None:
        self._vehicle, self._ned = robot.vehicle, ned
        self._placement = placement or Placement(DriverConfig())
        kind, hover = self._vehicle.command_kind, robot.log.hover_command
        self._zero_is_idle = kind == "position" and robot.log.zero_setpoint == "idle"
        self._hover = hover if kind == "acceleration" and hover != "auto" else 0.0

    def __call__(self, value: Sequence[float]) -> Vector | None:
        """Return the inputs, or None if the numbers stand for no command."""
        if self._zero_is_idle and not any(value):
            return None
        if self._ned:
            value = self._vehicle.command_from_ned(value)
        if self._placement.moved:
            value = self._moved(value, self._placement.point, self._placement.vector)
        return (value[0], value[1], value[2] - self._hover) if self._hover else tuple(value)

    def back(self, value: Vector) -> Vector:
        """Undo the change of frame."""
        if self._placement.moved:
            value = self._moved(value, self._placement.point_back, self._placement.vector_back)
        return self._vehicle.command_from_ned(value) if self._ned else value

    def _moved(self, value: Sequence[float], point: Mover, vector: Mover) -> Vector:
        vehicle, kind = self._vehicle, self._vehicle.command_kind
        if kind == "twist" and vehicle.twist_frame == "world":
            linear, rate = vehicle.twist_from_command(value)
            return vehicle.command_from_twist(Twist(vector(linear), rate))
        return (
            point(value) if kind == "position" else vector(value) if kind == "acceleration" else tuple(value)
        )


class CommandCodec:
    """Reads and writes one type of command message.

    A command *as sent* is the numbers in the message: six for a twist, and otherwise one for each input. A
    plain list is in the model's own frame, unless a `command_world` key says otherwise. A driver's own
    message that asks for something else than the model's kind of command has another length.

    Args:
        robot: The robot file.
        kind: The type of the messages, which must be among `command_types(robot)`.
        placement: Where the robot's frame lies in the fleet's. Left out, it is the robot file's.
    """

    def __init__(self, robot: RobotConfig, kind: MessageType, placement: Placement | None = None) -> None:
        placement = placement or Placement(robot.driver)
        self.kind, self._vehicle, self._yaw_error = kind, robot.vehicle, robot.driver.yaw_error
        declared = robot.log.command_world or robot.driver.command_world
        self._ned = (kind.axes or (declared if kind.numbers else command_world(robot))) == "ned"
        self._sign = -1.0 if self._ned else 1.0  # the body frame that goes with it is forward-right-down
        self._listed = InputList(robot, self._ned, None if kind.numbers else placement)
        self._placement, self._count = placement, len(self._vehicle.inputs)
        self._vector = kind.position or kind.acceleration or (lambda message: message)
        wants_world = self._vehicle.twist_frame == "world"
        self.in_body = bool(kind.twist) and (not wants_world or robot.driver.command_twist == "body")
        """Whether the messages are in the body frame."""
        self.needs_heading = self.in_body and wants_world
        """Whether a command's meaning depends on the heading."""
        self.size = 6 if kind.twist else self._count
        """The length of a command as sent."""

    def read(self, message: Any) -> Vector:
        """Return a command as sent. Raise ValueError for a list of the wrong length."""
        if self.kind.read:
            return self.kind.read(message)
        if self.kind.twist:
            return _twist_numbers(self.kind.twist(message))
        if self.kind.numbers:
            return types.read_list(getattr(message, self.kind.numbers), self._count)
        return xyz(self._vector(message))

    def read_intended(self, record: Any) -> Vector:
        """Return the same for the controller's own record, a `smf_detector/Command`."""
        if self.kind.twist:
            return _twist_numbers(record.twist)
        return self.to_sent(types.read_list(record.values, self._count), math.nan)

    def write(self, message: Any, sent: Vector) -> None:
        """Put a command as sent into a message."""
        if self.kind.write:
            self.kind.write(message, sent)
        elif self.kind.twist:
            types.fill_twist(self.kind.twist(message), sent)
        elif self.kind.numbers:
            types.write_list(message, self.kind.numbers, sent)
        else:
            types.fill(self._vector(message), sent)

    def to_inputs(
        self, sent: Vector, heading: float, turn: float = 0.0
    ) -> tuple[Vector | None, Vector | None]:
        """Return the model's inputs, or None if they are unknown, and the spread that the conversion adds.

        A body-frame velocity u is turned by `heading`, the latest measured one. `turn` bounds how far the
        vehicle yaws from that measurement until the command stops acting. Turning by at most δ more moves u
        by at most δ |u⊥| + (δ²/2) |u| in each component.
        """
        if len(sent) != self.size:
            return None, None
        if not self.kind.twist:
            return self._listed(sent), None
        convert, linear, rate = self._vehicle.command_from_twist, self._flip(sent[:3]), self._sign * sent[5]
        if not self.needs_heading:
            if self._placement.yaw and not self.in_body:
                linear = self._placement.vector(linear)
            return convert(Twist(linear, rate)), None
        if math.isnan(heading):
            return None, None
        east, north, up = turn_about_z(linear, heading)
        angle = min(self._yaw_error + turn, WIDEST_TURN)
        bend = 0.5 * angle * angle
        spread = (angle * abs(north) + bend * abs(east), angle * abs(east) + bend * abs(north), 0.0)
        return convert(Twist((east, north, up), rate)), convert(Twist(spread, 0.0))

    def to_sent(self, command: Sequence[float], heading: float) -> Vector:
        """Undo `to_inputs`. With no heading, a body-frame command keeps only its vertical part."""
        sent = self._exactly_sent(tuple(map(float, command)), heading)
        return tuple(np.array(sent, np.float32).tolist()) if self.kind.single else sent

    def _exactly_sent(self, inputs: Vector, heading: float) -> Vector:
        if not self.kind.twist:
            return self._listed.back(inputs)
        linear, rate = self._vehicle.twist_from_command(inputs)
        if self.needs_heading:
            linear = turn_about_z(linear, -heading) if math.isfinite(heading) else (0.0, 0.0, linear[2])
        elif self._placement.yaw and not self.in_body:
            linear = self._placement.vector_back(linear)
        return (*self._flip(linear), 0.0, 0.0, self._sign * rate)

    def _flip(self, linear: Sequence[float]) -> Vector:
        """Convert between the message's axes and ours, either way."""
        x, y, z = linear
        if not self._ned:
            return (x, y, z)
        return (x, -y, -z) if self.in_body else swap_axes(linear)


def _twist_numbers(twist: Any) -> Vector:
    return xyz(twist.linear) + xyz(twist.angular)
