"""Make each vehicle look like an integrator, and say what it can do.

The consensus law and the safety filter work on an *effort* in the world frame: a multirotor's
acceleration, or the velocity of the point that a ground robot steers. Robots that differ then share one law.
"""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, Generic, NamedTuple, cast

from smf_detector.arrays import Array, Records
from smf_detector.config.control import ControlConfig, Gains
from smf_detector.config.robot import RobotConfig
from smf_detector.control.law.loop import Loop
from smf_detector.control.steering.body_kernels import Body, locate_packed
from smf_detector.control.steering.braking_kernels import Brakes, Stopping, stopping_from
from smf_detector.control.vector_kernels import scale
from smf_detector.control.vectors import Vec
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.vehicles.vehicle import Config

Command = tuple[float, ...]


class Envelope(NamedTuple):
    """The efforts x with low ≤ directions x ≤ high."""

    directions: Array
    low: Array
    high: Array


class Reach(NamedTuple):
    """The most that a robot can do, whatever it is told."""

    speed: float
    acceleration: float
    """Zero for a robot whose velocity can jump."""


class Pulse(NamedTuple):
    """One half of a watermark's doublet. The second half is its opposite, and brings the robot back."""

    cycles: int
    effort: float
    swing: float = 0.0
    """m/s of a look-ahead point across the heading, for a robot that can turn on the spot."""


class Steering(ABC, Generic[Config]):
    """The part of the controller that depends on the vehicle.

    In each cycle the controller calls `pursue`, then `limit`, then what the safety filter needs, and last
    `command` or `halt`.
    """

    axes: ClassVar[int]
    """2 for a robot that moves in the plane z = 0, and 3 for one that flies."""
    effort_unit: ClassVar[str]
    keeps_lane: ClassVar[bool] = False
    """Whether it slows down behind a robot that is driving on, in place of going round. Its effort must be
    a velocity."""
    look_ahead: float = 0.0
    """m from the robot's position to the point that it steers."""
    tightest_turn: float = 0.0
    """m. The radius of the smallest circle that it can follow."""
    max_speed: float
    """m/s. The model's limit."""
    disturbance: float
    """The robot file's bound on a steady push, in the unit of effort."""
    drift: float
    """m/s at which that push can move a robot that has stopped."""
    brakes: Brakes

    def __init__(self, robot: RobotConfig, control: ControlConfig, period: float) -> None:
        self._robot, self._control, self._period = robot, control, period
        self._model = cast(Config, robot.model)
        self._acceleration = control.safety.max_acceleration
        self.loop = self._build_loop()
        self._delay = self.loop.delay

    @abstractmethod
    def _build_loop(self) -> Loop:
        """Return the loop from effort to position, for which gains are designed."""

    @abstractmethod
    def reach(self) -> Reach:
        """Return the bounds that the reports of this robot are vetted against when it leads."""

    def locate(self, estimate: Ellipsoid, look_ahead: float) -> Body:
        """Return the body of an estimate, about the point this far ahead of the robot."""
        return Body._make(locate_packed(estimate.center, estimate.shape, look_ahead))

    @abstractmethod
    def pursue(self, own: Body, gains: Gains, error: Vec, velocity: Vec, acceleration: Vec) -> Vec:
        """Return the effort that closes `error` on a target which moves like this."""

    @abstractmethod
    def limit(self, own: Body, effort: Vec) -> Vec:
        """Bring an effort within the limits on speed and acceleration."""

    @abstractmethod
    def envelope(self, own: Body) -> Envelope:
        """Return those limits as linear constraints, which may be stricter but are never empty."""

    @abstractmethod
    def meet(self, own: Body, demands: Records) -> None:
        """Fill in `keep` and `stop` of each `DEMAND` record: what this robot must do about that gap."""

    @abstractmethod
    def braking(self, own: Body) -> Vec:
        """Return the effort that stops the robot soonest. It lies within the envelope."""

    def stopping(self, speed: float) -> Stopping:
        """Return how far the robot can run on from this speed."""
        return stopping_from(self.brakes, speed)

    @abstractmethod
    def overpowered(self) -> bool:
        """Return whether a disturbance within its bound can keep the robot from stopping."""

    def offset_against(self, push: Vec, gains: Gains, velocity: Vec) -> Vec:
        """Return the error for which `pursue` cancels a steady push, behind a target with this velocity."""
        return scale(push, -1.0 / gains.position)

    @abstractmethod
    def command(self, own: Body, effort: Vec, acceleration: Vec) -> Command:
        """Return the command that gives an effort. `acceleration` is the steady part of the motion."""

    @abstractmethod
    def halt(self, own: Body | None, gains: Gains, fresh: bool) -> Command | None:
        """Return the command that stops the robot, or None if it needs a position and there is none."""

    @abstractmethod
    def fit_pulse(self, cycles: int, span: float) -> Pulse | None:
        """Return a pulse that is certain to show after acting for `span` seconds, if the limits allow one."""

    @abstractmethod
    def pulse_effort(self, own: Body, pulse: Pulse, draw: Vec) -> Vec:
        """Return the effort of a pulse's first half. `draw` is three normal random numbers that aim it."""

    def _outweigh(self, hidden: float, relative: float) -> float:
        """Return x = 2 margin (hidden + relative x): a relative error lets a pulse hide part of itself."""
        factor = 2.0 * self._control.watermark.margin
        return factor * hidden / (1.0 - factor * relative) if factor * relative < 1.0 else math.inf
