"""Check the numbers that a caller gives the detector."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.base import suggest
from smf_detector.config.robot import RobotConfig
from smf_detector.detection.journal import Journal
from smf_detector.detection.timeline import Vector
from smf_detector.errors import InputError
from smf_detector.filtering.setup import Part, Setup

Numbers = Sequence[float] | Array | float
Readings = Mapping[str, Numbers | Mapping[str, Numbers]]
LARGEST = 1e12  # no real reading or command is larger, and squares of larger ones overflow


def as_vector(value: Numbers, size: int, what: str) -> Vector:
    """Return the numbers as a tuple. Unless there are `size` of them, raise an error that names `what`."""
    if type(value) is np.ndarray and value.shape == (size,) and value.dtype.char == "d":
        return tuple(value.tolist())
    try:
        listed: Any = value.tolist() if isinstance(value, np.ndarray) else value
        vector = tuple(map(float, listed)) if hasattr(listed, "__len__") else (float(listed),)
    except (TypeError, ValueError):
        shown = f"an array of shape {value.shape}" if isinstance(value, np.ndarray) else reprlib.repr(value)
        raise InputError(f"{what} must be {size} numbers, not {shown}") from None
    if len(vector) != size:
        raise InputError(f"{what} must be {size} numbers, not {len(vector)}")
    return vector


class ReadingParser:
    """Splits one message's readings into the quantities of each sensor."""

    def __init__(self, robot: RobotConfig, setup: Setup, journal: Journal) -> None:
        self._setup, self._journal = setup, journal
        single = all(sensor.shorthand for sensor in robot.channels.values())
        self._spare = {block.name for block in setup.model.blocks if single}

    def usable(self, readings: Readings) -> list[tuple[Part, Vector]]:
        """Return the finite readings, and count the others. A wrong name or length raises InputError."""
        usable, broken = [], []
        for name, value in readings.items():
            for part, vector in self._split(name, value):
                if math.hypot(*vector) < LARGEST:
                    usable.append((part, vector))
                else:
                    broken.append(part.sensor)
        for name in broken:
            self._journal.fault("nonfinite_reading", name)
        return usable

    def _split(self, name: str, value: Numbers | Mapping[str, Numbers]) -> list[tuple[Part, Vector]]:
        """Return the numbers of each quantity in one sensor's reading."""
        parts = self._setup.parts.get(name)
        if parts is None:
            if name in self._spare:
                return []  # odometry has every group, whether or not the robot file bounds it
            raise InputError(f"no sensor group '{name}'; {suggest(name, self._setup.groups)}")
        if hasattr(value, "keys"):
            known = {part.quantity: part for part in parts}
            given: Any = value
            for quantity in given.keys() - known:
                raise InputError(f"the sensor '{name}' reads no '{quantity}'; {suggest(quantity, known)}")
            return [(p, as_vector(given[q], p.size, p.label)) for q, p in known.items() if q in given]
        numbers: Any = value
        if len(parts) == 1:
            return [(parts[0], as_vector(numbers, parts[0].size, name))]
        rest = iter(as_vector(numbers, sum(part.size for part in parts), name))
        return [(part, tuple(islice(rest, part.size))) for part in parts]
