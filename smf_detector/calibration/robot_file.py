"""Write a calibration as a commented robot file."""

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from smf_detector.calibration.calibrate import HELD_OUT, Calibration
from smf_detector.calibration.vehicle_fit import fit_class
from smf_detector.config.robot import RobotConfig
from smf_detector.config.settings import merge
from smf_detector.detection.blind_spots import describe_blind_spots

YAML_WORDS = ("true", "false", "null", "yes", "no", "on", "off")
COMMENTS = {
    "sensors.position": "m",
    "sensors.velocity": "m/s",
    "sensors.heading": "rad",
    "sensors.altitude": "m",
    "sensors.acceleration": "m/s^2",
    "sensors.averaged": "each reading is the mean since the one before",
    "sensors.range": "m",
    "sensors.relative_range": "of the distance, added to that",
    "sensors.range_offset": "m, subtracted from every range",
    "sensors.depth": "each range is the distance along the heading",
    "sensors.bearing": "rad",
    "sensors.relative_position": "m",
    "sensors.rate": "readings a second",
    "sensors.latency": "s; a table cannot show it, so raise it if readings come later live",
    "commands.delay": "s, least and greatest",
    "commands.on_timeout": "what the robot does when commands stop",
    "commands.sizes": "the corners of the commands that the logs cover",
    "commands.change": "their largest change in 0.3 s",
    "commands.repeated_change": "how much more they changed within 0.3 s",
    "detector.sample_rate": "Hz; the blind spots hold at this rate",
    "detector.lookback": "s of earlier readings that each one is tested against",
    "detector.repeats": "the check for exactly repeated readings",
    "detector.trust_actuator": "a motor fault is blamed on a sensor",
    "log.pause_commands": "the command across a gap in a table's rows",
    "log.flight_command": "what an autopilot's log is checked against",
    "log.gps_lag": "s from a fix to its stamp",
    "log.hover_command": "m/s^2 of upward command that only holds the height",
}


def describe(result: Calibration) -> list[str]:
    """Return what the user should know about a calibration, a line at a time."""
    lines = [
        f"Fitted to {result.samples} samples over {result.duration:.0f} s. Each bound is {result.margin:g} "
        "times what explains them."
    ]
    if result.held_out is None:
        lines.append("Held-out check: not run; the logs are too short to split.")
    else:
        verdict = "no alarm" if result.held_out <= result.margin else "ALARM"
        needs = f"{result.held_out:.2f}" if result.held_out < math.inf else "any"
        lines.append(
            f"Held-out check: {verdict} on the last {HELD_OUT:.0%} with a fit to the rest; "
            f"it needs a margin of {needs}."
        )
    if result.guessed:
        limits = " and ".join(f"{key} {result.settings[key]:g}" for key in result.guessed)
        lines.append(f"Guessed, since the logs show no limit: {limits}.")
        lines.append(
            "  The detector relies on them whenever no command is known. "
            "Put the robot's real limits in the file, under 'model'."
        )
    if envelope := result.robot.commands.envelope:
        edges = zip(result.robot.vehicle.command_parts, zip(*envelope.sizes, strict=True), strict=True)
        covered = " and ".join(f"a {part.name} of {max(sizes):g}" for part, sizes in edges)
        lines.append(f"The logs cover up to {covered}. Larger or faster commands are checked more loosely.")
    lines += [f"Warning: {warning}." for warning in result.warnings]
    rate = result.robot.detector.sample_rate or 1.0 / result.period
    lines.append(f"Blind spots at {rate:.3g} Hz (a smaller attack can pass):")
    period = result.robot.longest_gap() or result.period
    return lines + [f"  {line}" for line in describe_blind_spots(result.robot, period)]


def render(result: Calibration, remarks: Sequence[str]) -> str:
    """Return the text of the robot file, under a heading of remarks."""
    return render_document(merge({}, result.settings), result.robot, remarks)


def render_document(document: Mapping[str, Any], robot: RobotConfig, remarks: Sequence[str]) -> str:
    """The same for the mapping that gives a robot."""
    ordered = {key: document[key] for key in RobotConfig.model_fields if key in document}
    comments = {**COMMENTS, **fit_class(robot.vehicle).comments}
    heading = ["# " + "".join(c if c.isprintable() else " " for c in remark) for remark in remarks]
    return "\n".join([*heading, *_lines(ordered, (), comments)]) + "\n"


def _scalar(value: Any) -> str:
    plain = isinstance(value, str) and re.fullmatch(r"[a-z_]{4,}|[a-mp-xz]", value)
    return value if plain and value not in ("true", "false", "null") else json.dumps(value)


def _lines(section: Mapping[str, Any], path: tuple[str, ...], comments: Mapping[str, str]) -> Iterator[str]:
    for key, value in section.items():
        plain = re.fullmatch(r"[A-Za-z_][\w.]*", key) and key.lower() not in YAML_WORDS
        start = f"{'  ' * len(path)}{key if plain else json.dumps(key)}:"
        if isinstance(value, Mapping) and value:
            yield start
            yield from _lines(value, (*path, key), comments)
        else:
            line, comment = f"{start} {_scalar(value)}", comments.get(".".join((*path[:1], key)))
            yield f"{line:<33} # {comment}" if comment else line
