"""What a filter is given: the fixed facts about one robot, and one sample at a time."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from smf_detector.arrays import BLOCK_FIELDS, Array
from smf_detector.config.robot import RobotConfig
from smf_detector.config.sensors import Sensor
from smf_detector.filtering.horizon_kernels import bound_reading
from smf_detector.vehicles.allowances import Reader, build_allowances
from smf_detector.vehicles.model import Model

ALTITUDE, ACCELERATION = "altitude", "acceleration"
REORDERING_MARGIN = 1.0  # s past a sensor's latency; a stamp may be this far ahead and still be believed
LATEST_STAMP = 2.0**31  # s; the blind spots allow for the rounding of stamps up to this one
USUAL_PERIOD = 0.05  # s between samples, where the robot file does not say


class Part(NamedTuple):
    """One quantity of one sensor."""

    sensor: str
    quantity: str
    size: int
    bound: float
    block: int | None = None
    """The block of the state that it tells of. None for an output of the model's own."""
    states: range = range(0)
    """The states that it reads directly: a whole block, or the height. An acceleration reads none."""
    whole: bool = False
    """Whether those are the whole block."""
    averaged: bool = False
    """Whether an acceleration is the mean since the reading before it."""

    @property
    def label(self) -> str:
        """Its name in messages and tables, such as `gps.position`."""
        return self.sensor if self.sensor == self.quantity else f"{self.sensor}.{self.quantity}"


class Sample(NamedTuple):
    """Everything that one step of a filter consumes. It has at most one reading of each block."""

    t: float
    plan: Array
    """The input since the newest sample before it. A sample that is no newer has no use for it."""
    values: Array
    """The readings of whole blocks in state order, NaN where there is none."""
    others: Mapping[Part, Array]
    """The readings that are not of a whole block."""
    sources: tuple[Part | None, ...] | None = None
    """Which sensor read each block. None stands for `Setup.sources`."""
    may_land: bool = False
    """Whether the vehicle is not obeying, so that a touchdown may explain a contradiction."""
    outliers: tuple[tuple[Part, Array], ...] = ()
    """The readings that a filter has taken out of it."""


class Snapshot(NamedTuple):
    """What a filter knew at one time; enough to start another."""

    t: float
    center: Array
    shape: Array
    balls: Array | None = None
    """The best ball on each block, as a ball vector."""
    sure: bool = True
    """False once the set has left the model's region on the way here, even if it is back inside."""


def sensor_parts(model: Model, robot: RobotConfig) -> dict[str, tuple[Part, ...]]:
    """Return what each sensor reads: single bounds in state order, named sensors, then outputs."""
    order = [block.name for block in model.blocks]
    sensors = sorted(
        robot.channels.values(),
        key=lambda sensor: order.index(sensor.name) if sensor.name in order else len(order),
    )
    parts = {sensor.name: tuple(_parts_of(model, sensor)) for sensor in sensors}
    return parts | {name: (Part(name, name, model.output_size(name), math.inf),) for name in model.outputs}


def _parts_of(model: Model, sensor: Sensor) -> Iterator[Part]:
    order = [block.name for block in model.blocks]
    for quantity, bound in sensor.bounds.items():
        whole = quantity in order
        index = order.index(quantity if whole else "position" if quantity == ALTITUDE else "velocity")
        states = range(model.blocks[index].start, model.blocks[index].stop)
        if whole:
            yield Part(sensor.name, quantity, len(states), bound, index, states, True)
        elif quantity == ALTITUDE:
            yield Part(sensor.name, quantity, 1, bound, index, states[-1:])
        else:
            yield Part(sensor.name, quantity, len(states), bound, index, averaged=sensor.averaged)


class Setup:
    """The fixed facts that all of one robot's tracks share."""

    def __init__(self, model: Model, robot: RobotConfig) -> None:
        self.model = model
        self.settings = robot.detector
        self.size = len(model.state_names)
        self.parts = sensor_parts(model, robot)
        self.groups = tuple(self.parts)
        """The sensors' names."""
        self.layout = np.array([(b.start, b.stop, b.angular) for b in model.blocks], dtype=BLOCK_FIELDS)
        self.readers = [
            sorted((p for p in self.all_parts if p.whole and p.block == index), key=lambda p: p.bound)
            for index in range(len(model.blocks))
        ]
        """For each block, the parts that read the whole of it, the tightest first."""
        self.sources = tuple(readers[0] if readers else None for readers in self.readers)
        self.bounds = self.bounds_of(self.sources)
        self.memory = reordering_window(robot)
        readers = self.timed_readers(robot, USUAL_PERIOD)
        self.allowances = build_allowances(robot.vehicle, readers, self.settings.lookback, "known")
        """The vehicle's bounds on its tests, if it has any. They tell a filter which table they need."""
        self.believed = robot.believed_sensors if model.closes_loop else frozenset()
        """The sensors whose lies can move the vehicle, through its autopilot."""
        self.sighted = bool(robot.sighting_sensors)
        self.glitch, self.obeying_delay = robot.driver.glitch, robot.driver.longest_status_delay

    @property
    def all_parts(self) -> list[Part]:
        """Every quantity of every sensor."""
        return [part for parts in self.parts.values() for part in parts]

    def timed_readers(self, robot: RobotConfig, period: float) -> list[Reader]:
        """Return each part that tells of a block, with `period` as the gap where its sensor has no rate."""
        readers, sensors = [], robot.channels
        for part in self.all_parts:
            if part.block is not None:
                sensor = sensors[part.sensor]
                gap = (robot.longest_gap(sensor.name) if sensor.rate else None) or period
                bound, message = (
                    part.bound + self.slack(LATEST_STAMP),
                    None if sensor.shorthand else sensor.name,
                )
                readers.append(Reader(part.label, part.quantity, bound, gap, message))
        return readers

    def bounds_of(self, sources: Iterable[Part | None]) -> Array:
        """Return the bound on each block when these parts read them."""
        return np.array([part.bound if part else math.inf for part in sources])

    def samples(
        self, t: float, plan: Array, readings: Iterable[tuple[Part, tuple[float, ...]]]
    ) -> list[Sample]:
        """Return the readings of one time as samples. A second reading of a block goes into a second one."""
        values, others, rest, sources = [math.nan] * self.size, {}, [], None
        for part, vector in readings:
            if part.block is None or not part.whole:
                others[part] = np.array(vector)
            elif not math.isnan(values[part.states.start]):
                rest.append((part, vector))
            else:
                values[part.states.start : part.states.stop] = vector
                if part is not self.sources[part.block]:
                    sources = list(sources or self.sources)
                    sources[part.block] = part
        sample = Sample(t, plan, np.array(values), others, tuple(sources) if sources else None)
        return [sample, *self.samples(t, plan[:0], rest)] if rest else [sample]

    def unread(self, t: float, plan: Array) -> Sample:
        """Return a sample with no reading, which only lets time pass under a plan."""
        return Sample(t, plan, np.full(self.size, math.nan), {})

    def gap(self, start: float, stop: float) -> Sample:
        """Return a sample that only lets time pass, under commands that are not known."""
        return self.unread(stop, self.model.any_input(stop - start))

    def readings_in(self, sample: Sample) -> Iterator[tuple[Part, Array]]:
        """Yield each reading of a sample with the part that it came from."""
        for part in sample.sources or self.sources:
            if part and not math.isnan(sample.values[part.states.start]):
                yield part, sample.values[part.states.start : part.states.stop]
        yield from sample.others.items()

    def without(self, sample: Sample, sensor: str) -> Sample:
        """Return a sample in which one sensor's readings have become outliers."""
        dropped = [(part, value) for part, value in self.readings_in(sample) if part.sensor == sensor]
        values = sample.values.copy()
        for part, _ in dropped:
            if part.whole:
                values[part.states.start : part.states.stop] = math.nan
        others = {part: value for part, value in sample.others.items() if part.sensor != sensor}
        return sample._replace(values=values, others=others, outliers=(*sample.outliers, *dropped))

    def places(self, sample: Sample, ignored: Collection[str] = ()) -> bool:
        """Return whether a sample has a position from a sensor that is not ignored."""
        return any(p.quantity == "position" and p.sensor not in ignored for p, _ in self.readings_in(sample))

    def slack(self, t: float) -> float:
        """Return how far the state can move within the rounding of a stamp."""
        return math.ulp(t) * self.model.fastest

    def reading(self, sample: Sample, bounds: Array | None = None) -> Array:
        """Return a sample's ball vector. `bounds` replaces those of its sensors."""
        if bounds is None:
            bounds = self.bounds_of(sample.sources) if sample.sources else self.bounds
        return bound_reading(sample.values, self.layout, bounds, self.slack(sample.t))

    def product(self, t: float, balls: Array) -> Snapshot:
        """Enclose a product of k balls. Each has |x − c|²/r² ≤ 1, so the mean of those is at most 1."""
        radii = np.repeat(balls[self.size :], self.layout["stop"] - self.layout["start"])
        return Snapshot(t, balls[: self.size].copy(), np.diag(len(self.layout) * radii**2), balls)

    def reads_all(self, sample: Sample) -> bool:
        """Return whether a sample alone bounds the whole state."""
        return bool(self.model.blocks) and not np.isnan(sample.values).any()

    def first(self, sample: Sample) -> Snapshot | None:
        """Return the set that a first sample starts, or None if it lacks a reading that is needed."""
        given = None if self.reads_all(sample) else self.model.initial()
        if given is not None:
            return Snapshot(sample.t, given.center, given.shape)
        balls = self.reading(sample)
        for index, block in enumerate(self.model.blocks):
            if balls[self.size + index] == math.inf:
                if block.prior is None:
                    return None
                balls[block.start : block.stop], balls[self.size + index] = 0.0, block.prior
        return self.product(sample.t, balls)


def reordering_window(robot: RobotConfig) -> float:
    """Return how much older than the newest reading another may be. It is 0 where all come in one message.

    The margin keeps a sensor that stamps its readings early from making the honest ones seem too late.
    """
    sensors = robot.channels.values()
    if len(sensors) < 2 or all(sensor.shorthand for sensor in sensors):
        return 0.0
    return max(sensor.latency for sensor in sensors) + REORDERING_MARGIN


def split_plan(plan: Array, duration: float) -> tuple[Array, Array]:
    """Return the first `duration` seconds of a plan, and the rest. A row may be cut in two."""
    starts = np.cumsum(plan[:, 0]) - plan[:, 0]
    first, second = plan.copy(), plan.copy()
    first[:, 0] = np.clip(duration - starts, 0.0, plan[:, 0])
    second[:, 0] -= first[:, 0]
    if not second[:, 0].any():  # rounding has put the cut at the very end
        return first, second[-1:]
    return first[first[:, 0] > 0.0], second[second[:, 0] > 0.0]
