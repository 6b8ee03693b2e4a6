"""The largest lie on a robot's position that the geometry of its fleet lets pass.

A test allows for the noise of the sighting and of both positions, and honest noise can fill that allowance
the other way. So a lie is sure to be caught once it changes some sighting by twice the allowance.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.config.sensors import SensorConfig
from smf_detector.detection.sightings.records import Point
from smf_detector.vehicles.factory import build_model

SIZES = np.geomspace(1e-3, 1e3, 700)  # m; each is 2% more than the last
DIRECTIONS = 400  # tried for the worst one
AXES = ("x", "y", "z")


class Unseen(NamedTuple):
    """The size in m at which a growing lie is sure to be caught. Infinity means never."""

    along: dict[str, float]
    """For each axis, the larger of its two directions."""
    worst: float
    direction: Point
    """That of the worst lie."""


class _Line(NamedTuple):
    """One kind of sighting between the robot and something else."""

    offset: Array
    sensor: SensorConfig
    slack: float
    """m. The errors of both positions."""
    heading: float
    """rad. The error of the observer's heading."""


def unseen_lie(scenario: ScenarioConfig, name: str, leader_places: Sequence[Point], common: bool) -> Unseen:
    """Return what a robot on its slot can be told unseen, at the worst of these places of the leader.

    A `common` lie is told to every robot, so only anchors and the robot's other sensors can show it.
    """
    member = scenario.members[name]
    robot = member.robot
    directions = _directions(2 if robot.vehicle.planar else 3)
    sizes = np.zeros(len(directions))
    for leader in leader_places if robot.anchors else leader_places[:1]:
        caught = _own_sensors(robot, directions)
        for line in _lines(scenario, name, leader, common):
            caught = np.minimum(caught, _first_caught(line, directions))
        sizes = np.maximum(sizes, caught)
    axes = AXES[: 2 if robot.vehicle.planar else 3]
    x, y, z = directions[sizes.argmax()].tolist()
    along = {axis: float(sizes[2 * k : 2 * k + 2].max()) for k, axis in enumerate(axes)}
    return Unseen(along, float(sizes.max()), (x, y, z))


def _directions(axes: int) -> Array:
    """Return both ways along each axis, and then an even spread: a Fibonacci lattice, or a circle."""
    index = np.arange(DIRECTIONS) + 0.5
    up = 1.0 - 2.0 * index / DIRECTIONS if axes == 3 else 0.0 * index
    turn = index * (math.pi * (1.0 + math.sqrt(5.0)) if axes == 3 else math.tau / DIRECTIONS)
    spread = np.column_stack([np.sqrt(1.0 - up**2) * np.cos(turn), np.sqrt(1.0 - up**2) * np.sin(turn), up])
    return np.vstack([np.kron(np.eye(3)[:axes], [[1.0], [-1.0]]), spread])


def _own_sensors(robot: RobotConfig, directions: Array) -> Array:
    """Return the size that a second position sensor or a barometer catches, if the tightest one lies."""
    first, *others = sorted(s.bounds["position"] for s in robot.channels.values() if "position" in s.bounds)
    sizes = np.full(len(directions), 2.0 * (first + others[0]) if others else math.inf)
    heights = [
        s.bounds["altitude"]
        for s in robot.channels.values()
        if {"altitude"} == s.bounds.keys() & {"altitude", "position"}
    ]
    if heights:
        with np.errstate(divide="ignore"):
            sizes = np.minimum(sizes, 2.0 * (first + min(heights)) / np.abs(directions[:, 2]))
    return sizes


def _lines(scenario: ScenarioConfig, name: str, leader: Point, common: bool) -> Iterator[_Line]:
    members, robot = scenario.members, scenario.members[name].robot

    def place(member: str) -> Array:
        planar = members[member].robot.vehicle.planar
        return np.asarray(np.add(leader, members[member].slot) * (1.0, 1.0, 0.0 if planar else 1.0))

    def line(offset: Array, observer: RobotConfig, sensor: SensorConfig, ends: list[RobotConfig]) -> _Line:
        slack = sum(_position_error(end, sensor, scenario.period) for end in ends)
        return _Line(offset, sensor, slack, observer.bounds.get("heading", math.inf))

    for sensor in robot.sighting_sensors.values():
        yield from (
            line(point - place(name), robot, sensor, [robot])
            for point in map(np.array, robot.anchors.values())
        )
    for other in members[name].hears if robot.sighting_sensors and not common else ():
        if other in members:
            second = members[other].robot
            for observer in (robot, second) if name in members[other].hears else (robot,):
                for sensor in observer.sighting_sensors.values():
                    yield line(place(other) - place(name), observer, sensor, [robot, second])


def _position_error(robot: RobotConfig, sensor: SensorConfig, period: float) -> float:
    """Return the radius of a `Trail` half-way between two readings, with the error of the clocks."""
    model = build_model(robot.model)
    bound, rate = min((s.bounds.get("position", math.inf), s.rate or 0.0) for s in robot.channels.values())
    gap = 1.0 / (rate or robot.detector.sample_rate or 1.0 / period)
    bend = 0.25 * gap * min(2.0 * model.top_speed, 0.5 * gap * model.top_acceleration)
    return bound + bend + model.usual_top_speed * sensor.clock_error


def _first_caught(line: _Line, directions: Array) -> Array:
    """Return, for each direction, the least size that changes a sighting by twice its allowance."""
    offset, sensor, slack, heading = line
    distance = float(np.linalg.norm(offset))
    caught = np.zeros((len(directions), len(SIZES)), dtype=bool)
    if sensor.range is not None:
        seeming = np.sqrt(
            np.maximum(distance**2 - 2.0 * np.outer(directions @ offset, SIZES) + SIZES**2, 0.0)
        )
        share, noise = sensor.relative_range, sensor.range + sensor.relative_range * distance
        caught |= seeming > (distance + noise + sensor.range) / (1.0 - share) + 2.0 * slack
        caught |= seeming < (distance - noise - sensor.range) / (1.0 + share) - 2.0 * slack
    if sensor.relative_position is not None:
        caught |= 2.0 * (sensor.relative_position + slack) < SIZES
    if sensor.bearing is not None and slack < (level := math.hypot(*offset[:2])):
        moved = complex(*offset[:2]) - np.outer(directions[:, 0] + 1j * directions[:, 1], SIZES)
        widths = np.arcsin(np.minimum(slack / np.maximum(np.minimum(abs(moved) - slack, level), 1e-9), 1.0))
        caught |= abs(np.angle(moved / complex(*offset[:2]))) > 2.0 * (sensor.bearing + heading + widths)
    return np.where(caught.any(axis=1), SIZES[caught.argmax(axis=1)], math.inf)
