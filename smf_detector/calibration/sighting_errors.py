"""Compare the sightings in clean logs with the logged positions."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

import numpy as np

from smf_detector.arrays import Array
from smf_detector.calibration.series import usual_step
from smf_detector.calibration.sighting_bounds import Errors
from smf_detector.config.log import SIGHTING_COLUMNS
from smf_detector.config.robot import RobotConfig
from smf_detector.config.sensors import SIGHTINGS
from smf_detector.errors import InputError
from smf_detector.intake.codecs.readings import sensor_parts
from smf_detector.intake.codecs.sightings import LEAST_AHEAD
from smf_detector.intake.events import Event, Readings, Sighted
from smf_detector.logs.log import Log

LONGEST_GAP = 3.0  # usual steps between two readings; across more, the position between them is a guess
ODD_SCALE = 2.0  # no ranging is off by this factor as a rule, but a wrong unit is
ODD_BEARING = 0.5  # rad; a usual error this large means another convention
UNKNOWN = (math.nan,) * 3


class _Track:
    """One robot's readings of one quantity, from the sensor with the tightest bound on it."""

    def __init__(self, robot: RobotConfig, quantity: str) -> None:
        readers = [sensor for sensor in robot.channels.values() if quantity in sensor.bounds]
        best = min(readers, key=lambda sensor: sensor.bounds[quantity], default=None)
        self._sensor, self._quantity, self._rows = best.name if best else "", quantity, array("d")
        self._size, self._start = len(robot.vehicle.groups.get(quantity, ())), 0
        for sensor, sizes in sensor_parts(robot):
            if sensor and sensor.name == self._sensor:
                self._start = sum(list(sizes.values())[: list(sizes).index(quantity)])

    def add(self, sample: Readings) -> None:
        value = sample.values.get(self._sensor, ())
        own = value.get(self._quantity, ()) if isinstance(value, Mapping) else value[self._start :]
        if own and math.isfinite(sample.t + sum(own[: self._size])):
            self._rows.extend((sample.t, *own[: self._size], *[0.0] * (3 - self._size)))

    def at(self, times: Array) -> Array:
        """Return a row of three for each time, with NaN where the readings are too far apart."""
        rows = np.frombuffer(self._rows).reshape(-1, 4)
        stamps, first = np.unique(rows[:, 0], return_index=True)
        if len(stamps) < 2:
            return np.full((len(times), 3), math.nan)
        values = np.unwrap(rows[first, 1:], axis=0) if self._quantity == "heading" else rows[first, 1:]
        found = np.column_stack([np.interp(times, stamps, own, math.nan, math.nan) for own in values.T])
        steps = np.diff(stamps)
        gaps = steps[np.clip(np.searchsorted(stamps, times) - 1, 0, len(steps) - 1)]
        found[gaps > LONGEST_GAP * usual_step(steps)] = math.nan
        return found


def _pairs_of(log: Log, events: Iterator[Event]) -> Iterator[tuple[str, Array]]:
    """Yield each sensor with the rows of one pair: the time, the offset, the heading, and what was read."""
    robot = log.robot
    tracks = {name: (_Track(robot, "position"), _Track(robot, "heading")) for name in log.names}
    read: dict[tuple[str, str, str], array[float]] = defaultdict(lambda: array("d"))
    for event in events:
        if isinstance(event, Readings):
            for track in tracks[event.robot]:
                track.add(event)
        elif isinstance(event, Sighted):
            t, target, distance, bearing, offset, sensor = event.sighting
            read[sensor or "", event.robot, target].extend((t, distance, bearing, *(offset or UNKNOWN)))
    for (sensor, observer, target), numbers in read.items():
        if target in robot.anchors or (target in tracks and target != observer):
            rows = np.frombuffer(numbers).reshape(-1, 6)
            times, (place, heading) = rows[:, 0], tracks[observer]
            there = (
                np.array(robot.anchors[target]) if target in robot.anchors else tracks[target][0].at(times)
            )
            rows = np.column_stack([times, there - place.at(times), heading.at(times)[:, 0], rows[:, 1:]])
            yield sensor, rows[np.isfinite(rows[:, 1])]


def _turn(angles: Array) -> Array:
    wrapped: Array = (angles + math.pi) % math.tau - math.pi
    return wrapped


def _errors(sensor: str, pairs: Sequence[Array]) -> Errors:
    rows = np.concatenate([np.column_stack([own, np.full(len(own), k)]) for k, own in enumerate(pairs)])
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    rows[~np.isfinite(rows)] = math.nan
    times, offsets, headings, ranges, bearings = rows[:, 0], rows[:, 1:4], rows[:, 4], rows[:, 5], rows[:, 6]
    distances, angles = np.linalg.norm(offsets, axis=1), np.arctan2(offsets[:, 1], offsets[:, 0]) - headings
    found = (ranges - distances, _turn(bearings - angles), np.linalg.norm(rows[:, 7:10] - offsets, axis=1))
    values = {name: own for name, own in zip(SIGHTINGS, found, strict=True) if np.isfinite(own).any()}
    if "range" in values:
        scale = float(np.nanmedian(ranges) / max(np.median(distances[np.isfinite(ranges)]), 1e-9))
        if not 1.0 / ODD_SCALE < scale < ODD_SCALE:
            raise InputError(
                f"the ranges of {sensor} are {scale:.3g} times the logged distances; check the targets' "
                f"names, and give a table's unit, as in --set log.units.{SIGHTING_COLUMNS}range=mm"
            )
    if "bearing" in values:
        usual, flipped = (float(np.nanmedian(np.abs(_turn(sign * bearings - angles)))) for sign in (1, -1))
        if usual > ODD_BEARING or usual > ODD_SCALE * flipped:
            cause = "they run clockwise, so negate them" if usual > ODD_SCALE * flipped else "check the names"
            raise InputError(
                f"the bearings of {sensor} miss by {usual:.2f} rad as a rule; they must be in radians, "
                f"anticlockwise from the robot's heading; {cause}"
            )
    ahead = np.where(np.cos(bearings) > LEAST_AHEAD, np.cos(bearings), math.nan)
    return Errors(times, rows[:, 10], distances, values, ranges / ahead - distances)


def read_errors(logs: Iterator[tuple[Log, Iterator[Event]]]) -> dict[str, Errors]:
    """Return the errors of each sensor that has sightings with both positions known."""
    pairs: dict[str, list[Array]] = defaultdict(list)
    for sensor, rows in chain.from_iterable(_pairs_of(log, events) for log, events in logs):
        if len(rows):
            pairs[sensor].append(rows)
    return {sensor: _errors(sensor, own) for sensor, own in pairs.items()}
