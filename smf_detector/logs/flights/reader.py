"""Turn an autopilot's log into events."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.robot import RobotConfig
from smf_detector.intake.codecs.commands import InputList
from smf_detector.intake.events import AppliedCommand, Event, Obeying, Readings, Reset
from smf_detector.intake.rows import unknown_in_silence
from smf_detector.logs.flights.commands import thrust_commands, without_hover
from smf_detector.logs.flights.contents import LARGEST_VALUE, FlightContents
from smf_detector.logs.flights.heights import levelled, on_the_ground
from smf_detector.logs.flights.inertia import SMOOTHING, Attitude
from smf_detector.logs.flights.recording import Recording
from smf_detector.logs.flights.streams import (
    Flags,
    Span,
    Stream,
    inside,
    merged,
    outside,
    rows_within,
    spans_of,
)
from smf_detector.logs.log import LONE_ROBOT, Log


class FlightLog(Log):
    """The receiver, the accelerometer and the barometer, with the autopilot's own demand as the command.

    An autopilot's frames and units are fixed, so `driver` and the column map do not apply.
    """

    def __init__(self, recording: Recording, robot: RobotConfig) -> None:
        super().__init__(recording.path, robot)
        self.names, self._recording, self._share = [LONE_ROBOT], recording, 0.0
        self._found = found = FlightContents(recording, robot)
        self.track, self.inertia = found.track, found.inertia
        self.notes.append(found.describe())
        for stream in found.screened:
            self._count_dropped(stream)

    def progress(self) -> float:
        return self._share

    def events(self) -> Iterator[Event]:
        impacts = self.inertia.impacts if self.inertia else []
        fixes = self._believed_fixes(impacts)
        intervals = self.inertia.intervals(fixes.times) if self.inertia else (np.zeros(0), np.zeros(0))
        idle = {"it has hit something": impacts, "it is on the ground": self._ground()}
        if self._found.by_thrust:
            commands = self._thrust(intervals, merged(span for spans in idle.values() for span in spans))
        else:
            commands = self._setpoints(fixes, idle)
        readings = self._readings(fixes, intervals)
        self._count("estimator_reset", self.track.motion.name, len(self.track.resets))
        for t, _ in impacts:
            self._count("impact", None, 1)
            self.notes.append(
                f"{self.path.name}: the vehicle hit something at {t:.2f} s; checking starts anew"
            )
        resets = [
            Reset(LONE_ROBOT, t) for t in sorted([*self.track.resets.tolist(), *(t for t, _ in impacts)])
        ]
        events: Iterable[Event] = heapq.merge(
            resets, readings, _obeying(idle, readings), commands, key=itemgetter(1)
        )
        for event in events:
            if isinstance(event, Readings):
                self._share += 1.0 / len(readings)
            yield event
        if self._recording.damaged or self._recording.dropouts:
            self._count("damaged_log", self.path.name, 1)
            cause = "the file is cut off or damaged" if self._recording.damaged else "the logger dropped data"
            self.notes.append(f"{self.path}: {cause}; the rest was read")

    def _count_dropped(self, stream: Stream) -> None:
        for kind, count in stream.dropped.items():
            self._count(kind, stream.name, count)

    def _count(self, kind: str, source: str | None, count: int) -> None:
        if count:
            self.faults[LONE_ROBOT, kind, source] += count

    def _believed_fixes(self, impacts: list[Span]) -> Stream:
        """Return the fixes, with NaN for each velocity that is not to be believed."""
        motion = self.track.motion
        self._count_dropped(motion)
        fixed = rows_within(motion.values[:, :3], LARGEST_VALUE)
        self._count("no_fix", motion.name, int((~fixed).sum()))
        sound = rows_within(motion.values[:, 3:], LARGEST_VALUE)
        sound &= self.track.accuracy <= self.robot.log.px4_speed_accuracy
        if self.inertia and self.robot.log.px4_source == "gps":
            sound &= ~inside(motion.times, self.inertia.attitude.swings())
        sound &= ~inside(motion.times, [(t - SMOOTHING, t + SMOOTHING) for t, _ in impacts])
        if "velocity" in self.robot.bounds:
            self._count("poor_fix", "velocity", int((fixed & ~sound).sum()))
        values = motion.values.copy()
        values[~sound, 3:] = math.nan
        return replace(motion, values=values).where(fixed)

    def _ground(self) -> list[Span]:
        fixes = self.track.motion.where(
            np.isfinite(self.track.motion.values[:, 0])
        )  # even a poor one shows a fall
        landed, climb, thrust = self._recording.landed(), _column(fixes, 5), self._found.demand
        if not landed and self._found.by_thrust and thrust:
            landed = replace(thrust, values=(thrust.values <= 0.0).astype(float))
        return on_the_ground(landed, climb.integral() if climb else _column(fixes, 2)) if landed else []

    def _thrust(self, intervals: tuple[Array, Array], idle: list[Span]) -> list[Event]:
        assert self._found.demand is not None
        assert self.inertia is not None
        demanded = self._recording.demanded_attitude()
        values, hovers = thrust_commands(
            self._found.demand,
            Attitude(demanded) if demanded else None,
            self.inertia,
            intervals,
            outside(idle),
        )
        self._note_hovers("a thrust of", hovers)
        begins, ends = intervals
        commands = [
            AppliedCommand(LONE_ROBOT, t, None if math.isnan(value[0]) else tuple(value))
            for t, value in zip(begins.tolist(), values.tolist(), strict=True)
        ]
        commands += [AppliedCommand(LONE_ROBOT, t, None) for t in np.setdiff1d(ends, begins).tolist()]
        return sorted(commands, key=itemgetter(1))

    def _setpoints(self, fixes: Stream, idle: dict[str, list[Span]]) -> list[Event]:
        """Return the commands, and add the time without a set-point to `idle`."""
        setpoints, timeout = self._found.demand, self.robot.commands.timeout
        by_hand = "no set-point is logged, as in flight by hand"
        if not setpoints:
            idle[by_hand] = outside([])
            return []
        self._count_dropped(setpoints)
        known = rows_within(setpoints.values, LARGEST_VALUE)
        times, to_inputs = setpoints.times, InputList(self.robot, ned=True)
        silences = spans_of(times, np.append(np.diff(times) > timeout, False))
        idle[by_hand] = merged([*silences, *spans_of(times, ~known)])
        rows = (
            to_inputs(row) if good else None
            for row, good in zip(setpoints.values.tolist(), known, strict=True)
        )
        commands = replace(setpoints, values=np.array([row or (math.nan,) * 3 for row in rows]))
        if self._found.kind == "acceleration" and self.robot.log.hover_command == "auto":
            grounded = [span for reason, spans in idle.items() if reason != by_hand for span in spans]
            commands, hovers = without_hover(commands, _column(fixes, 5), grounded)
            self._note_hovers("an upward set-point in m/s² of", hovers)
        given = (
            AppliedCommand(LONE_ROBOT, t, None if math.isnan(value[0]) else tuple(value))
            for t, value in zip(times.tolist(), commands.values.tolist(), strict=True)
        )
        return list(unknown_in_silence(given, timeout))

    def _note_hovers(self, what: str, hovers: list[float]) -> None:
        found = f"hovers at {what} {', then '.join(f'{hover:.3g}' for hover in hovers)}"
        self.notes.append(f"{self.path.name}: the vehicle {found if hovers else 'never leaves the ground'}")

    def _readings(self, fixes: Stream, intervals: tuple[Array, Array]) -> list[Event]:
        """Return one sample for each time. The first sensor that reads a quantity gets the readings of it."""
        samples: dict[float, dict[str, Any]] = defaultdict(dict)
        owners = {name: sensor for sensor in reversed(self.robot.channels.values()) for name in sensor.bounds}
        if "position" in owners and "velocity" in owners["position"].bounds:
            owners["velocity"] = owners["position"]

        def add(quantity: str, times: Array, values: Array, kept: Flags) -> None:
            if sensor := owners.get(quantity):
                for t, value in zip(times[kept].tolist(), map(tuple, values[kept].tolist()), strict=True):
                    (samples[t] if sensor.shorthand else samples[t].setdefault(sensor.name, {}))[quantity] = (
                        value
                    )

        for quantity, values in zip(("position", "velocity"), np.hsplit(fixes.values, 2), strict=True):
            add(quantity, fixes.times, values, np.isfinite(values[:, 0]))
        begins, ends = intervals
        if self.inertia and "acceleration" in owners:
            believed = self.inertia.believed(begins, ends)
            self._count("poor_inertia", None, int((~believed).sum()))
            add("acceleration", ends, self.inertia.acceleration.means(begins, ends), believed)
        if self._found.barometer and (heights := _column(fixes, 2)):
            times = np.union1d(ends, fixes.times)
            read = inside(times, self._found.barometer.unbroken())
            add("altitude", times, levelled(self._found.barometer, heights).at(times), read)
        first = fixes.times.min(initial=math.inf)
        return [Readings(LONE_ROBOT, t, samples[t]) for t in sorted(samples) if t >= first]


def _column(fixes: Stream, index: int) -> Stream | None:
    return replace(fixes, values=fixes.values[:, index : index + 1]).within(LARGEST_VALUE) or None


def _obeying(idle: dict[str, list[Span]], readings: list[Event]) -> Iterator[Event]:
    """Yield each change of the reason not to obey, from just before the first reading to the last."""
    if not readings:
        return
    first, last = math.nextafter(readings[0].t, -math.inf), readings[-1].t
    edges = {edge for spans in idle.values() for span in spans for edge in span if first < edge <= last}
    times, said = np.array(sorted({first, *edges})), ""
    holding = {reason: inside(times, spans) for reason, spans in idle.items()}
    for index, t in enumerate(times.tolist()):
        reason = next((reason for reason, holds in holding.items() if holds[index]), "")
        if reason != said:
            yield Obeying(LONE_ROBOT, t, said := reason)
