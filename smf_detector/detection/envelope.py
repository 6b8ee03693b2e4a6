"""Allow for commands that are larger, or change faster, than those that the robot was calibrated on."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from pydantic import ValidationError

from smf_detector.config.detector import EnvelopeConfig
from smf_detector.detection.journal import Journal
from smf_detector.vehicles.factory import build_model
from smf_detector.vehicles.model import Model
from smf_detector.vehicles.vehicle import CommandPart, Vector, Vehicle, VehicleConfig

SLOWEST_DRIVER = 0.3  # s between the commands that a driver takes; the slowest one known takes five a second
LONGEST_LAG = 2.0  # s; no ramp that is worth driving with takes longer
MOST_RAISED = 10.0  # times a guessed limit; a larger command is a mistake in units, and is cut down
FAULT = "outside_envelope"


class Change(NamedTuple):
    """How one part of the command has changed within the last SLOWEST_DRIVER seconds."""

    largest: float
    """The furthest that it is from an earlier value. A ramp takes time in proportion to this."""
    repeated: float
    """The sum of all its steps but the largest. A driver that skips commands can miss this much."""


class Lag(NamedTuple):
    """How much wider than usual the delay of some inputs is, in s."""

    inputs: slice
    time: float


class Changes:
    """Measures each new command against the latest ones. Calibration and the detector both use it."""

    def __init__(self, parts: Sequence[CommandPart]) -> None:
        self._inputs = [part.inputs for part in parts]
        self._replaced: deque[tuple[float, Vector]] = deque()  # each command, with the time of its end
        self.last: Vector | None = None

    def take(self, t: float, command: Vector) -> list[Change]:
        """Return the change of each part, or nothing if the command is the first or is as before."""
        last, self.last = self.last, command
        if last is None or last == command:
            return []
        if self._replaced and t < self._replaced[-1][0]:  # the clock has started again
            self._replaced.clear()
        self._replaced.append((t, last))
        while self._replaced[0][0] < t - SLOWEST_DRIVER:
            self._replaced.popleft()
        found = []
        for inputs in self._inputs:
            values = [*(earlier[inputs] for _, earlier in self._replaced), command[inputs]]
            steps = [math.dist(*pair) for pair in pairwise(values)]
            furthest = max(math.dist(value, values[-1]) for value in values)
            found.append(Change(furthest, sum(steps) - max(steps)))
        return found


def assured_size(corners: Sequence[Sequence[float]], other: float, cost: float) -> float:
    """Return the size of one part that the robot surely delivers while the other part has a given size.

    `corners` has (other, own) along the edge of the envelope, in rising order of the first. Past a corner,
    each further unit of the other part can take up to `cost` from this one.
    """
    best = max(own - cost * max(other - at, 0.0) for at, own in corners)
    for (start, first), (stop, second) in pairwise(corners):
        if start < other < stop:
            best = max(best, first + (second - first) * (other - start) / (stop - start))
    return max(best, 0.0)


class Envelope:
    """What a robot may do with a command that its calibration did not cover.

    **Larger commands.** The sizes that a robot can deliver together form a convex set, as under a limit on
    each wheel. So it holds the hull of those that were seen. A driver that meets a limit gives up no more
    than it must, whichever part it cuts. Each part then keeps at least the size that the hull allows beside
    the whole of the other part, and at most its own.

    **Faster changes.** A driver may skip a command that is soon replaced, and may ramp towards one that is
    far off. In both cases the input lies between recent commands, as it does under a longer delay.

    **Guessed limits** are no evidence that the robot stops there. They rise with the commands.
    """

    def __init__(
        self, config: EnvelopeConfig, vehicle: Vehicle[VehicleConfig], model: Model, journal: Journal
    ) -> None:
        self._config, self._model, self._journal = config, model, journal
        self._parts, self._section = vehicle.command_parts, vehicle.config
        self._guessed = [limit for limit in vehicle.limits if config.guessed.get(limit.key) == limit.value]
        self._edges = (sorted((b, a) for a, b in config.sizes), sorted(config.sizes))
        self._changes, self._zero = Changes(self._parts), (0.0,) * len(vehicle.inputs)
        self._known = False
        self._beyond: dict[str, float] = {}

    def raise_limits(self, command: Vector) -> None:
        """Let the model follow a command that passes a guessed limit. Unknown inputs may then do so too."""
        for limit in self._guessed:
            size = min(math.hypot(*command[limit.inputs]), MOST_RAISED * limit.value)
            if size > getattr(self._section, limit.key):
                try:
                    self._section = self._section.model_validate({**dict(self._section), limit.key: size})
                except ValidationError:  # no such vehicle exists, as with a steering angle past a right angle
                    continue
                self._model.take_limits_of(build_model(self._section))

    def widened(self, box: Vector) -> Vector:
        """Return a saturated command and its spread, as a box that also holds all that it may be cut to."""
        count = len(self._zero)
        command, spread = list(box[:count]), list(box[count:])
        sizes = [math.hypot(*box[:count][part.inputs]) for part in self._parts]
        for index, (part, size) in enumerate(zip(self._parts, sizes, strict=True)):
            assured = assured_size(self._edges[index], sizes[1 - index], self._parts[1 - index].cost)
            if size > assured:
                half = 0.5 * (1.0 - assured / size)
                for i in range(count)[part.inputs]:
                    command[i], spread[i] = (1.0 - half) * box[i], spread[i] + half * abs(box[i])
        if (widened := (*command, *spread)) != box:
            self._report("size", sizes)
        return widened

    def lags(self, t: float, command: Vector | None) -> list[Lag]:
        """Take the next saturated command. Return the parts of it that may take longer than usual to act."""
        known, self._known = self._known, command is not None
        if command is None:
            return []
        if self._changes.last is None:  # a robot usually stands until its first command
            self._changes.take(t, self._zero)
        lags, config = [], self._config
        for index, (largest, repeated) in enumerate(self._changes.take(t, command)):
            if largest > config.change[index] or repeated > config.repeated_change[index]:
                part = self._parts[index]
                quickest = max(config.change[index] / SLOWEST_DRIVER, part.least_rate)
                ramp = largest / quickest if part.rate == math.inf else 0.0  # `Ramps` allows for a known one
                lags.append(Lag(part.inputs, min(max(SLOWEST_DRIVER, ramp), LONGEST_LAG)))
        if lags and known:
            self._report("change", ())
        return lags

    def _report(self, cause: str, sizes: Sequence[float]) -> None:
        found = []
        for index, part in enumerate(self._parts):
            edge = max(corner[index] for corner in self._config.sizes)
            self._beyond[part.name] = max([self._beyond.get(part.name, 0.0), *sizes[index : index + 1]])
            if self._beyond[part.name] > edge:
                found.append(
                    f"; the {part.name} reaches {self._beyond[part.name]:.3g}, and {edge:g} is covered"
                )
        self._journal.fault(
            FAULT,
            cause,
            "some commands are larger, or change faster, than any that the robot was calibrated on"
            f"{''.join(found)}. The robot may cut them down or follow them late, so more passes there. "
            "Calibrate on a run that has such commands",
        )
