"""Convert between the library's values and the package's messages, which are made plain: see `layout`."""

import math
from collections.abc import Iterable

import numpy as np
from builtin_interfaces.msg import Time
from std_msgs.msg import Header

import smf_detector.msg as msg
from smf_detector.arrays import Array
from smf_detector.control.messages import LeaderReport
from smf_detector.detection.results import Alarm, InputFault, Neighbour, Step
from smf_detector.intake.codecs.message_types import seconds as seconds
from smf_detector.ros.runtime.layout import plain
from smf_detector.sets.ellipsoid import Ellipsoid

LATEST = 2.0**31 - 1.0  # s; the largest time that a stamp holds

# Those that are made many times in each cycle.
_Time, _Header, _Ellipsoid, _Neighbour = map(plain, (Time, Header, msg.Ellipsoid, msg.Neighbour))


def to_stamp(t: float) -> Time:
    """Return the nearest stamp. A time that none can hold, such as −∞ for "never", gives zero."""
    if not abs(t) < LATEST:
        return _Time()
    whole = math.floor(t)
    nanoseconds = round((t - whole) * 1e9)
    return _Time(whole, nanoseconds if nanoseconds < 1_000_000_000 else 999_999_999)


def to_header(t: float, frame: str) -> Header:
    """Return a header."""
    return _Header(to_stamp(t), frame)


def doubles(values: Array) -> Array:
    """Return an array as a message's list of numbers, row by row."""
    return np.ravel(values)


def ellipsoid_message(region: Ellipsoid | None) -> msg.Ellipsoid:
    """Return what is written as the message of a set: the set itself, which has the same fields.

    None gives an empty message.
    """
    return _Ellipsoid() if region is None else region


def read_ellipsoid(message: msg.Ellipsoid) -> Ellipsoid | None:
    """Return the set, or None if it is empty or its sizes disagree. It shares the numbers, unchecked."""
    size = len(message.center)
    if not size or len(message.shape) != size * size:
        return None
    return Ellipsoid(np.frombuffer(message.center), np.ndarray((size, size), float, message.shape))


def alarm_message(alarm: Alarm, header: Header) -> msg.Alarm:
    """Return the message of an episode."""
    return plain(msg.Alarm)(
        header=header,
        robot=alarm.robot,
        episode=alarm.episode,
        kind=alarm.kind,
        source=alarm.source or "",
        score=float(alarm.score),
        proof=bool(alarm.proof),
        onset=to_stamp(alarm.start),
        active=alarm.end is None,
        end=to_stamp(alarm.end or 0.0),
        detail=alarm.detail,
    )


def read_alarm(message: msg.Alarm) -> Alarm:
    """Return the episode in a message."""
    return Alarm(
        message.robot,
        message.episode,
        message.kind,
        message.source or None,
        seconds(message.onset),
        None if message.active else seconds(message.end),
        message.score,
        message.proof,
        message.detail,
    )


def fault_messages(faults: Iterable[InputFault]) -> list[msg.InputFault]:
    """Return the messages of counted input faults."""
    return [
        plain(msg.InputFault)(kind=fault.kind, source=fault.source or "", count=fault.count)
        for fault in faults
    ]


def assessment_message(
    step: Step, header: Header, heading: float, faults: list[msg.InputFault]
) -> msg.Assessment:
    """Return the message of a step."""
    return plain(msg.Assessment)(
        header=header,
        robot=step.robot,
        estimate=ellipsoid_message(step.estimate),
        prediction=ellipsoid_message(step.prediction),
        groups=list(step.scores),
        scores=list(step.scores.values()),
        alarms=[alarm_message(alarm, header) for alarm in step.alarms],
        faults=list(step.faults),
        fault_counts=faults,
        neighbours=[
            _Neighbour(name, n.state, to_stamp(n.stamp), ellipsoid_message(n.estimate))
            for name, n in step.neighbours.items()
        ],
        command_offset=() if step.command_offset is None else doubles(step.command_offset),
        hold=bool(step.hold),
        heading=heading,
    )


def read_estimate(message: msg.Assessment, size: int) -> Ellipsoid | None:
    """Return an assessment's estimate, or None unless that is a finite set over `size` states."""
    claim = message.estimate
    sound = len(claim.center) == size and math.isfinite(sum(claim.center) + sum(claim.shape))
    return read_ellipsoid(claim) if sound else None


def read_assessment(message: msg.Assessment, size: int) -> Step | None:
    """Return the step, or None unless it has finite sets over `size` states."""
    estimate, prediction = read_estimate(message, size), read_ellipsoid(message.prediction)
    if estimate is None or prediction is None or prediction.center.size != size:
        return None
    return Step(
        message.robot,
        seconds(message.header.stamp),
        estimate,
        prediction,
        dict(zip(message.groups, message.scores, strict=False)),
        tuple(map(read_alarm, message.alarms)),
        tuple(message.faults),
        {
            n.name: Neighbour(n.state, seconds(n.stamp), read_ellipsoid(n.ellipsoid))
            for n in message.neighbours
        },
        np.array(message.command_offset) if message.command_offset else None,
        message.hold,
    )


def report_message(report: LeaderReport) -> msg.LeaderReport:
    """Return the message of a leader report."""
    return plain(msg.LeaderReport)(
        stamp=float(report.stamp),
        position=report.position,
        velocity=report.velocity,
        acceleration=report.acceleration,
        position_error=float(report.position_error),
        velocity_error=float(report.velocity_error),
    )


def read_report(message: msg.LeaderReport) -> LeaderReport:
    """Return the leader report in a message. The controller vets its numbers."""
    return LeaderReport(
        message.stamp,
        tuple(message.position.tolist()),
        tuple(message.velocity.tolist()),
        tuple(message.acceleration.tolist()),
        message.position_error,
        message.velocity_error,
    )
