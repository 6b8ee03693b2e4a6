"""Drive a car in formation. It can neither slide sideways nor turn on the spot."""

import math
from typing import NamedTuple

from smf_detector.config.control import ControlConfig, Gains
from smf_detector.config.robot import RobotConfig
from smf_detector.control.steering.base import Command, Pulse
from smf_detector.control.steering.body_kernels import Body
from smf_detector.control.vector_kernels import add, cross, dot, scale, shorten, sub
from smf_detector.control.vectors import Vec
from smf_detector.vehicles.ackermann.config import AckermannConfig
from smf_detector.vehicles.ground.steering import LookAheadSteering, body_axes

STANDING = 0.05  # m/s; a slower leader has no clear direction, and a slower car is not under way
TURN_STIFFNESS = 3.0  # curvature per radian of course error, times the merging distance; damping ratio 0.87
MERGING_RADII = 0.7  # the merging distance, in turning radii; with less, the steering saturates and weaves
MERGING_LAGS = 6.0  # and at least the way driven in this many lags, so that the delay costs half a radian
PARKED_RADII = 0.15  # a smaller sideways error, in turning radii, is not worth a manoeuvre
CLEAR_RADII = 1.3  # a manoeuvre goes on until the slot can be reached on a circle this much wider than needed
GEAR_CHANGE = 1.0  # tangent of how far behind abeam a slot must be; with none, each swerve changes the gear
MANOEUVRE_SHARE = 0.4  # of the speed limit, when backing up
BLOCKED_SHARE, BLOCKED_TIME = 0.2, 0.5  # a car held to this share of its wanted speed for so many s is stuck
MOST_CRAB = 0.3  # tangent of the largest angle at which a car heads into its slip
BACKING_TURN = 0.6  # rad through which a stuck car backs up; two such moves clear a robot straight ahead


class Course(NamedTuple):
    """What a car is to do."""

    speed: float
    """m/s; negative in reverse."""
    curvature: float
    """1/m; positive with the wheels turned left."""


class AckermannSteering(LookAheadSteering[AckermannConfig]):
    """The speed closes the error along the leader's course, and the steering closes the error across it.

    With D the merging distance, the car aims atan(error / D) off the leader's course. Over the distance s
    that it drives, its sideways error then obeys y'' = −(TURN_STIFFNESS / D) (y' + y / D). That loop is
    damped enough to amplify no neighbour's error. Behind a leader at rest, the car parks instead.
    """

    keeps_lane = True  # the least step aside takes its full lock, and puts it into the next car's way

    def __init__(self, robot: RobotConfig, control: ControlConfig, period: float) -> None:
        super().__init__(robot, control, period)
        model = self._model
        self._effective_wheelbase = model.wheelbase * model.speed_gain / model.turn_gain
        self.tightest_turn = self._effective_wheelbase / math.tan(model.max_steering)
        self._lock = 1.0 / self.tightest_turn
        self._manoeuvre_speed = min(MANOEUVRE_SHARE * self._speed, control.approach_speed)
        self._wanted_speed = self._blocked_for = self._backing_for = 0.0
        self._backing = Course(0.0, 0.0)
        self._gear = 1.0  # the sign of the speed at which it heads for a slot that stands still
        self._making_room = 0.0  # the sign of the speed while it drives away from a slot that is too close

    def pursue(self, own: Body, gains: Gains, error: Vec, velocity: Vec, acceleration: Vec) -> Vec:
        velocity, (along, across) = self._when_acting(velocity, acceleration), body_axes(own)
        if math.hypot(*velocity) > STANDING:
            self._making_room = 0.0
            course = self._follow(own, gains, error, velocity, acceleration)
        else:
            course = self._park(gains, dot(error, along), dot(error, across))
        speed, curvature = self._unless_stuck(course)
        self._wanted_speed = speed = max(-self._speed, min(self._speed, speed))
        # The swing is that of the speed which this cycle can reach, so that limiting keeps the curvature.
        low, high = self._speeds()
        swing = self.look_ahead * max(low, min(high, speed)) * max(-self._lock, min(self._lock, curvature))
        return add(scale(along, speed), across, swing)

    def offset_against(self, push: Vec, gains: Gains, velocity: Vec) -> Vec:
        """Across the course, an error e gives the speed e pace / D. D is the merging distance."""
        pace = math.hypot(velocity[0], velocity[1])
        if pace <= STANDING:
            return super().offset_against(push, gains, velocity)
        forwards = (velocity[0] / pace, velocity[1] / pace, 0.0)
        along = scale(forwards, dot(push, forwards))
        across = shorten(scale(sub(push, along), 1.0 / pace), MOST_CRAB)
        return add(scale(along, -1.0 / gains.position), across, -self._merging_distance())

    def _follow(self, own: Body, gains: Gains, error: Vec, velocity: Vec, acceleration: Vec) -> Course:
        pace, approach = math.hypot(*velocity), self._control.approach_speed
        forwards = scale(velocity, 1.0 / pace)
        left = (-forwards[1], forwards[0], 0.0)
        behind, aside = dot(error, forwards), dot(error, left)
        progress = pace + max(-approach, min(approach, gains.position * behind))
        merging = self._merging_distance()
        # From far away it heads for the slot itself, and not for the nearest point of the slot's track.
        sideways = max(min(abs(progress), self._speed), pace) * aside / max(merging, abs(behind))
        wanted = add(scale(forwards, progress), left, sideways)
        ahead, leftwards = (dot(wanted, axis) for axis in body_axes(own))
        if ahead < 0.0 and progress < 0.0:  # it has overshot
            return Course(ahead, -TURN_STIFFNESS / merging * math.atan2(-leftwards, -ahead))
        bend = cross(velocity, acceleration)[2] / pace**3
        # On a bend the look-ahead point moves at an angle to the car, which is no error.
        off_course = math.atan2(leftwards, ahead) - math.atan(self.look_ahead * bend)
        return Course(math.hypot(ahead, leftwards), bend + TURN_STIFFNESS / merging * off_course)

    def _park(self, gains: Gains, ahead: float, left: float) -> Course:
        """Head for the slot forwards or in reverse. If it is inside a turning circle, first make room."""
        distance = math.hypot(ahead, left)
        arc = 2.0 * left / max(distance * distance, 1e-12)  # the curvature of the circle through the slot
        close = abs(left) < PARKED_RADII * self.tightest_turn
        if not close and abs(arc) * (CLEAR_RADII if self._making_room else 1.0) > self._lock:
            self._making_room = self._making_room or -math.copysign(1.0, ahead)
            self._gear = -self._making_room
            return Course(self._making_room * self._manoeuvre_speed, -math.copysign(self._lock, left))
        self._making_room = 0.0
        if close or self._gear * ahead < -GEAR_CHANGE * abs(left):
            self._gear = math.copysign(1.0, ahead)
        speed = min(gains.position * (abs(ahead) if close else distance), self._control.approach_speed)
        bearing = math.atan2(left, self._gear * ahead)
        return Course(self._gear * speed, TURN_STIFFNESS / self._merging_distance() * bearing)

    def _unless_stuck(self, course: Course) -> Course:
        """Back up where the safety filter has held the car still, turning so as to pass on the right."""
        wanted = self._wanted_speed
        blocked = abs(wanted) > STANDING and self._last_speed / wanted < BLOCKED_SHARE
        self._blocked_for = self._blocked_for + self._period if blocked else 0.0
        self._backing_for -= self._period
        if self._blocked_for >= BLOCKED_TIME:
            self._blocked_for = 0.0
            if self._backing_for > 0.0:  # blocked both ways
                self._backing_for = 0.0
            else:
                self._gear = gear = -math.copysign(1.0, wanted)  # it may get to its slot this way too
                self._backing = Course(gear * self._manoeuvre_speed, -gear * self._lock)
                self._backing_for = BACKING_TURN * self.tightest_turn / self._manoeuvre_speed
        return self._backing if self._backing_for > 0.0 else course

    def _merging_distance(self) -> float:
        return max(MERGING_RADII * self.tightest_turn, MERGING_LAGS * self._lag * abs(self._last_speed))

    def _most_swing(self, speed: float) -> float:
        return self.look_ahead * self._lock * abs(speed)

    def _inputs(self, speed: float, swing: float) -> Command:
        curvature = swing / (self.look_ahead * speed) if speed else 0.0
        steer = math.atan(self._effective_wheelbase * max(-self._lock, min(self._lock, curvature)))
        return (speed / self._model.speed_gain, steer)

    def fit_pulse(self, cycles: int, span: float) -> Pulse | None:
        """Size a pulse by the distance driven."""
        speed = self._pulse_speed(span)
        return None if speed is None else Pulse(cycles, speed)

    def pulse_effort(self, own: Body, pulse: Pulse, draw: Vec) -> Vec:
        along, _ = body_axes(own)
        return scale(along, math.copysign(pulse.effort, draw[0]))


STEERING = AckermannSteering
