"""The keys that every ground robot's `model` section has."""

from smf_detector.config.base import NonNegative, Positive
from smf_detector.vehicles.vehicle import VehicleConfig


class GroundConfig(VehicleConfig):
    """A robot whose commanded velocity v and turn rate w act with the errors e and r."""

    velocity_error: Positive
    """Bound on e in m/s: slip and all that the model misses. Too small a value causes false alarms."""
    turn_rate_error: Positive
    """Bound on r in rad/s."""
    max_speed: Positive
    """m/s. A faster command v is cut down to this."""
    max_acceleration: Positive | None = None
    """m/s². The driver's limit on the change of v, if it has one. Anything from that ramp to an instant
    change is allowed, so too large a value causes false alarms."""
    speed_gain: Positive = 1.0
    """The share of v that the robot achieves."""
    turn_gain: Positive = 1.0
    """The share of w that the robot achieves."""
    relative_speed_error: NonNegative = 0.0
    """Adds this share of |v| to `velocity_error`, so that a robot at rest does not pay for it."""
    relative_turn_error: NonNegative = 0.0
    """Adds this share of |w| to `turn_rate_error`."""
