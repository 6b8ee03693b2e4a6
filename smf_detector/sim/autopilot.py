"""The inner loop of the simulated quadrotor: from a velocity command to four thrusts."""

import math
from collections.abc import Sequence

from smf_detector.sim import airframe


def rotor_thrusts(
    command: Sequence[float], velocity: Sequence[float], rotation: Sequence[float], rates: Sequence[float]
) -> list[float]:
    """Return the thrust in N that each rotor should give, within its limits.

    `command` and `velocity` are in the world frame, `rates` in the body frame, and `rotation` is the
    body-to-world matrix R by rows. The wanted specific force is f = (command − velocity)/τ + g e₃. The rotors
    give its component along the body's z axis, and the torque turns that axis towards it: with b = R'f/|f|,
    about e₃ × b. The nose is held east.
    """
    fx, fy, fz = (
        max(-limit, min(limit, (wanted - actual) / airframe.VELOCITY_LAG))
        for wanted, actual, limit in zip(command, velocity, airframe.MAX_ACCELERATION, strict=True)
    )
    fz += airframe.GRAVITY
    length = math.hypot(fx, fy, fz)
    forward, left, up = (rotation[k] * fx + rotation[k + 3] * fy + rotation[k + 6] * fz for k in range(3))
    errors = (-left / length, forward / length, -math.atan2(rotation[3], rotation[0]))
    roll, pitch, yaw = (
        stiffness * error - damping * rate
        for stiffness, error, damping, rate in zip(
            airframe.ATTITUDE_GAIN, errors, airframe.RATE_GAIN, rates, strict=True
        )
    )
    # On a symmetric X, each of the four demands is shared equally.
    thrusts = (
        airframe.MASS * up + roll / y - pitch / x - spin * yaw / airframe.TORQUE_PER_THRUST
        for x, y, spin in airframe.ROTORS
    )
    return [max(0.0, min(airframe.MAX_THRUST, 0.25 * thrust)) for thrust in thrusts]
