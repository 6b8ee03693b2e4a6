"""Run the detector over a log."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import islice

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.detector import LARGEST
from smf_detector.detection.results import InputFault, Step, Summary
from smf_detector.detection.timeline import Vector
from smf_detector.errors import InputError
from smf_detector.factory import build_detector
from smf_detector.intake.events import Broadcast, Command, Event, Readings, Sent
from smf_detector.logs.limits import limits_of
from smf_detector.logs.log import Log

StepListener = Callable[[Step, Mapping[str, Vector]], None]
BATCH = 200  # events read in one go; taking turns with the detector at each would thrash the caches
LEAST_SHARE = 0.1  # of the samples; an audit that could check fewer than this says nothing
FAR_PAST_LIMIT = 3.0
TIME_ADVICE = "if the times are not in seconds, add --set log.units.t=ms, us or ns"
SPACING_ADVICE = f"{TIME_ADVICE}; if they are, add --set log.units.t=s"


def widest_spacing(robot: RobotConfig) -> float:
    """Return the spacing in s from which stamps are more likely in another unit than really so far apart."""
    return math.inf if robot.log.units.get("t") == "s" else max(5.0, robot.detector.lookback)


class Watch:
    """One robot's detector, and a tally of how much it could check."""

    def __init__(self, robot: RobotConfig, name: str, neighbours: list[str] | None = None) -> None:
        self.detector = build_detector(robot, name, dict.fromkeys(neighbours or (), robot))
        self.offered = self.samples = self.commanded = self.commands = self.slow = 0
        self.read: Counter[str] = Counter()
        """How many used samples each sensor group was tested in."""
        self.first = self.last = math.nan
        self.limits = list(limits_of(robot))
        self._known = not self.detector.model.input_names
        self._longest = widest_spacing(robot)

    def take(self, event: Event) -> Step | None:
        """Pass one event to the detector."""
        detector = self.detector
        if isinstance(event, Readings):
            self.offered += 1
            step = detector.step(event.t, event.values, event.received)
            if step is not None:
                if not self.samples:
                    self.first = step.t
                self.samples += 1
                self.commanded += self._known
                self.slow += step.t - self.last >= self._longest
                self.last = step.t
                for group in step.scores:
                    self.read[group] += 1
            return step
        if isinstance(event, Command):
            self._known = event.value is not None and self._is_usable(event.t, event.value)
            detector.apply(event.t, event.value, event.spread, event.held)
        elif isinstance(event, Sent):
            if event.sequence is None:
                detector.check_delivered(event.t, event.numbers)
            else:
                detector.check_intended(event.t, event.numbers, event.sequence)
        elif isinstance(event, Broadcast):
            detector.receive(event.sender, event.stamp, event.center, event.shape, event.t)
        else:
            detector.reset()
        return None

    def _is_usable(self, t: float, command: Vector) -> bool:
        size = math.hypot(*command)
        if not size < LARGEST:
            return False
        self.commands += 1
        limited = math.hypot(*self.detector.model.saturate(command))
        if size > limited:
            for limit in self.limits:
                limit.take(t, command)
            if size > FAR_PAST_LIMIT * limited:
                self.detector.journal.fault("command_beyond_limits")
        return True

    def shortfall(self) -> str | None:
        """Return why next to nothing could be checked, or None."""
        faults = ", ".join(f"{fault.kind} {fault.count}" for fault in self.detector.input_faults)
        if self.samples < max(2, LEAST_SHARE * self.offered):
            text = f"only {self.samples} of {self.offered} samples can be used"
            hint = f"; {TIME_ADVICE}" if "invalid_stamp" in faults else ""
            return text + (f" ({faults})" if faults else "") + hint
        if 2 * self.slow >= self.samples and self.detector.model.blocks:
            spacing = (self.last - self.first) / (self.samples - 1)
            return f"the samples are {spacing:.3g} s apart; {SPACING_ADVICE}"
        for group in self.detector.groups:
            if self.read[group] < 2:
                return f"there is no usable {group} reading; record it, or remove it from 'sensors'"
        if self.commanded < LEAST_SHARE * self.samples and not self.detector.alarms:
            if not self.commands:
                return "there is no usable command, and without one almost any motion passes"
            text = f"only {self.commanded} of {self.samples} samples have a known command"
            if "duplicate_stamp" in faults and 2 * self.samples <= self.offered:
                return f"{text} ({faults}); each sample needs a stamp of its own, so write more decimals"
            return (
                f"{text}. Commands and readings must share a clock; if empty command cells mean "
                "'no change', add --set log.blank_commands=hold"
            )
        return None


@dataclass(frozen=True)
class Audit:
    """The outcome of an audit."""

    summary: Summary
    notes: tuple[str, ...]
    """What the user should know to judge it: the reader's choices, losses and unchecked stretches."""
    spans: Mapping[str, tuple[float, float]]
    """The times of each checked robot's first and last sample."""


def audit(
    log: Log, on_step: StepListener | None = None, on_progress: Callable[[float], None] | None = None
) -> Audit:
    """Check every robot in a log. Raise InputError if next to nothing could be checked."""
    watches = {name: Watch(log.robot, name, log.neighbours.get(name)) for name in log.names}
    events = log.events()
    while batch := list(islice(events, BATCH)):
        for event in batch:
            step = watches[event.robot].take(event)
            if on_step and step is not None and isinstance(event, Readings):
                on_step(step, event.values)
        if on_progress:
            on_progress(log.progress())

    faults, notes = Counter(log.faults), list(log.notes)
    reasons = {name: reason for name, watch in watches.items() if (reason := watch.shortfall())}
    if len(reasons) == len(watches):
        lines = [reason if len(reasons) == 1 else f"{name}: {reason}" for name, reason in reasons.items()]
        lines = lines[:10] or ["the log has no rows"]
        lines += [f"input fault: {kind}, count {count}" for (_, kind, _), count in faults.most_common(5)]
        raise InputError(f"{log.path}: nothing could be checked: " + "\n  ".join(lines + notes))
    for name, reason in reasons.items():
        notes.append(f"{name} was not checked: {reason}")
        faults[name, "not_checked", None] += 1
        del watches[name]
    for name, watch in watches.items():
        faults.update(
            {(name, fault.kind, fault.source): fault.count for fault in watch.detector.input_faults}
        )
        if (blind := watch.samples - 1 - watch.commanded) > LEAST_SHARE * watch.samples:
            faults[name, "no_command", None] += blind
            notes.append(
                f"{name}: {blind} of {watch.samples} samples have no known command, so more passes there"
            )
        if watch.detector.alarms:
            notes += [f"{name}: {limit.advice()}" for limit in watch.limits if limit.passed_at is not None]
        for alarm in [a for a in watch.detector.alarms if (name, a.start) in log.held_gaps][:1]:
            notes.append(
                f"{name}: the alarm at {alarm.start:.2f} s follows a gap in the rows, across which the "
                "command holds; if rows were lost there, add --set log.pause_commands=unknown"
            )
    summary = Summary(
        sum(watch.samples for watch in watches.values()),
        tuple(alarm for watch in watches.values() for alarm in watch.detector.alarms),
        tuple(InputFault(name, kind, count, source) for (name, kind, source), count in faults.items()),
    )
    return Audit(summary, tuple(notes), {name: (watch.first, watch.last) for name, watch in watches.items()})
