"""Take the numbers in a row of a table to a reading in the world frame."""

from collections.abc import Callable, Sequence
from typing import Literal

from smf_detector.config.robot import RobotConfig
from smf_detector.config.sensors import Sensor, SensorFrameConfig
from smf_detector.detection.timeline import Vector
from smf_detector.intake.codecs.earth import LocalFrame
from smf_detector.intake.codecs.frames import Placement, SensorFrame, rotate
from smf_detector.vehicles.vehicle import Motion

Form = Literal["plain", "fix", "quaternion", "body"]
"""How a reading is written: as its own numbers, as latitude, longitude and height, as an attitude, or as a
velocity in the body frame and then the attitude."""
Converter = Callable[[Sequence[float]], Vector]


def other_form(robot: RobotConfig, quantity: str) -> Form | None:
    """Return the form besides `plain` that a table may give a quantity in."""
    vehicle = robot.vehicle
    if not vehicle.has_pose:
        return None
    if quantity in vehicle.readings_from_motion(Motion(position=(0.0, 0.0, 0.0))):
        return "fix"
    return "quaternion" if quantity in vehicle.readings_from_motion(Motion(heading=0.0)) else None


def cell_converter(robot: RobotConfig, sensor: Sensor | None, quantity: str, form: Form) -> Converter:
    """Return the function that converts one robot's cells. Plain velocities are in the sensor's world frame.

    Args:
        robot: The robot file.
        sensor: The named sensor, or None for a single bound.
        quantity: What the cells give.
        form: How they give it. Angles are in radians.
    """
    vehicle, section = robot.vehicle, sensor.frame if sensor else SensorFrameConfig()
    zero = section.geodetic or robot.driver.geodetic
    frame = SensorFrame(robot.driver, section, None if form == "fix" and zero else Placement(robot.driver))
    if form == "quaternion":
        return lambda cells: vehicle.readings_from_motion(Motion(heading=frame.heading(cells)))[quantity]
    if form == "body":
        return lambda cells: frame.vector(rotate(cells[3:], cells[:3]))
    if form == "fix":
        earth = LocalFrame(zero, keep_height=sensor is None)

        def from_fix(cells: Sequence[float]) -> Vector:
            position = frame.place(earth.place(*_padded(cells)))
            return vehicle.readings_from_motion(Motion(position))[quantity]

        return from_fix
    if not vehicle.has_pose or not (frame.ned or frame.y_up or frame.moved):
        return tuple
    if quantity == "altitude":
        return lambda cells: frame.place((0.0, 0.0, frame.turn_sign * cells[0]))[2:]
    if quantity == "acceleration":
        return lambda cells: frame.vector(tuple(cells))

    facing = vehicle.readings_from_motion(Motion(heading=0.0))  # any heading serves a body-frame velocity

    def from_motion(cells: Sequence[float]) -> Vector:
        position, yaw, velocity, turn_rate = vehicle.motion_from_readings({**facing, quantity: cells})
        motion = Motion(
            None if position is None else frame.point(_padded(position, frame.y_up)),
            None if yaw is None else frame.heading_of_yaw(yaw),
            None if velocity is None else frame.vector(_padded(velocity, frame.y_up)),
            None if turn_rate is None else frame.turn_sign * turn_rate,
        )
        return vehicle.readings_from_motion(motion).get(quantity, tuple(cells))

    return from_motion


def _padded(numbers: Sequence[float], y_up: bool = False) -> Vector:
    """Add the height that a ground robot's cells lack."""
    return (numbers[0], 0.0, numbers[1]) if y_up and len(numbers) == 2 else (*numbers, 0.0)[:3]
