"""Give the drivers' own messages the shape of the standard ones."""

import math
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

from smf_detector.detection.timeline import Vector

UNKNOWN = (math.nan,) * 3
BODY_FRAME = 3  # PX4's `velocity_frame` for forward-right-down; 0 says that a frame is not known
SETPOINT_FIELDS = ("position", "velocity", "acceleration")


class Named:
    """An array whose entries can be read and set by name, such as x, y and z."""

    _values: Any
    _names: str

    def __init__(self, values: Any, names: str = "xyz") -> None:
        vars(self).update(_values=values, _names=names)

    def __getattr__(self, name: str) -> float:
        return float(self._values[self._names.index(name)])

    def __setattr__(self, name: str, value: float) -> None:
        self._values[self._names.index(name)] = value


def px4_position(odometry: Any) -> Named:
    """Return the position of a `VehicleOdometry`."""
    return Named(odometry.position if odometry.pose_frame else list(UNKNOWN))


def px4_orientation(odometry: Any) -> Named:
    """Return its attitude."""
    return Named(odometry.q, "wxyz")


def px4_twist(odometry: Any) -> Any:
    """Return its twist."""
    linear = odometry.velocity if odometry.velocity_frame else list(UNKNOWN)
    return SimpleNamespace(linear=Named(linear), angular=Named(odometry.angular_velocity))


def px4_twist_in_body(odometry: Any) -> bool:
    """Return whether that twist is in the body frame."""
    return bool(odometry.velocity_frame == BODY_FRAME)


def read_setpoint(field: str, setpoint: Any) -> Vector:
    """Return the command in one field of a `TrajectorySetpoint`, in which NaN means "not set".

    PX4 acts on every field that is set. If another one does something, the command is not of the model's
    kind, and all nine numbers are returned: they equal no command of ours, and stand for an unknown input.
    """
    values = {name: getattr(setpoint, name).tolist() for name in SETPOINT_FIELDS}
    order = SETPOINT_FIELDS.index(field)
    overriding = [value for name in SETPOINT_FIELDS[:order] for value in values[name]]
    added = [value for name in SETPOINT_FIELDS[order + 1 :] for value in values[name]]
    pure = all(map(math.isnan, overriding)) and not any(map(_or_zero, added))
    if not (pure and math.isfinite(sum(values[field]))):
        return tuple(_or_zero(value) for numbers in values.values() for value in numbers)
    turn = (0.0, 0.0, _or_zero(setpoint.yawspeed)) if field == "velocity" else ()
    return (*values[field], *turn)


def write_setpoint(field: str, setpoint: Any, sent: Sequence[float]) -> None:
    """Set one field, and clear the rest: their default of zero means "fly to the origin, and face north"."""
    for name in (*SETPOINT_FIELDS, "jerk"):
        getattr(setpoint, name)[:] = sent[:3] if name == field else UNKNOWN
    setpoint.yaw, setpoint.yawspeed = math.nan, float(sent[5]) if field == "velocity" else 0.0


def read_velocity_world(message: Any) -> Vector:
    """Return a Crazyflie's `VelocityWorld` as a twist. Its turn rate is in degrees a second."""
    return (message.vel.x, message.vel.y, message.vel.z, 0.0, 0.0, math.radians(message.yaw_rate))


def write_velocity_world(message: Any, sent: Sequence[float]) -> None:
    """Undo `read_velocity_world`."""
    message.vel.x, message.vel.y, message.vel.z = map(float, sent[:3])
    message.yaw_rate = math.degrees(sent[5])


def read_full_state(message: Any) -> Vector:
    """Return the position in a Crazyflie's `FullState`. A feed-forward makes it nine numbers, as for PX4."""
    parts = (message.pose.position, message.twist.linear, message.acc)
    numbers = tuple(value for part in parts for value in (part.x, part.y, part.z))
    return numbers if any(numbers[3:]) else numbers[:3]


def tracked_pose(bodies: Any, key: str, name: str) -> Any:
    """Return the pose of the body whose attribute `key` is `name`. A tracker leaves out one that it lost."""
    for body in bodies:
        if getattr(body, key) == name:
            return body.pose
    return SimpleNamespace(position=Named(list(UNKNOWN)), orientation=Named([math.nan] * 4, "xyzw"))


def _or_zero(value: float) -> float:
    return value if math.isfinite(value) else 0.0
