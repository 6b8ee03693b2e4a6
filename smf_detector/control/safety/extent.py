"""How near two robots must be for one to matter to the other."""

import math
from typing import NamedTuple

from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.safety.silence import longest_run
from smf_detector.control.safety.traffic import Kind
from smf_detector.control.steering.body import Body
from smf_detector.control.vectors import ZERO, Vec, scale

MARGIN = 1.2  # m beyond the separation; from here a robot at rest can still set off at full acceleration
WARNING = 0.4  # s of travel before a full stop would be needed, in which a robot can brake gently or swerve


class Extent(NamedTuple):
    """Where a robot can come to rest: within `radius` of the line between two offsets from its position."""

    shortest: Vec
    longest: Vec
    radius: float


def extent_of(scenario: ScenarioConfig, kind: Kind, body: Body, age: float) -> Extent:
    """Return the extent of a robot whose latest claim is `age` seconds old.

    It includes the run and the drift of a robot that has fallen silent, and some warning.
    """
    steering, robot = kind.steering, kind.robot
    speed = steering.max_speed if body.velocity is None else math.hypot(*body.velocity)
    stopping = steering.stopping(speed)
    duration = min(age, longest_run(scenario, robot)) + stopping.latest + WARNING
    radius = body.radius + min(age * (steering.drift + body.velocity_radius), robot.detector.max_radius)
    if body.velocity is None:
        return Extent(ZERO, ZERO, radius + speed * duration)
    return Extent(scale(body.velocity, stopping.soonest), scale(body.velocity, duration), radius)


def widest_extent(scenario: ScenarioConfig, kind: Kind) -> float:
    """Return how far the extent of any robot of this kind can reach beyond its set, in m."""
    speed = kind.steering.max_speed
    duration = longest_run(scenario, kind.robot) + kind.steering.stopping(speed).latest + WARNING
    return speed * duration + kind.robot.detector.max_radius
