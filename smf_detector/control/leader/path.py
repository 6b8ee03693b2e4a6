"""The virtual leader and its trajectory."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from itertools import accumulate

import numpy as np

from smf_detector.config.leader import CirclePath, HoverPath, WaypointPath
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.leader.fuzzy_leader import FuzzyTrajectory
from smf_detector.control.messages import Broadcast, LeaderReport
from smf_detector.control.vector_kernels import add, scale, sub
from smf_detector.control.vectors import ZERO, Vec
from smf_detector.sets.ellipsoid import Ellipsoid

CLAIM_RADIUS = 1e-3  # a virtual leader knows its state, but a broadcast needs a volume
Motion = tuple[Vec, Vec, Vec]  # position, velocity, acceleration


class Leader(ABC):
    """A leader that exists only as a program. It is a function of time, so copies of it agree."""

    @abstractmethod
    def broadcast(self, t: float) -> Broadcast:
        """Return what the pinned robots are told at time t. The estimate's centre is the true state."""


class PathLeader(Leader):
    """Follows a path. Its velocity is continuous, and stays with its acceleration in the path's `limits`."""

    def __init__(self, path: HoverPath | CirclePath | WaypointPath, departure: float) -> None:
        self._path, self._departure = path, departure
        self._shape = CLAIM_RADIUS**2 * np.eye(6)
        if isinstance(path, WaypointPath):
            self._legs = path.legs
            times = (_leg_time(path, math.dist(*leg)) for leg in self._legs)
            self._starts = list(accumulate(times, initial=0.0))

    def report(self, t: float) -> LeaderReport:
        """Return the exact motion at time t."""
        path, elapsed = self._path, t - self._departure
        if isinstance(path, HoverPath):
            return LeaderReport(t, path.position)
        since = max(elapsed, 0.0)
        motion = _circle(path, since) if isinstance(path, CirclePath) else self._waypoints(path, since)
        return LeaderReport(t, *motion) if elapsed >= 0.0 else LeaderReport(t, motion[0])

    def broadcast(self, t: float) -> Broadcast:
        report = self.report(t)
        return Broadcast(t, Ellipsoid(np.array(report.position + report.velocity), self._shape), report)

    def _waypoints(self, path: WaypointPath, t: float) -> Motion:
        if path.loop and self._legs:
            t %= self._starts[-1]
        if t >= self._starts[-1]:
            return path.points[-1], ZERO, ZERO
        index = bisect_right(self._starts, t) - 1
        start, end = self._legs[index]
        length, rate = math.dist(start, end), path.acceleration
        top = min(path.speed, math.sqrt(length * rate))
        gone, left = t - self._starts[index], self._starts[index + 1] - t
        if gone * rate < top:
            distance, speed, push = 0.5 * rate * gone**2, rate * gone, rate
        elif left * rate < top:
            distance, speed, push = length - 0.5 * rate * left**2, rate * left, -rate
        else:
            distance, speed, push = top * (gone - 0.5 * top / rate), top, 0.0
        way = scale(sub(end, start), 1.0 / length)
        return add(start, way, distance), scale(way, speed), scale(way, push)


class FuzzyLeader(Leader):
    """Broadcasts its whole state, and no report."""

    def __init__(self, trajectory: FuzzyTrajectory) -> None:
        self._trajectory = trajectory

    def broadcast(self, t: float) -> Broadcast:
        return Broadcast(t, self._trajectory.claim(t), None)


def _leg_time(path: WaypointPath, length: float) -> float:
    top = min(path.speed, math.sqrt(length * path.acceleration))
    return length / top + top / path.acceleration


def _circle(path: CirclePath, t: float) -> Motion:
    if t < path.ramp:
        push = path.speed / path.ramp
        distance, speed = 0.5 * push * t * t, push * t
    else:
        distance, speed, push = path.speed * (t - 0.5 * path.ramp), path.speed, 0.0
    laps, angle = divmod(distance / path.radius, math.tau)
    side = -1.0 if path.type == "figure_eight" and laps % 2 else 1.0
    sin, cos = math.sin(angle), math.cos(angle)
    tangent, inward = (cos, side * sin, 0.0), (-sin, side * cos, 0.0)
    position = add(path.position, (sin, side * (1.0 - cos), 0.0), path.radius)
    return position, scale(tangent, speed), add(scale(tangent, push), inward, speed * speed / path.radius)


def build_path(scenario: ScenarioConfig, origin: float = 0.0) -> PathLeader:
    """Return the path that a vehicle fleet's leader follows, whether it is virtual or a robot."""
    return PathLeader(scenario.leader.path, origin + scenario.leader.wait)


def build_leader(scenario: ScenarioConfig, origin: float = 0.0) -> Leader:
    """Return the scenario's virtual leader. `origin` is the clock's reading when the scenario starts.

    Where `leader.robot` is set, nothing should broadcast this: that robot's controller follows the path.
    """
    if scenario.leader.fuzzy:
        return FuzzyLeader(FuzzyTrajectory(scenario.leader.fuzzy, scenario.period, origin))
    return build_path(scenario, origin)
