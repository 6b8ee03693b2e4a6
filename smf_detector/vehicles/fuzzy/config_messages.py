"""Which states and inputs of a user's model the standard ROS messages carry."""

from typing import Literal

from smf_detector.config.base import Section


class PoseConfig(Section):
    """The states that a pose gives, east-north-up. They form the groups `position` and `heading`."""

    x: str
    """The state that is the distance east, in m."""
    y: str
    """The state that is the distance north. It must come straight after `x`."""
    z: str | None = None
    """The state that is the height. It must come straight after `y`."""
    yaw: str | None = None
    """The state that is the heading, in rad anticlockwise from east. It wraps, as if listed in `angles`."""

    @property
    def position(self) -> tuple[str, ...]:
        """The names of the two or three states of the position."""
        return (self.x, self.y) if self.z is None else (self.x, self.y, self.z)


class TwistConfig(Section):
    """The name that each part of a twist has in the model. A part that is left out is ignored."""

    x: str | None = None
    """The speed forwards, or east, in m/s."""
    y: str | None = None
    """The speed to the left, or north."""
    z: str | None = None
    """The speed upwards."""
    yaw: str | None = None
    """The turn rate, in rad/s anticlockwise."""
    frame: Literal["body", "world"] = "body"
    """The frame in which the model means `x` and `y`. `body` turns with the heading and stays level."""

    @property
    def parts(self) -> tuple[str | None, ...]:
        """The names of x, y, z and yaw."""
        return (self.x, self.y, self.z, self.yaw)

    @property
    def units(self) -> dict[str, str]:
        """The unit of each name that is given."""
        pairs = zip(self.parts, ("m/s", "m/s", "m/s", "rad/s"), strict=True)
        return {name: unit for name, unit in pairs if name is not None}
