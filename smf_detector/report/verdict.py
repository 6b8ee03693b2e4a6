"""The outcome of a run in plain words."""

from typing import Literal, NamedTuple

from smf_detector.detection.coverage import describe_shares
from smf_detector.detection.results import Alarm, Summary
from smf_detector.manual import ALARM_HELP, FAULT_HELP


class Verdict(NamedTuple):
    """What the top of the report says."""

    tone: Literal["clear", "alarm", "empty"]
    headline: str
    paragraphs: list[str]


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, such as '1 robot' or '6,000 samples'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def finding(alarm: Alarm) -> str:
    """Return what an episode says about its robot."""
    if alarm.kind == "sensor":
        return f"its {alarm.source or 'sensor'} readings cannot be right"
    if alarm.kind == "actuator":
        return "its commands are not the ones that were issued"
    if alarm.kind == "link":
        return f"what it hears from {alarm.source} cannot be right"
    return "its data conflict, and the cause is not clear"


def judge(summary: Summary, robots: int, start: float) -> Verdict:
    """Put a run that began at time `start` into a headline and a few sentences."""
    faults = sum(fault.count for fault in summary.input_faults)
    notes = []
    if faults:
        notes.append(
            f"The input had {counted(faults, 'fault')}. These are ordinary trouble, such as lost or late "
            f"messages, and are listed apart from alarms. In the manual, {FAULT_HELP}."
        )
    if summary.checked and summary.samples:
        notes.append(f"The share of the time that each check ran: {describe_shares(summary.checked)}.")
    if summary.alarms:
        return Verdict("alarm", *_alarmed(summary.alarms, robots, start, notes))
    if not summary.samples:
        return Verdict("empty", "Nothing was checked", ["No usable sample reached the detector.", *notes])
    clear = (
        f"The detector checked {counted(summary.samples, 'sample')} from {counted(robots, 'robot')} and "
        "raised no alarm. An attack small enough to hide inside the configured noise bounds can pass; "
        "'smf check' prints those sizes."
    )
    return Verdict("clear", "No attack was detected", [clear, *notes])


def _alarmed(alarms: tuple[Alarm, ...], robots: int, start: float, notes: list[str]) -> tuple[str, list[str]]:
    first = min(alarms, key=lambda alarm: (alarm.start, alarm.robot))
    still_on = sum(alarm.end is None for alarm in alarms)
    onset = f"{first.start:.2f} s"
    if abs(start) > 1.0:
        onset += f" ({first.start - start:.2f} s into the run)"
    if len(alarms) == 1:
        headline = f"Alarm on {first.robot}: {finding(first)}"
        ending = "was still on at the end" if first.end is None else f"ended at {first.end:.2f} s"
        story = f"It began at {onset} and {ending}."
        if robots > 1:
            story += " No other robot raised an alarm."
    else:
        affected = len({alarm.robot for alarm in alarms})
        where = first.robot if affected == 1 else f"{affected:,} of {counted(robots, 'robot')}"
        headline = f"{counted(len(alarms), 'alarm')} on {where}"
        story = f"The first was on {first.robot} at {onset}: {finding(first)}. "
        story += f"Still on at the end: {still_on:,}." if still_on else "All had ended by the end of the run."
    meaning = "An alarm means an attack, a fault, or noise bounds set too tight."
    if unproven := sum(not alarm.proof for alarm in alarms):
        share = "This one" if len(alarms) == 1 else f"{unproven:,} of these"
        meaning += f" {share} came from a check that is not a proof, and may be false."
    return headline, [story, f"{meaning} In the manual, {ALARM_HELP}.", *notes]
