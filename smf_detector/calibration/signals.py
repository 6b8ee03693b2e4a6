"""Integrals of commands and readings over many windows at once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smf_detector.arrays import Array, Layout
from smf_detector.calibration.series import LEAD_IN, Series, usual_step
from smf_detector.config.detector import CommandsConfig
from smf_detector.detection.ramps import Ramps

GAP = 8.0  # usual spacings; readings further apart than this cannot be integrated across
# Where readings come in bursts, a gap is also longer than twice the pause that one step in twenty has.
BURST_GAP, BURST_QUANTILE = 2.0, 0.95
RAMP_PIECES = 4  # steps that stand for one ramp in a regression


class Steps:
    """A signal that is values[k] from edges[k] to edges[k + 1], and keeps its end values beyond them."""

    def __init__(self, edges: Array, values: Array) -> None:
        self._edges, self._values = edges, values.reshape(len(values), -1)
        widths, zero = np.diff(edges)[:, None], np.zeros((1, self._values.shape[1]))
        self._once = np.vstack([zero, np.cumsum(self._values * widths, axis=0)])
        self._twice = np.vstack([zero, np.cumsum(0.5 * (self._once[1:] + self._once[:-1]) * widths, axis=0)])

    @classmethod
    def through(cls, times: Array, values: Array) -> "Steps":
        """Return the signal whose integral is the trapezoid rule on readings."""
        return cls(times, 0.5 * (values[1:] + values[:-1]))

    def integral(self, times: Array, order: int = 1) -> Array:
        """Return the first or second integral from the first edge to each time."""
        k = np.clip(np.searchsorted(self._edges, times, side="right") - 1, 0, len(self._values) - 1)
        rest = (times - self._edges[k])[:, None]
        if order == 1:
            return np.asarray(self._once[k] + self._values[k] * rest)
        return np.asarray(self._twice[k] + (self._once[k] + 0.5 * self._values[k] * rest) * rest)


@dataclass(frozen=True)
class Windows:
    """Runs of `lag` samples, as linear functionals on a signal x.

    Order 1 is x(b) − x(a) = ∫ x'. Order 2 is the change of slope at a middle sample, which is ∫ Λ x'' with Λ
    the hat of height 1 over the window. That lets a model of acceleration be tested on positions alone.
    """

    times: Array
    starts: Layout
    lag: int
    order: int = 1

    @classmethod
    def over(cls, times: Array, lag: int, order: int = 1, stride: int = 1) -> "Windows":
        """Return every `stride`th window that has no gap in it."""
        steps = np.diff(times)
        longest = max(GAP * usual_step(steps), BURST_GAP * float(np.quantile(steps, BURST_QUANTILE)))
        gaps = np.concatenate([[0], np.cumsum(steps > longest)])
        starts = np.arange(0, max(len(times) - order * lag, 0), stride)
        return cls(times, starts[gaps[starts + order * lag] == gaps[starts]], lag, order)

    @property
    def span(self) -> tuple[Array, Array]:
        """The time at which each window begins and ends."""
        return self.times[self.starts], self.times[self.starts + self.order * self.lag]

    @property
    def duration(self) -> Array:
        """The value of each functional for a constant derivative of 1."""
        begin, end = self.span
        return (end - begin) / self.order

    @property
    def noise_gain(self) -> Array:
        """The most that errors of size 1 in x can add to each functional."""
        if self.order == 1:
            return np.full(len(self.starts), 2.0)
        (begin, end), middle = self.span, self.times[self.starts + self.lag]
        return np.asarray(2.0 / (middle - begin) + 2.0 / (end - middle))

    def change(self, x: Array) -> Array:
        """Apply the functionals to a signal with a row per sample."""
        a, b = self.starts, self.starts + self.lag
        if self.order == 1:
            return np.asarray(x[b] - x[a])
        t, c = self.times[:, None], b + self.lag
        return np.asarray((x[c] - x[b]) / (t[c] - t[b]) - (x[b] - x[a]) / (t[b] - t[a]))


class Timing(NamedTuple):
    """How commands reach the vehicle, and where each channel of them saturates."""

    delay: tuple[float, float]
    timeout: float
    on_timeout: str
    limits: tuple[float, ...]
    effect: Callable[[Array], Array] = np.asarray
    """Turns rows of saturated commands into what the equations of motion are linear in."""
    coupling: Callable[[Array], Array] = np.asarray
    """Cuts rows of commands down to a limit that the channels share, before their own."""
    rates: tuple[float, ...] = ()
    """The limit on each channel's change per second, if any has one."""


class Drive(NamedTuple):
    """The input that may have acted, as `detection.timeline` bounds it. Each has a column per channel."""

    middle: Steps
    """This one has a column per input."""
    spread: Steps
    size: Steps
    unknown: Steps


def saturated(commands: Array, timing: Timing, channels: Sequence[slice]) -> Array:
    """Return rows of commands within the limits."""
    commands = timing.coupling(commands).copy()
    for channel, limit in zip(channels, timing.limits, strict=True):
        length = np.linalg.norm(commands[:, channel], axis=1, keepdims=True)
        commands[:, channel] *= np.divide(limit, length, out=np.ones_like(length), where=length > limit)
    return commands


def _boxes(series: Series, timing: Timing, channels: Sequence[slice]) -> tuple[Array, Array, Array]:
    """Return the times at which the command changes, and its least and greatest value from each."""
    times, commands = series.command_times, timing.effect(saturated(series.commands, timing, channels))
    low, high = commands - series.spreads, commands + series.spreads
    if not series.held and timing.on_timeout != "hold":
        issued, kept = series.issue_times, float(timing.on_timeout == "either")
        following, expiry = np.append(times[1:], np.inf), issued + timing.timeout
        over = times > expiry  # said anew after its timeout
        low[over], high[over] = kept * np.minimum(low[over], 0.0), kept * np.maximum(high[over], 0.0)
        safe = CommandsConfig(delay=timing.delay, timeout=timing.timeout).longest_safe_gap
        renewed = np.append(issued[1:] == times[1:], True)
        late = np.flatnonzero(~over & np.where(renewed, following - issued > safe, following > expiry))
        times = np.insert(times, late + 1, np.minimum(expiry, following)[late])
        low = np.insert(low, late + 1, kept * np.minimum(low[late], 0.0), axis=0)
        high = np.insert(high, late + 1, kept * np.maximum(high[late], 0.0), axis=0)
    changed = np.ones(len(times), dtype=bool)
    changed[1:] = np.any((low[1:] != low[:-1]) | (high[1:] != high[:-1]), axis=1)
    return times[changed], low[changed], high[changed]


def nominal_input(series: Series, timing: Timing, channels: Sequence[slice]) -> Steps:
    """Return the saturated command with no delay, and zero where it is unknown."""
    times, low, high = _boxes(series, timing, channels)
    begin, end = series.times[0] - LEAD_IN, series.times[-1]
    values = np.vstack([np.zeros((1, low.shape[1])), np.nan_to_num(0.5 * (low + high))])
    edges = np.concatenate([[begin], times, [end]]).clip(begin, end)
    return (
        Steps(*_ramped(edges, values, _rate_of_each(timing, channels)))
        if timing.rates
        else Steps(edges, values)
    )


def _rate_of_each(timing: Timing, channels: Sequence[slice]) -> list[float]:
    return [rate for rate, c in zip(timing.rates, channels, strict=True) for _ in range(c.start, c.stop)]


def _ramped(edges: Array, values: Array, rates: Sequence[float]) -> tuple[Array, Array]:
    """Return the steps of a signal that follows other steps at limited rates."""
    columns = []
    for column, rate in zip(values.T, rates, strict=True):
        starts = column.tolist()
        if rate < math.inf:
            for k, (target, room) in enumerate(zip(starts[:], (rate * np.diff(edges)).tolist(), strict=True)):
                now = starts[k] if k else target
                starts[k + 1 : k + 2] = [now + max(-room, min(room, target - now))]
        columns.append(starts[: len(column)])
    gaps, speeds = values - np.array(columns).T, np.where(np.isfinite(rates), rates, 1.0)
    ends = edges[:-1] + (np.abs(gaps) / speeds).max(axis=1) * np.linspace(0.0, 1.0, RAMP_PIECES + 1)[:, None]
    fine = np.unique(np.concatenate([np.minimum(ends, edges[1:]).ravel(), edges]))
    middles = 0.5 * (fine[1:] + fine[:-1])
    step = (np.searchsorted(edges, middles, side="right") - 1).clip(max=len(values) - 1)
    left = np.maximum(np.abs(gaps[step]) - speeds * (middles - edges[step])[:, None], 0.0)
    return fine, values[step] - np.sign(gaps[step]) * left


def build_drive(series: Series, timing: Timing, channels: Sequence[slice]) -> Drive:
    """Return the box around the commands in force over the delay interval, at every time of a series."""
    times, low, high = _boxes(series, timing, channels)
    blank = np.full((1, low.shape[1]), np.nan)
    low, high = np.vstack([blank, low, blank]), np.vstack([blank, high, blank])

    least, greatest = timing.delay
    begin, end = series.times[0] - LEAD_IN, series.times[-1]
    edges = np.unique(np.concatenate([times + least, times + greatest, [begin, end]]).clip(begin, end))
    middles = 0.5 * (edges[1:] + edges[:-1])
    first, last = (np.searchsorted(times, middles - delay, side="right") for delay in (greatest, least))
    ranges = np.column_stack([first, last + 1]).ravel()
    low, high = np.minimum.reduceat(low, ranges)[::2], np.maximum.reduceat(high, ranges)[::2]
    unknown = np.isnan(low).any(axis=1)
    middle, half = np.nan_to_num(0.5 * (low + high)), np.nan_to_num(0.5 * (high - low))
    if timing.rates:
        reach = (np.abs(middle) + half).max(axis=0).tolist()
        half[unknown] = math.inf
        ramps = Ramps(_rate_of_each(timing, channels), lambda: reach)
        plan = ramps.widened(np.column_stack([np.diff(edges), middle, half]))
        edges, unknown = edges[0] + np.append(0.0, np.cumsum(plan[:, 0])), np.isinf(plan[:, -1])
        middle, half = np.hsplit(np.where(unknown[:, None], 0.0, plan[:, 1:]), 2)
    spread, size = (
        np.column_stack([np.linalg.norm(x[:, c], axis=1) for c in channels]) for x in (half, middle)
    )
    return Drive(*(Steps(edges, signal) for signal in (middle, spread, size + spread, unknown.astype(float))))
