"""Run the detector over a log."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import islice

from smf_detector.config.log import SIGHTING_COLUMNS
from smf_detector.detection.coverage import shares
from smf_detector.detection.results import InputFault, Step, Summary
from smf_detector.errors import InputError
from smf_detector.intake.events import Readings, Values
from smf_detector.intake.watch import Watch
from smf_detector.logs.log import Log
from smf_detector.logs.sightings.exchange import Exchange
from smf_detector.logs.unchecked import LEAST_SHARE, account_for_ends, idle_checks
from smf_detector.logs.window import WHOLE

StepListener = Callable[[Step, Values], None]
BATCH = 200  # events read in one go; taking turns with the detector at each would thrash the caches
TIME_ADVICE = "if the times are not in seconds, add --set log.units.t=ms, us or ns"
SPACING_ADVICE = f"{TIME_ADVICE}; if they are, add --set log.units.t=s"
UNTESTED = (
    "none of the sightings could be tested, since the log has no positions at their times; both must be on "
    f"one clock, and for another unit add --set log.units.{SIGHTING_COLUMNS}t=ms, us or ns"
)


def shortfall(watch: Watch, sighted: bool = False) -> str | None:
    """Return why next to nothing could be checked, or None. A `sighted` robot needs no commands."""
    faults = ", ".join(f"{fault.kind} {fault.count}" for fault in watch.detector.input_faults)
    if watch.samples < max(2, LEAST_SHARE * watch.offered):
        text = f"only {watch.samples} of {watch.offered} samples can be used"
        hint = f"; {TIME_ADVICE}" if "invalid_stamp" in faults else ""
        return text + (f" ({faults})" if faults else "") + hint
    if 2 * watch.slow >= watch.samples and watch.detector.model.blocks:
        spacing = (watch.last - watch.first) / (watch.samples - 1)
        return f"the samples are {spacing:.3g} s apart; {SPACING_ADVICE}"
    for group in watch.detector.groups:
        if watch.read[group] < 2:
            return f"there is no usable {group} reading; record it, or remove it from 'sensors'"
    if watch.commanded < LEAST_SHARE * watch.samples and not (watch.detector.alarms or sighted):
        if (watch.commands or "acceleration" in watch.detector.robot.bounds) and "not_obeying" in faults:
            return None  # the log itself says why, and the sensors were checked against each other
        if not watch.commands:
            return "there is no usable command, and without one almost any motion passes"
        text = f"only {watch.commanded} of {watch.samples} samples have a known command"
        if "duplicate_stamp" in faults and 2 * watch.samples <= watch.offered:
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


def _report(
    unreported: dict[str, tuple[Step, Values]], step: Step, values: Values, on_step: StepListener
) -> None:
    """Report each of a robot's times once. A step waits for the next, as a late reading can revise it."""
    if earlier := unreported.get(step.robot):
        if earlier[0].t == step.t:
            step, values = earlier[0].followed_by(step), {**earlier[1], **values}
        else:
            on_step(*earlier)
    unreported[step.robot] = (step, values)


def audit(
    log: Log, on_step: StepListener | None = None, on_progress: Callable[[float], None] | None = None
) -> Audit:
    """Check every robot in a log. Raise InputError if next to nothing could be checked."""
    watches = {name: Watch.of(log.robot, name, log.neighbours.get(name)) for name in log.names}
    unreported: dict[str, tuple[Step, Values]] = {}
    events, exchange = log.wanted_events(), Exchange(log, watches)
    together = bool(log.robot.sighting_sensors)
    while batch := list(islice(events, BATCH)):
        for event in batch:
            step = watches[event.robot].take(event)
            if together and step is not None:
                exchange.pass_on(step)
            if on_step and step is not None and isinstance(event, Readings):
                _report(unreported, step, event.values, on_step)
        if on_progress:
            on_progress(log.progress())
    for watch in watches.values():
        watch.detector.finish()
    unchecked = {name: [*idle_checks(w), *account_for_ends(w, log.window)] for name, w in watches.items()}
    checked = shares(watch.detector.coverage.tally() for watch in watches.values())
    if on_step:
        for last, values in unreported.values():
            on_step(last, values)

    faults, notes = Counter(log.faults), [*log.notes, *exchange.notes()]
    if log.sightings and not exchange.tested:
        raise InputError(f"{log.path}: {UNTESTED}")
    reasons = {
        n: reason for n, watch in watches.items() if (reason := shortfall(watch, n in exchange.sighted))
    }
    if len(reasons) == len(watches):
        lines = [reason if len(reasons) == 1 else f"{name}: {reason}" for name, reason in reasons.items()]
        lines = lines[:10] or ["the log has no rows"]
        if log.window != WHOLE and not any(watch.offered for watch in watches.values()):
            lines = ["no reading lies between --from and --to, which count seconds from the log's start"]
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
        for stretch in unchecked[name]:
            faults[name, stretch.kind, stretch.source] += stretch.times
            notes.append(f"{name}: {stretch.note}")
        notes += [f"{name}: {advice}" for advice in watch.detector.journal.advice.values()]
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
        {"sdps_solved": sum(watch.detector.sdps_solved for watch in watches.values())},
        checked,
    )
    return Audit(summary, tuple(notes), {name: (watch.first, watch.last) for name, watch in watches.items()})
