"""Examine a robot's readings: who sends them, how often, on which clock and in which frame."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from smf_detector.config.control import ControlConfig
from smf_detector.detection.clock import SAME_EPOCH
from smf_detector.doctor.results import Finding, TopicReport
from smf_detector.doctor.survey import CLOCK, Survey, foreign
from smf_detector.doctor.timing import Timing, measure
from smf_detector.doctor.wiring import Wiring
from smf_detector.intake.clocks import STAMP_SLACK
from smf_detector.intake.codecs.message_types import MessageType, frame_of, stamp_of, xyz, xyzw

BURST = 2.5  # periods; a longer gap is more than one lost message
MOSTLY = 0.5  # of the messages; the detector drops fewer bad ones and goes on


def examine_readings(survey: Survey, wiring: Wiring) -> tuple[TopicReport, list[Finding]]:
    """Return the facts about the topic of readings, and what is wrong with it."""
    topic, kind = survey.topic(wiring.readings), wiring.reading_type
    publishers, name = foreign(topic.publishers), topic.name
    if not publishers:
        text = f"nothing publishes {name}; start the driver, or correct driver.odometry_topic"
        return TopicReport("readings", name), [Finding("problem", "no_publisher", text)]
    findings = []
    if len(publishers) > 1:
        nodes = ", ".join(end.label for end in publishers)
        text = (
            f"{name} has {len(publishers)} publishers ({nodes}), whose readings would contradict each other"
        )
        findings.append(Finding("problem", "second_publisher", f"{text}; give each robot its own namespace"))
    first = next((end for end in publishers if end.type == kind.ros_name), publishers[0])
    samples = topic.samples if first.type == kind.ros_name else []
    messages = [sample.message for sample in samples]
    timing = measure(samples, [stamp_of(message) for message in messages])
    frames = list(dict.fromkeys(map(frame_of, messages)))
    if first.type != kind.ros_name:
        text = f"{name} carries {first.type}, not {kind.ros_name}; correct driver.odometry_type"
        findings.append(Finding("problem", "wrong_type", text))
    elif unreadable := check_package(survey, name, first.type):
        findings += unreadable
    elif not samples:
        text = f"{name} has a publisher, but no message came. Check that the sensor runs, that no firewall"
        text += f" drops UDP, and that both computers have one version of {first.type.partition('/')[0]}"
        findings.append(Finding("problem", "silent", text))
    else:
        findings += _check_gaps(name, timing, survey.end - samples[-1].arrived)
        findings += _check_stamps(name, timing, len(samples), bool(survey.topic(CLOCK).publishers))
        findings += _check_content(name, kind, messages, frames)
    return TopicReport("readings", name, first.type, first.qos, next(iter(frames), None), timing), findings


def check_package(survey: Survey, topic: str, kind: str) -> list[Finding]:
    """Return a problem if this computer lacks a topic's type, or has another version of it."""
    advice = f"install or build {kind.partition('/')[0]} in the robot's version, and source it"
    if kind in survey.missing_types:
        text = f"{topic} carries {kind}, which this computer lacks"
        return [Finding("problem", "missing_package", f"{text}; {advice}")]
    if topic in survey.other_versions:
        text = f"{topic} has another version of {kind} than this computer"
        return [Finding("problem", "other_version", f"{text}; {advice}")]
    return []


def _check_gaps(name: str, timing: Timing, last_silence: float) -> Iterator[Finding]:
    gap, patience = max(timing.longest_gap or 0.0, last_silence), ControlConfig().estimate_timeout
    if gap > patience or timing.rate is None:
        text = f"{name} was silent for {gap:.2f} s, and the controller stops after {patience:g} s of that"
        advice = "raise its rate, mend the link, or raise control.estimate_timeout"
        yield Finding("warning", "long_gap", f"{text}; {advice}")
    elif gap > BURST / timing.rate and gap > 2.0 * STAMP_SLACK:
        text = f"{name} comes in bursts, up to {gap:.2f} s apart. If commands take the same link"
        yield Finding("warning", "bursts", f"{text}, commands.delay must cover that")


def _check_stamps(name: str, timing: Timing, count: int, simulated: bool) -> Iterator[Finding]:
    offset = timing.stamp_offset
    if timing.unset > MOSTLY * count:
        text = f"the stamps on {name} are zero, so the detector would drop every sample"
        advice = "unpause the simulator" if simulated else "have the driver set them, and not use_sim_time"
        yield Finding("problem", "zero_stamp", f"{text}; {advice}")
    elif timing.stuck > MOSTLY * count:
        text = f"{timing.stuck} of {count} stamps on {name} do not advance, so those samples would be dropped"
        yield Finding("problem", "stuck_stamp", f"{text}; have the driver stamp each reading")
    elif offset is None or abs(offset) <= STAMP_SLACK:
        return
    elif abs(offset) > SAME_EPOCH and simulated:
        text = f"{name} is stamped in simulation time; launch with use_sim_time:=true"
        yield Finding("warning", "simulated_time", text)
    elif abs(offset) > SAME_EPOCH:
        text = f"the stamps on {name} are not the time of day, and nothing publishes {CLOCK}"
        yield Finding("warning", "other_clock", f"{text}; set the robot's clock, or bridge the simulator's")
    else:
        yield Finding("warning", "clock_offset", _describe_offset(name, offset, timing.computer_offset))


def _describe_offset(name: str, offset: float, computer: float | None) -> str:
    text = (
        f"the stamps on {name} are {abs(offset):.2f} s {'ahead of' if offset > 0.0 else 'behind'} our clock"
    )
    effect = "The detector allows for that, and sees less. Synchronise the clocks with chrony"
    if offset > 0.0:
        return f"{text}. {effect}"
    if computer is not None and abs(computer - offset) <= STAMP_SLACK:
        return f"{text}, and so is the computer that sends them, unless the link is that slow. {effect}"
    # A wrong driver.latency would cause false alarms, so it is left to the user.
    return (
        f"{text}. {effect}; or, if the stamps are right and come late, set driver.latency above {-offset:.2f}"
    )


def _check_content(
    name: str, kind: MessageType, messages: Sequence[Any], frames: Sequence[str]
) -> Iterator[Finding]:
    if len(frames) > 1:
        text = f"{name} changes between the frames {', '.join(map(repr, frames[:3]))}"
        yield Finding("problem", "several_frames", f"{text}; give each robot or sensor its own topic")
    invalid = sum(not _is_valid(kind, message) for message in messages)
    if invalid > MOSTLY * len(messages):
        text = f"{invalid} of {len(messages)} poses on {name} are missing, NaN or have a zero quaternion"
        yield Finding("problem", "invalid_reading", f"{text}; wait for the estimator, or show the markers")


def _is_valid(kind: MessageType, message: Any) -> bool:
    position = xyz(kind.position(message)) if kind.position else ()
    orientation = xyzw(kind.orientation(message)) if kind.orientation else (1.0,)
    return all(map(math.isfinite, position)) and any(orientation)
