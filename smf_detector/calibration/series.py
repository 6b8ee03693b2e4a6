"""One robot's run as arrays."""

import heapq
import math
from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from smf_detector.arrays import Array
from smf_detector.detection.clock import SampleClock
from smf_detector.detection.detector import LARGEST
from smf_detector.detection.journal import Journal
from smf_detector.intake.events import AppliedCommand, Event, Readings, Reset
from smf_detector.logs.log import Log
from smf_detector.vehicles.factory import build_model
from smf_detector.vehicles.model import Model

FEWEST_SAMPLES = 20
LEAD_IN = 2.0  # s before a stretch whose commands can still act on it; more than any delay that is tried
PAUSE_QUANTILE = 0.98  # longer steps are pauses in the log, and are left out of the mean step


@dataclass(frozen=True)
class Series:
    """A stretch of one robot's log on one clock."""

    label: str
    groups: Mapping[str, slice]
    """The columns of `values` that each sensor group fills."""
    times: Array
    values: Array
    """A row per sample in state order, with NaN for what was not read."""
    command_times: Array
    commands: Array
    """A row per command; NaN for an unknown one."""
    spreads: Array
    held: bool
    """The commands never time out."""
    issued: Array | None = None
    """The stamp from which each command's timeout counts, which is older for one that is said anew."""

    @property
    def issue_times(self) -> Array:
        """`issued`, or where that is not given, each command's own time."""
        return self.command_times if self.issued is None else self.issued

    def group(self, name: str) -> tuple[Array, Array]:
        """Return the times and values of one sensor group."""
        values = self.values[:, self.groups[name]]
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
            read = {name: tuple(row[at]) for name, at in self.groups.items() if not math.isnan(row[at.start])}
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

    def __init__(self, label: str, model: Model, groups: Mapping[str, slice], journal: Journal) -> None:
        self._label, self._groups, self._journal = label, groups, journal
        self._size, self._inputs = len(model.state_names), len(model.input_names)
        self._clock = SampleClock(journal)
        self._samples, self._commands, self._held = array("d"), array("d"), True
        self._issued = array("d")
        self.done: list[Series] = []

    def add_readings(self, event: Readings) -> None:
        verdict, t = self._clock.judge(event.t, event.received)
        if verdict == "restart":
            self.split()
        if verdict == "replay":
            self._journal.fault("replayed_stamp")
        elif verdict != "drop":
            row = [math.nan] * self._size
            for name, at in self._groups.items():
                value = event.values.get(name)
                if isinstance(value, tuple) and math.hypot(*value) < LARGEST:
                    row[at] = value
                elif value is not None:
                    self._journal.fault("nonfinite_reading", name)
            self._samples.extend((t, *row))

    def add_command(self, event: AppliedCommand) -> None:
        t, value, count = event.t, event.value, self._inputs
        latest = self._commands[-1 - 2 * count] if self._commands else -LARGEST
        if not latest <= t < LARGEST:
            t, value = latest, None
        if value is None or not math.hypot(*value, *(event.spread or ())) < LARGEST:
            self._commands.extend((t, *[math.nan] * count, *[0.0] * count))
        else:
            self._commands.extend((t, *value, *(event.spread or [0.0] * count)))
            self._held = event.held
        self._issued.append(t if event.issued is None else event.issued)

    def reset(self) -> None:
        self._clock = SampleClock(self._journal)
        self.split()

    def split(self) -> None:
        samples = np.array(self._samples).reshape(-1, 1 + self._size)
        orders = np.array(self._commands).reshape(-1, 1 + 2 * self._inputs)
        commands, spreads = np.hsplit(orders[:, 1:], 2)
        series = Series(
            self._label,
            self._groups,
            samples[:, 0],
            samples[:, 1:],
            orders[:, 0],
            commands,
            spreads,
            self._held,
            np.array(self._issued),
        )
        if is_usable(series):
            self.done.append(series)
        self._samples, self._commands, self._issued = array("d"), array("d"), array("d")


def is_usable(series: Series) -> bool:
    """Return whether a series has enough of each sensor group, and a known command, to say anything."""
    enough = all(len(series.group(name)[0]) >= FEWEST_SAMPLES for name in series.groups)
    return enough and bool(np.isfinite(series.commands).any())


def read_series(log: Log, most_samples: float = math.inf) -> list[Series]:
    """Return the usable stretches of every robot in a log. Input faults join the log's own."""
    model = build_model(log.robot.model)
    groups = {b.name: slice(b.start, b.stop) for b in model.blocks if b.name in log.robot.bounds}
    journals = {name: Journal(name) for name in log.names}
    collectors = {
        name: _Collector(
            f"{log.path.name} {name}" if len(journals) > 1 else log.path.name, model, groups, journal
        )
        for name, journal in journals.items()
    }
    for event in log.events():
        collector = collectors[event.robot]
        if isinstance(event, Readings):
            collector.add_readings(event)
            if (most_samples := most_samples - 1) <= 0:
                break
        elif isinstance(event, AppliedCommand):
            collector.add_command(event)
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
