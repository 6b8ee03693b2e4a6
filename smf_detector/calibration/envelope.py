"""Record which commands the logs cover. `detection.envelope` says what the detector makes of that."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from smf_detector.arrays import Array
from smf_detector.calibration.series import Series
from smf_detector.calibration.signals import Steps, Timing, saturated
from smf_detector.calibration.vehicle_fit import VehicleFit, lengths
from smf_detector.config.robot import RobotConfig
from smf_detector.config.settings import Settings
from smf_detector.detection.envelope import Change, Changes
from smf_detector.rounding import round_up
from smf_detector.vehicles.vehicle import CommandPart

KEY = "commands.envelope"
NEGLIGIBLE = 1e-9  # a smaller command is what rounding has left of zero
DIRECTIONS = 9  # in which the hull's corners are sought; it then misses the true one by under 2%
HOLD = 1.0  # s; what a robot fails to do in less time can hide in the sensors' bounds
SPIKE = 1.25  # a command counts up to this many times the largest mean over such a time around it
STILL = 0.1  # a robot stood if it moved at most this share of what it did in the same time afterwards
SLIGHTLY_MORE = 1.02  # the least relative error that a file is given covers this much beyond an edge
FASTER = 1.25  # the margin on the bounds covers changes this much larger than were seen


def envelope_of(
    runs: Sequence[Series], robot: RobotConfig, vehicle: VehicleFit, timing: Timing, fixed: Settings
) -> dict[str, Any]:
    """Return the keys of the envelope, or none if the vehicle has none or the user has switched it off."""
    parts = robot.vehicle.command_parts
    if not parts or KEY in fixed:
        return {}
    sizes, changes = [np.zeros((1, 2))], [np.zeros((2, 2))]
    for series in map(vehicle.trimmed, runs):
        # A command that comes after the last reading has shown nothing.
        times = series.command_times[series.command_times <= series.times[-1]]
        commands = saturated(series.commands[: len(times)], timing, vehicle.channels)
        sizes += [_sustained_sizes(times, commands, parts)] if len(times) else []
        changes += _changes(series, times, commands, parts)
    largest, repeated = (FASTER * np.max(changes, axis=0)).T.tolist()
    found: dict[str, Any] = {
        "sizes": _corners(SLIGHTLY_MORE * np.vstack(sizes)),
        "change": list(map(_shortened, largest)),
        "repeated_change": list(map(_shortened, repeated)),
    }
    guessed = [key for key in vehicle.guessed if key not in fixed]
    found |= {f"guessed.{key.removeprefix('model.')}": vehicle.parameters[key] for key in guessed}
    return {f"{KEY}.{key}": value for key, value in found.items()}


def _shortened(size: float) -> float:
    return round_up(size, 3) if size > NEGLIGIBLE else 0.0


def _sustained_sizes(times: Array, commands: Array, parts: Sequence[CommandPart]) -> Array:
    """Return each command's two sizes, with spikes cut down to what lasted."""
    sizes = np.nan_to_num(np.column_stack([lengths(commands[:, part.inputs]) for part in parts]))
    signal = Steps(np.append(times, times[-1] + HOLD), sizes)
    starts = (times - share * HOLD for share in (0.0, 0.25, 0.5, 0.75, 1.0))
    means = [(signal.integral(start + HOLD) - signal.integral(start)) / HOLD for start in starts]
    return np.asarray(np.minimum(sizes, SPIKE * np.max(means, axis=0)))


def _changes(series: Series, times: Array, commands: Array, parts: Sequence[CommandPart]) -> list[Array]:
    """Return the change of each part at each new command.

    One that follows an unknown command has none, unless it set a standing robot in motion.
    """
    new = np.append(True, np.any(commands[1:] != commands[:-1], axis=1))[: len(times)]
    changes = Changes(parts)
    found: list[list[Change]] = []
    for t, command in zip(times[new].tolist(), commands[new].tolist(), strict=True):
        if np.isnan(command[0]):
            changes = Changes(parts)
        else:
            if changes.last is None and _stood_until(series, t):
                changes.take(t, (0.0,) * len(command))
            found += filter(None, [changes.take(t, tuple(command))])
    return [np.max(found, axis=0)] if found else []


def _stood_until(series: Series, t: float) -> bool:
    times, places = series.group("position")
    if t - HOLD < times[0]:
        return False
    before, after = lengths(np.diff([np.interp([t - HOLD, t, t + HOLD], times, x) for x in places.T]).T)
    return bool(before < STILL * after)


def _corners(sizes: Array) -> list[list[float]]:
    """Return the points that lie furthest out in a fan of directions, and that no other point covers."""
    scaled = sizes / np.maximum(sizes.max(axis=0), 1e-12)
    angles = np.linspace(0.0, 0.5 * np.pi, DIRECTIONS).clip(1e-6, 0.5 * np.pi - 1e-6)
    furthest = sizes[np.argmax(scaled @ np.array([np.cos(angles), np.sin(angles)]), axis=0)]
    points = sorted({(_shortened(a), _shortened(b)) for a, b in furthest.tolist()})
    return [[a, b] for a, b in points if not any((c, d) != (a, b) and c >= a and d >= b for c, d in points)]
