"""One robot's run as arrays."""

import heapq
import math
from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.config.sensors import LONGEST_LATENCY
from smf_detector.detection.clock import SampleClock
from smf_detector.detection.detector import LARGEST
from smf_detector.detection.journal import Journal
from smf_detector.intake.codecs.readings import sensor_parts
from smf_detector.intake.events import AppliedCommand, EstimatorReset, Event, Obeying, Readings, Reset
from smf_detector.intake.floor import Floor
from smf_detector.logs.log import Log

FEWEST_SAMPLES = 20
LEAD_IN = 2.0  # s before a stretch whose commands can still act on it; more than any delay that is tried
PAUSE_QUANTILE = 0.98  # longer steps are pauses in the log, and are left out of the mean step


class Source(NamedTuple):
    """One quantity of one sensor."""

    sensor: str | None
    """None for a single bound."""
    quantity: str
    columns: slice
    """Those of `Series.values` that it fills."""

    @property
    def label(self) -> str:
        """Its key under `sensors`, such as `gps.position`."""
        return f"{self.sensor}.{self.quantity}" if self.sensor else self.quantity


@dataclass(frozen=True)
class Series:
    """A stretch of one robot's log on one clock."""

    label: str
    groups: Mapping[str, slice]
    """The columns of `values` that stand for each group of states: at first, the most often read."""
    times: Array
    values: Array
    """A row per sample in order of time, with NaN for what was not read."""
    command_times: Array
    commands: Array
    """A row per command; NaN for an unknown one."""
    spreads: Array
    held: bool
    """The commands never time out."""
    issued: Array | None = None
    """The stamp from which each command's timeout counts, which is older for one that is said anew."""
    sources: tuple[Source, ...] = ()
    lateness: Mapping[str, float] = field(default_factory=dict)
    """For each named sensor, the most by which a reading was older than one that came before it."""
    slack: float = 0.0
    """How much later than their times the commands may usually have been given, for all the clocks show."""

    @property
    def issue_times(self) -> Array:
        """`issued`, or where that is not given, each command's own time."""
        return self.command_times if self.issued is None else self.issued

    def group(self, name: str) -> tuple[Array, Array]:
        """Return the times and values of one sensor group."""
        return self.read(self.groups[name])

    def source_of(self, group: str) -> Source:
        """Return the source that stands for a group."""
        return next(source for source in self.sources if source.columns == self.groups[group])

    def read(self, columns: slice) -> tuple[Array, Array]:
        """Return the times and values of one source."""
        values = self.values[:, columns]
        read = np.isfinite(values[:, 0])
        return self.times[read], values[read]

    def between(self, start: float, stop: float) -> "Series":
        """Return the samples from `start` to `stop`, with the commands that can act on them."""
        kept = (self.times >= start) & (self.times <= stop)
        first, last = np.searchsorted(self.command_times, (start - LEAD_IN, stop), side="right")
        acting = slice(max(first - 1, 0), last)
        return replace(
            self,
            times=self.times[kept],
            values=self.values[kept],
            command_times=self.command_times[acting],
            commands=self.commands[acting],
            spreads=self.spreads[acting],
            issued=self.issue_times[acting],
        )

    def events(self) -> Iterator[Event]:
        """Yield the series as the events that it was made of."""
        return heapq.merge(self._readings(), self._commands(), key=itemgetter(1))

    def _readings(self) -> Iterator[Event]:
        for t, row in zip(self.times.tolist(), map(np.ndarray.tolist, self.values), strict=True):
            read: dict[str, Any] = {}
            for sensor, quantity, columns in self.sources:
                if not math.isnan(row[columns.start]):
                    (read.setdefault(sensor, {}) if sensor else read)[quantity] = tuple(row[columns])
            yield Readings(self.label, t, read)

    def _commands(self) -> Iterator[Event]:
        rows = (map(np.ndarray.tolist, part) for part in (self.commands, self.spreads))
        times = (self.command_times.tolist(), self.issue_times.tolist())
        for t, issued, value, spread in zip(*times, *rows, strict=True):
            known = None if math.isnan(value[0]) else tuple(value)
            widths = tuple(spread) if any(spread) else None
            yield AppliedCommand(self.label, t, known, self.held, widths, issued if issued < t else None)


class _Collector:
    """Gathers one robot's events, dropping what the detector would and splitting where it would restart."""

    def __init__(self, label: str, robot: RobotConfig, journal: Journal) -> None:
        self._label, self._journal, self._groups = label, journal, robot.vehicle.groups
        self._sources: list[Source] = []
        self._size, self._inputs = 0, len(robot.vehicle.inputs)
        for sensor, sizes in sensor_parts(robot):
            for quantity, size in sizes.items():
                self._sources.append(
                    Source(sensor and sensor.name, quantity, slice(self._size, self._size + size))
                )
                self._size += size
        self._clocks: dict[str | None, SampleClock] = {}
        self._newest = -math.inf
        self._lateness: dict[str, float] = {}
        self._samples, self._commands, self._held = array("d"), array("d"), True
        self._issued, self._slacks = array("d"), array("d")
        self._status_delay, self._obeying = robot.driver.longest_status_delay, True
        self.done: list[Series] = []

    def add_readings(self, event: Readings) -> None:
        """Each named sensor has a clock of its own, and all single bounds share one."""
        given = [source for source in self._sources if (source.sensor or source.quantity) in event.values]
        times = {sensor: self._time_of(sensor, event) for sensor in dict.fromkeys(s.sensor for s in given)}
        row, t = [math.nan] * self._size, None
        for source in given:
            if times[source.sensor] is not None:
                t, value = times[source.sensor], self._value_of(source, event)
                if len(value) == len(row[source.columns]) and math.hypot(*value) < LARGEST:
                    row[source.columns] = value
                elif value:
                    self._journal.fault("nonfinite_reading", source.sensor or source.quantity)
        if t is not None:
            self._samples.extend((t, *row))

    def _time_of(self, sensor: str | None, event: Readings) -> float | None:
        """Return the time of a sensor's reading, or None if it is to be left out."""
        if sensor not in self._clocks:
            self._clocks[sensor] = SampleClock(self._journal)
        verdict, t = self._clocks[sensor].judge(event.t, event.received)
        if verdict == "restart":
            self.split()
            self._clocks = {sensor: self._clocks[sensor]}
        elif verdict == "replay":
            self._journal.fault("replayed_stamp")
        if verdict in ("replay", "drop"):
            return None
        if t < self._newest - LONGEST_LATENCY:
            self._journal.fault("late_reading", sensor)
            return None
        self._newest = max(self._newest, t)
        if sensor:
            self._lateness[sensor] = max(self._lateness.get(sensor, 0.0), self._newest - t)
        return t

    def _value_of(self, source: Source, event: Readings) -> tuple[float, ...]:
        """Return one source's part of a reading, which may be by quantity or in one row."""
        value = event.values[source.sensor or source.quantity]
        if isinstance(value, Mapping):
            return value.get(source.quantity, ())
        if source.sensor is None:
            return value
        first = next(other.columns.start for other in self._sources if other.sensor == source.sensor)
        return value[source.columns.start - first : source.columns.stop - first]

    def add_command(self, event: AppliedCommand) -> None:
        t, value, count = event.t, event.value, self._inputs
        latest = self._commands[-1 - 2 * count] if self._commands else -LARGEST
        if not latest <= t < LARGEST:
            t, value = latest, None
        if value is None or not self._obeying or not math.hypot(*value, *(event.spread or ())) < LARGEST:
            self._commands.extend((t, *[math.nan] * count, *[0.0] * count))
        else:
            self._commands.extend((t, *value, *(event.spread or [0.0] * count)))
            self._held = event.held
        self._slacks.append(event.slack)
        self._issued.append(t if event.issued is None else event.issued)

    def set_obeying(self, event: Obeying) -> None:
        """Leave out the time in which the vehicle does not obey, by ending the series where that may begin.

        Its readings go too: a landing or a carrying hand says nothing about the flight.
        """
        if self._obeying and event.reason:
            self.split(event.t - self._status_delay)
        elif not (self._obeying or event.reason):
            self.split(-math.inf)
        self._obeying = not event.reason

    def reset(self) -> None:
        self._clocks = {}
        self.split()

    def split(self, end: float = math.inf) -> None:
        samples = np.array(self._samples).reshape(-1, 1 + self._size)
        samples = samples[samples[:, 0] < end]
        samples = samples[np.argsort(samples[:, 0], kind="stable")]
        counts = np.isfinite(samples[:, 1:]).sum(axis=0)
        groups = {
            group: max(readers, key=lambda columns: counts[columns.start])
            for group in self._groups
            if (readers := [source.columns for source in self._sources if source.quantity == group])
        }
        orders = np.array(self._commands).reshape(-1, 1 + 2 * self._inputs)
        commands, spreads = np.hsplit(orders[:, 1:], 2)
        series = Series(
            self._label,
            groups,
            samples[:, 0],
            samples[:, 1:],
            orders[:, 0],
            commands,
            spreads,
            self._held,
            np.array(self._issued),
            tuple(self._sources),
            self._lateness,
            float(np.median(self._slacks or [0.0])),
        )
        if is_usable(series):
            self.done.append(series)
        self._newest, self._lateness = -math.inf, {}
        self._samples, self._commands, self._issued, self._slacks = (array("d") for _ in range(4))


def is_usable(series: Series) -> bool:
    """Return whether a series has enough of each sensor group, and a known command, to say anything."""
    enough = all(len(series.read(source.columns)[0]) >= FEWEST_SAMPLES for source in series.sources)
    return enough and bool(np.isfinite(series.commands).any())


def read_series(log: Log, most_samples: float = math.inf) -> list[Series]:
    """Return the usable stretches of every robot in a log. Input faults join the log's own."""
    journals = {name: Journal(name) for name in log.names}
    collectors = {
        name: _Collector(
            f"{log.path.name} {name}" if len(journals) > 1 else log.path.name, log.robot, journal
        )
        for name, journal in journals.items()
    }
    floors = {name: Floor(log.robot) for name in log.names}
    for event in log.wanted_events():
        collector = collectors[event.robot]
        if news := floors[event.robot].news(event):
            collector.set_obeying(news)
        if isinstance(event, Readings):
            collector.add_readings(event)
            if (most_samples := most_samples - 1) <= 0:
                break
        elif isinstance(event, AppliedCommand):
            collector.add_command(event)
        elif isinstance(event, EstimatorReset):
            collector.split()
        elif isinstance(event, Reset):
            collector.reset()
    for name, collector in collectors.items():
        collector.split()
        log.faults.update({(name, fault.kind, fault.source): fault.count for fault in journals[name].faults})
    return [series for collector in collectors.values() for series in collector.done]


def usual_step(steps: Array) -> float:
    """Return the median of the times between readings, or their mean where readings come in bursts."""
    median, mean = float(np.median(steps)), float(steps[steps <= np.quantile(steps, PAUSE_QUANTILE)].mean())
    return mean if mean > 2.0 * median else median


def spacing_of(runs: Sequence[Series]) -> float:
    """Return the usual time between two readings of the slowest sensor group."""
    steps = ([np.diff(series.group(name)[0]) for series in runs] for name in runs[0].groups)
    return max(usual_step(np.concatenate(parts)) for parts in steps)
