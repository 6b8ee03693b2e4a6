"""The quadrotor that MuJoCo and Gazebo both fly. SI units; the body frame is forward, left, up."""

from typing import NamedTuple

GRAVITY = 9.81
MASS = 1.0
INERTIA = (0.006, 0.006, 0.011)
REACH = 0.12
"""The distance of each rotor from the centre, along x and along y."""
MAX_THRUST = 8.0
"""Of one rotor."""
TORQUE_PER_THRUST = 0.016
MOTOR_LAG = 0.015
"""The time constant of a rotor."""

# The autopilot: a velocity loop over an attitude loop.
VELOCITY_LAG = 0.4
"""The time constant that the velocity loop would have if the attitude followed at once."""
MAX_SPEED = 6.0
MAX_ACCELERATION = (8.0, 8.0, 6.0)
"""Along each world axis. The vertical limit keeps the wanted thrust pointing up."""
ATTITUDE_GAIN = (2.0, 2.0, 0.1)
"""Torque per radian of attitude error, about each body axis."""
RATE_GAIN = (0.18, 0.18, 0.06)
"""Torque per rad/s."""


class Rotor(NamedTuple):
    """Where a rotor is, and which way it turns seen from above: 1 is anticlockwise."""

    x: float
    y: float
    spin: int


ROTORS = (
    Rotor(REACH, REACH, 1),
    Rotor(-REACH, REACH, -1),
    Rotor(-REACH, -REACH, 1),
    Rotor(REACH, -REACH, -1),
)
